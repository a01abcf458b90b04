"""Time, units, the kernel and the solvers. Nothing here knows water."""
