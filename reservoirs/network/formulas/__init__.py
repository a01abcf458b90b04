"""Formulas as data: their syntax, their dimensions, and what they come to in arrays, the kernel and programs."""
