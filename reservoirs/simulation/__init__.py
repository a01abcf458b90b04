"""A basin's parts and a decider, put together in the kernel."""
