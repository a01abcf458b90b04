"""Operating rules: their families, and the fitted tables that operators read."""
