"""Operating by the value of water, with or without a forecast."""
