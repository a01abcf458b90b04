"""What a basin is made of, and a system as a whole: validated, immutable, and resolved to numbers."""
