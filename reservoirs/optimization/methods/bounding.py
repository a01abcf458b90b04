"""The bound of a search or a fit. It comes after the answer, and gives way to the time limit and to Ctrl-C."""

from contextlib import suppress

from reservoirs.core.lp.clock import seconds_to_finish, solving_for
from reservoirs.errors import InputError
from reservoirs.optimization.methods.foresight import bound_comes_at_once, foresight_bound
from reservoirs.optimization.methods.interface import Request
from reservoirs.optimization.scoring.replayed_result import Account
from reservoirs.runtime.interrupts import raise_if_pressed


def add_bound_afterwards(request: Request, account: Account, evaluations: float) -> None:
    limit = request.effort.seconds
    is_timed_out = limit is not None and account.seconds >= limit
    if not request.wants_bound or (account.attrs.get("interrupted") and not is_timed_out):
        return
    try:
        with suppress(InputError):  # a full disk must not cost the answer. The last save warns of it
            request.ledger.save()
        raise_if_pressed()
        if is_timed_out and not bound_comes_at_once(request.problem):
            account.notes.append("there is no bound, as the time limit came first")
        else:
            add_bound(request, account, evaluations)
    except KeyboardInterrupt:
        account.attrs["interrupted"] = 1


def add_bound(request: Request, account: Account, evaluations: float) -> None:
    """It is left out if it would outlast that many evaluations."""
    problem = request.problem
    effort = request.effort.after(account.seconds)
    with solving_for(effort.seconds, effort.grace):
        bound = request.ledger.get("bound")
        if bound is None:
            bound = foresight_bound(problem, request.programs, evaluations)
            raise_if_pressed()  # a solver that was stopped hands back less than it would have
        is_late = not seconds_to_finish()
    if bound is not None:
        with suppress(InputError):
            request.ledger.put("bound", bound)
        account.attrs["bound"] = bound
    elif is_late:
        account.notes.append("there is no bound, as the time limit came first")
    elif problem.scores[0].gains and evaluations < float("inf") and not bound_comes_at_once(problem):
        account.notes.append(
            "there is no bound, as it would take longer than the search did; ask for a gap to get one"
        )
