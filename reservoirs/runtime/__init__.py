"""Long work: where it runs, how it is stopped, and how it is resumed."""
