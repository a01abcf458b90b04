"""The ways to optimize, behind one interface and listed in one table."""
