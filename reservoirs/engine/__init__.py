"""Machinery that knows no water: a kernel that runs rules over lanes, linear programs, and child processes."""
