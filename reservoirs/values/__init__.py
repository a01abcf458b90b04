"""The value of water: learning it from a record, and operating by it, with or without a forecast."""
