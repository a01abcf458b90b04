"""The compiled operators. Populations are (genes, members) arrays: one member a column.

Importing any module here imports numba, so the rest of the package does so only when a search starts.
"""
