"""The terms of an objective. A class, with its line in `table.py`, is all that one needs."""
