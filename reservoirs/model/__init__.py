"""The description of a basin: validated, immutable, with units and calendars resolved."""
