"""Sparse linear programs over expressions, solved by HiGHS."""
