"""Learning the value of water from a record."""
