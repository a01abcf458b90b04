"""A basin's parts put together as a program, and the ways of solving it."""
