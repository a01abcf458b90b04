"""From a seed to a synthetic system that mixes 3 to 8 features."""

from dataclasses import replace
from random import Random

from support.mixed import objectives
from support.mixed.draft import STEP_SECONDS, Draft
from support.mixed.features import FEATURES
from support.mixed.writing import LinkName, Spelling, shuffled
from support.written_values import SECONDS, SIZES

_SHARE_OF_LONG_RUNS = 0.04


class Mixed:
    """Give fewer `features` or `steps` than the seed's own to shrink a system that breaks a property."""

    def __init__(self, seed, features=None, steps=None):
        self.seed = seed
        chosen = self._drawn_features() if features is None else features
        self.features = [name for name in FEATURES if name in chosen]
        rng = self.rng("time")
        length = rng.randint(40, 150) if rng.random() < _SHARE_OF_LONG_RUNS else rng.randint(3, 12)
        self.steps = steps or length
        # Routing needs steps of one length.
        step = rng.choice([step for step in STEP_SECONDS if step in SECONDS or "routing" not in chosen])
        self.draft = Draft(self.rng("river"), step, self.steps)
        for name in self.features:
            self.draft.rng = self.rng(name)
            FEATURES[name](self.draft)
        self.draft.rng = self.rng("objective")
        self.objective = objectives.objective(self.draft)
        self.trade_off = objectives.terms(self.draft, 2)
        self.spelling = Spelling(self._drawn_units("units", {}), self.draft.names)

    def rng(self, purpose):
        """Each purpose has numbers of its own, so that a new feature changes only the seeds that draw it."""
        return Random(f"{self.seed} {purpose}")

    def _drawn_features(self):
        count = self.rng("count").randint(3, 8)
        return sorted(FEATURES, key=lambda name: self.rng(f"place of {name}").random())[:count]

    def _drawn_units(self, purpose, taken):
        rng = self.rng(purpose)
        return {
            dimension: rng.choice([unit for unit in sizes if unit not in ("mm", taken.get(dimension))])
            for dimension, sizes in SIZES.items()
        }

    @property
    def parts(self):
        """The nodes and links, as they were drafted."""
        return [*self.draft.nodes, *(LinkName(link["from"], link["to"]) for link in self.draft.links)]

    def keys(self, spelling=None):
        spelling = spelling or self.spelling
        drafted = {
            "format": self.draft.format,
            "name": f"Mixed {self.seed}",
            "description": f"Synthetic: {', '.join(self.features)}.",
            "time": self.draft.time,
            "units": spelling.units,
            "nodes": self.draft.nodes,
            "links": self.draft.links,
            "limits": self.draft.limits,
        }
        if self.draft.rules:
            drafted["rules"] = self.draft.rules
        if self.draft.look_ahead:
            drafted["look_ahead"] = self.draft.look_ahead
        if self.objective:
            drafted["objective"] = self.objective
        return spelling.written(drafted)

    def respelt(self, units=False, names=False):
        """The keys in other units, or under other names and in another order; and their spelling."""
        spelling = self.spelling
        if units:
            spelling = replace(spelling, units=self._drawn_units("other units", spelling.units))
        if not names:
            return self.keys(spelling), spelling
        rng = self.rng("other names")
        drafted = [*self.draft.nodes, *self.draft.limits]
        rng.shuffle(drafted)
        spelling = replace(spelling, names={name: f"n{number}" for number, name in enumerate(drafted)})
        return shuffled(self.keys(spelling), rng), spelling
