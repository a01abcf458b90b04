"""How far a solve goes. By default that is counted in work, so the same call gives the same answer."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Effort:
    work: float = 1.0  # as a share of the usual limit on an integer search; 0 also spares the costly starts
    seconds: float | None = None  # the user's limit, which replaces that on work
    gap: float | None = None  # at which the user is content
    is_dynamic: bool = False  # whether dynamic programming takes the place of the programs
    grace: float = 0.5  # seconds beyond the limit, for a small system's first solve and its bound
    steps: int = 200  # the most of successive LP from one start

    def after(self, spent: float) -> "Effort":
        """With what is left of the time limit. None left is not the same as no limit."""
        return replace(self, seconds=self.seconds and max(self.seconds - spent, 1e-9))

    def shared_by(self, solves: int) -> "Effort":
        seconds = self.seconds and self.seconds / solves
        return replace(self, work=self.work / solves, seconds=seconds, grace=self.grace / solves)


USUAL = Effort()
QUICK = Effort(work=0.0)
