"""Members for a system: synthetic inflows and what-ifs."""
