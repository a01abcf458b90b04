"""Sparse linear and quadratic programs over expressions, solved by HiGHS and PIQP."""
