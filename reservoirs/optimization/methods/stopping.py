"""The user's time limit and gap, for any method that reports progress and keeps its best at Ctrl-C."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from reservoirs.errors import OutOfTimeError
from reservoirs.optimization.methods.interface import Method, Request
from reservoirs.optimization.scoring.replayed_result import Account
from reservoirs.runtime.interrupts import was_pressed
from reservoirs.runtime.progress import Progress

T = TypeVar("T")


def within_limits(
    method: Method, work: Callable[[Request, Account], T], request: Request, account: Account
) -> T:
    """`work` is the method's `solve` or `front`."""
    seconds = request.effort.seconds
    gap = request.effort.gap
    reasons = []
    if method.stops_itself or (seconds is None and gap is None):
        return work(request, account)

    def watch(progress: Progress) -> None:
        if request.progress:
            request.progress(progress)
        bound = account.attrs.get("bound")
        best = progress.best
        if progress.done == progress.total:
            return
        if (
            gap is not None
            and bound is not None
            and best is not None
            and abs(bound - best) <= gap * abs(bound)
        ):
            reasons.append(gap_note(gap))
        elif seconds is not None and account.seconds >= seconds:
            reasons.append(time_note(seconds))
        if reasons:
            raise KeyboardInterrupt

    try:
        answer = work(replace(request, progress=watch), account)
    except KeyboardInterrupt:
        if not reasons or was_pressed():
            raise
        raise OutOfTimeError.of(request.problem.system.name) from None
    if reasons and not was_pressed():
        account.attrs.pop("interrupted", None)
        account.notes.append(reasons[0])
    return answer


def time_note(seconds: float) -> str:
    return f"it stopped at the time limit of {seconds:g} s, so another run may give another answer"


def gap_note(gap: float) -> str:
    return f"it stopped on coming within the gap of {100 * gap:g}% that was asked for"
