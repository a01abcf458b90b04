"""Plain functions of numbers, applied in a planned order to every lane at every step."""
