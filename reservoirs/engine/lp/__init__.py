"""The same physics as a sparse linear program, solved by HiGHS."""
