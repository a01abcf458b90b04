"""Seeds tried in processes of their own, so that a crash or a hang costs only one seed."""

import gc
import multiprocessing
import signal
import time
from multiprocessing.connection import wait

_READY = "ready"


def _serve(work, connection):
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the soak, which then stops its workers
    gc.set_threshold(
        200_000
    )  # or the collector walks all the compiled code again for every few rows of a program
    connection.send(_READY)
    while True:
        try:
            seed = connection.recv()
        except EOFError:  # the soak has ended
            return
        connection.send(work(seed))


class _Worker:
    def __init__(self, work):
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, theirs), daemon=True)
        self.process.start()
        theirs.close()
        self.connection.recv()  # so that its imports are not timed as part of a seed

    def start(self, seed):
        self.seed = seed
        self.started = time.monotonic()
        self.connection.send(seed)

    def answer(self, patience):
        """What the work returned, an error if it never will, or None while it goes on."""
        if self.connection.poll():
            try:
                return self.connection.recv()
            except (EOFError, ConnectionError):
                self.process.join()
                return ChildProcessError(f"its process ended with status {self.process.exitcode}")
        if time.monotonic() - self.started > patience:
            return TimeoutError(f"no answer within {patience:g} s")
        return None

    def stop(self):
        self.process.kill()
        self.process.join()


def answers(work, seeds, processes, patience):
    """Yields each seed with `work(seed)`, or with an OSError that says why there is none."""
    waiting = list(seeds)[::-1]
    idle = []
    busy = []
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                busy.append(idle.pop() if idle else _Worker(work))
                busy[-1].start(waiting.pop())
            wait([worker.connection for worker in busy], timeout=1)
            for worker in list(busy):
                answer = worker.answer(patience)
                if answer is None:
                    continue
                busy.remove(worker)
                if isinstance(answer, OSError):
                    worker.stop()
                else:
                    idle.append(worker)
                yield worker.seed, answer
    finally:
        for worker in idle + busy:
            worker.stop()
