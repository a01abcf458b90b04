"""From the formulas and named rules of a system file to what the kernel runs, with names and dimensions checked."""
