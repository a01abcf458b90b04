"""Flat arrays, and the compiled kernel and linear programs that work on them."""
