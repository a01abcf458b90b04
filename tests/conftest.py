import signal

from reservoirs.core.kernel import machine

# Otherwise whichever tests came first would run their short plans as plain Python, and not as compiled code.
machine._plain_seconds_left = 0

# A shell starts background jobs with Ctrl-C ignored, and the tests that press it would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)
