"""Machinery that knows no water: a kernel that runs rules over lanes, and linear programs."""
