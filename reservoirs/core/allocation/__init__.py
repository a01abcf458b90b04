"""A small linear program that the kernel solves at every step, for aims that are met in turn."""
