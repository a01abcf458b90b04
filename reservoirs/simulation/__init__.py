"""Running a basin: who decides, and the parts put together in the kernel."""
