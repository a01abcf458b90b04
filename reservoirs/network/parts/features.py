"""What a part is and needs, in one vocabulary, and what each way of operating understands of it.

A method or a shortcut lists the features that it understands. So whatever is added later, a kind of node included,
is unknown to it until someone says otherwise, and it stands aside or refuses by name.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol


class Feature(StrEnum):
    """Each is worded as a message has it, with a place for the part's name."""

    RESERVOIR = "type reservoir at {}"
    JUNCTION = "type junction at {}"
    DEMAND = "type demand at {}"
    SOURCE = "type source at {}"
    SHARE_TAKEN = "a node that takes a share of the river at {}"
    LIMIT = "limits at {}"
    NO_OUTLET = "drains at {}"
    BY_STORAGE = "a value that follows a lake at {}"
    BY_RULE = "a value that follows a rule at {}"
    BY_MEMORY = "a value that follows a rule with memory at {}"
    TARGET = "a target at {}"

    ZONES = "storage.zones at {}"
    GUIDE = "storage.guide at {}"
    WORTH = "storage.worth at {}"
    MOST_FINAL_STORAGE = "storage.final.max at {}"
    RAMP = "the ramping limits of {}"
    YEARLY_RELEASE = "the yearly limits of {}"
    RELEASE_BENEFIT = "benefit at {}"
    SPILLWAY = "an outflow that follows the level of {} over its spillway"
    GATE_RATING = "an outflow that follows the level of {} through a step"
    NEGATIVE_INFLOW = "a negative inflow at {}"

    FLOW_CLAIM = "priority at {}"
    CHANNEL_CAPACITY = "max_flow at {}"
    RESTRICTION = "serve at {}"
    NO_CLAIM = "priority: null at {}"
    NEGATIVE_BENEFIT = "a negative benefit at {}"

    LAG = "the lag from {}"
    ROUTING = "the routing from {}"
    SPLIT = "share at {}"
    TRANSFER = "controlled at {}"
    LINK_LIMIT = "a limit on the flow from {}"
    LINK_COST = "cost at {}"
    PUMP = "pump at {}"


class Use(NamedTuple):
    """A feature, as one part has it."""

    feature: str  # a Feature, or a kind of node that has none
    words: str


def used(name: str, features: Mapping[Feature, object]) -> list[Use]:
    """Those whose condition holds, at the part of that name."""
    return [Use(feature, feature.format(name)) for feature, is_used in features.items() if is_used]


class HasFeatures(Protocol):
    def features(self) -> list[Use]: ...


@dataclass(frozen=True)
class Understanding:
    features: frozenset[Feature]

    def also(self, *features: Feature) -> "Understanding":
        return Understanding(self.features.union(features))

    def without(self, *features: Feature) -> "Understanding":
        return Understanding(self.features.difference(features))

    def obstacles(self, parts: Iterable[HasFeatures]) -> list[str]:
        """In words, the first thing of each part that it does not understand."""
        found = []
        for part in parts:
            unknown = [use.words for use in part.features() if use.feature not in self.features]
            found += unknown[:1]
        return found


# Releases are decided, and each demand then takes what its seniors below can spare.
# With anything more, supplies and controlled flows are decisions too.
SENIORITY = Understanding(
    frozenset(
        {
            Feature.RESERVOIR,
            Feature.JUNCTION,
            Feature.DEMAND,
            Feature.SHARE_TAKEN,
            Feature.TARGET,
            Feature.GUIDE,
            Feature.WORTH,
            Feature.MOST_FINAL_STORAGE,
            Feature.RAMP,
            Feature.YEARLY_RELEASE,
            Feature.RELEASE_BENEFIT,
            Feature.SPILLWAY,
            Feature.GATE_RATING,
            Feature.NEGATIVE_INFLOW,
            Feature.CHANNEL_CAPACITY,
            Feature.NEGATIVE_BENEFIT,
            Feature.LAG,
            Feature.ROUTING,
            Feature.SPLIT,
        }
    )
)
# The standard policy releases what is needed below, and has no other aim.
STANDARD = SENIORITY.without(
    Feature.TARGET, Feature.GUIDE, Feature.WORTH, Feature.CHANNEL_CAPACITY, Feature.ROUTING
)
# What any system of the shipped kinds of node may have, for methods that work on an allocation's rows.
NETWORKS = SENIORITY.also(
    Feature.SOURCE,
    Feature.LIMIT,
    Feature.NO_OUTLET,
    Feature.BY_STORAGE,
    Feature.BY_RULE,
    Feature.ZONES,
    Feature.FLOW_CLAIM,
    Feature.RESTRICTION,
    Feature.NO_CLAIM,
    Feature.TRANSFER,
    Feature.LINK_LIMIT,
    Feature.LINK_COST,
    Feature.PUMP,
)
