"""From the keys that a study shares with its runs to the ensemble that they stand for."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.opening import open_system
from reservoirs.analysis.ensembles.what_ifs import Variants, WhatIf, changes_of
from reservoirs.analysis.studies.study_file import Case, Run, StressTest, Study
from reservoirs.errors import InputError, KeyedError, Keys, keyed
from reservoirs.io.documents import resolve_path
from reservoirs.io.shipped import dataset_files
from reservoirs.limits import MAX_MEMBERS
from reservoirs.network.system import System


@dataclass
class Cases:
    study: Study
    folder: Path  # of the study file
    _systems: dict[tuple[Any, ...], System] = field(default_factory=dict)

    def inherited(self, run: Run) -> Run:
        """The run, with the study's value of each key that it does not give."""
        keys = Case.model_fields.keys() - run.model_fields_set
        if run.what_ifs or run.stress_test:
            keys -= {"what_ifs", "stress_test"}
        return run.model_copy(update={key: getattr(self.study, key) for key in keys})

    def place(self, name: str, key: str) -> Keys:
        """Where the run's value of that key was typed."""
        shared = key in self.study.model_fields_set and key in Case.model_fields
        own = key in self.study.runs[name].model_fields_set
        return [key] if shared and not own else ["runs", name, *([key] if own else [])]

    def ensemble(self, name: str, run: Run) -> Ensemble:
        own = [key for key in ("system", "start", "end") if key in self.study.runs[name].model_fields_set]
        with keyed(self.place(name, own[0] if own else "system")):
            system = self._system(run)
        with keyed(self.place(name, "members")):
            ensemble = Ensemble.of(system, run.members, run.member_seed, run.persistence)
        if run.what_ifs and run.stress_test:
            raise KeyedError(
                self.place(name, "stress_test"), "give either what_ifs or a stress_test, not both."
            )
        count = (
            math.prod(map(len, stress_axes(run.stress_test))) if run.stress_test else len(run.what_ifs or ())
        )
        if not count:
            return ensemble
        place = self.place(name, "stress_test" if run.stress_test else "what_ifs")
        changes = {}
        if count * (members := len(ensemble.names) or 1) > MAX_MEMBERS:
            raise KeyedError(
                place,
                f"{count:,} cases × {members:,} members may be at most {MAX_MEMBERS:,}. Use fewer of either.",
            )
        what_ifs = _grid(run.stress_test) if run.stress_test else run.what_ifs or {}
        for label, what_if in what_ifs.items():
            try:
                changes[label] = changes_of(ensemble.first, what_if)
                replace(ensemble, variants=Variants.of({label: changes[label]})).system([0])
            except InputError as error:
                within = [*place, *([] if run.stress_test else [label])]
                if isinstance(error, KeyedError) and error.keys[0] in WhatIf.model_fields:
                    raise KeyedError([*within, *error.keys], error.message) from None
                raise KeyedError(within, str(error)) from None
        return replace(ensemble, variants=Variants.of(changes))

    def _system(self, run: Run) -> System:
        if run.system is None:
            raise InputError("there is no system to run. Add `system:` with a file or a dataset's name.")
        key = (run.system, run.start, run.end)
        if key not in self._systems:
            path = resolve_path(run.system, self.folder)
            datasets = dataset_files()
            is_own = path.is_file() or (path / "system.yaml").is_file()
            source = path if is_own else datasets.get(run.system, path)
            try:
                self._systems[key] = open_system(source, run.start, run.end)
            except KeyedError as error:  # its keys are the system's, not the study's
                raise InputError(str(error)) from None
        return self._systems[key]


def stress_axes(test: StressTest) -> tuple[list[float], list[float]]:
    """The changes in inflow and in demand, in percent."""
    return sorted({each.amount for each in test.inflow}), sorted({each.amount for each in test.demand})


def _grid(test: StressTest) -> dict[str, WhatIf]:
    changes = ((f"{inflow:+.10g}%", f"{demand:+.10g}%") for inflow, demand in product(*stress_axes(test)))
    return {
        f"inflow {inflow}, demand {demand}": WhatIf.model_validate({"inflow": inflow, "demand": demand})
        for inflow, demand in changes
    }
