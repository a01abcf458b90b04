"""How far a solve goes. By default that is counted in work, so the same call gives the same answer."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Effort:
    work: float = 1.0  # as a share of the usual limit on an integer search; 0 also spares the costly starts
    seconds: float | None = None  # the user's limit, which replaces that on work
    gap: float | None = None  # at which the user is content
    is_dynamic: bool = False  # whether dynamic programming takes the place of the programs

    def shared_by(self, solves: int) -> "Effort":
        return replace(self, work=self.work / solves, seconds=self.seconds and self.seconds / solves)


USUAL, QUICK = Effort(), Effort(work=0.0)
