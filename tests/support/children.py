"""What a child process may be given to do."""

import os
import re
import signal
import sys
import time


def introduce(parent):
    parent.send(sys.version)


def fail(parent):
    os._exit(1)


def press_ctrl_c(parent):
    parent.receive()
    os.kill(os.getppid(), signal.SIGINT)
    time.sleep(60)


def hold_the_lock(parent):
    """For good, as PIQP does for a long record: no other thread of this process gets a turn."""
    parent.send(None)
    re.fullmatch("(a+)+b", "a" * 64)
