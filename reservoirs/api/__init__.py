"""The thin layer on top: the public classes, with the conveniences that reach files, plots and methods."""
