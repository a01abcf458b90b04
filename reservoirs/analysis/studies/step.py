"""One run of a study, ready to be done."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import optimizers
from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.studies.study_file import Run, Simulate, Yield
from reservoirs.network.parts.keys import Section
from reservoirs.runtime.checkpoints import fingerprint, system_fingerprint

# Any later key counts only where it is given, so that a study that was stopped before it existed still resumes.
_FIRST_KEYS = {
    "start", "end", "members", "member_seed", "what_ifs", "stress_test", "objective", "statistic", "type", "policy",
    "releases", "point", "options", "evaluations", "seed", "penalty", "method", "runs", "guess", "hold_out",
    "function", "searches", "target", "inflow", "demand", "capacity",
}  # fmt: skip


def _released_form(section: Section) -> dict[str, Any]:
    unused = {key for key, value in section if key not in _FIRST_KEYS and value in (None, {})}
    return {key: value for key, value in section if key not in {"system", *unused}}


@dataclass(frozen=True, eq=False)
class Step:
    name: str
    stem: str  # of its files' names
    run: Run
    ensemble: Ensemble | None  # None for a test function
    arguments: dict[str, Any]  # of simulate or optimize
    needs: dict[str, "Step"] = field(default_factory=dict)  # the arguments that are earlier runs' results
    searches: dict[str, optimizers.Optimizer] = field(default_factory=dict)

    @property
    def has_policy(self) -> bool:
        if isinstance(self.run, Yield):
            return True
        return self.run.releases is None if isinstance(self.run, Simulate) else self.run.policy is not None

    def digest(self) -> str:
        """Of all that decides its result."""
        files = []
        for path in (value for value in self.arguments.values() if isinstance(value, Path)):
            with path.open("rb") as file:
                files.append(hashlib.file_digest(file, "sha256").hexdigest())
        keys = _released_form(self.run)
        if self.run.what_ifs:
            keys["what_ifs"] = {
                name: " ".join(f"{key}={value!r}" for key, value in _released_form(what_if).items())
                for name, what_if in self.run.what_ifs.items()
            }
        given = Ensemble(self.ensemble.source) if self.ensemble else None
        parts = [] if given is None else map(given.system, given.chunks()) if given.names else [given.source]
        return fingerprint([keys, files, [system_fingerprint(part) for part in parts]])
