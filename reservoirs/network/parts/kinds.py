"""The kinds of node. Validation, results and the reference pages follow from this list."""

from typing import Annotated, get_args

from pydantic import Field

from reservoirs.network.parts.demand import DemandKeys
from reservoirs.network.parts.junction import JunctionKeys
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.keys import ReservoirKeys
from reservoirs.network.parts.source import SourceKeys

NodeKeys = Annotated[ReservoirKeys | JunctionKeys | DemandKeys | SourceKeys, Field(discriminator="type")]

KEYS = {keys.node.kind: keys for keys in get_args(get_args(NodeKeys)[0])}
KINDS: dict[str, type[Node]] = {kind: keys.node for kind, keys in KEYS.items()}
PARTS: dict[str, type[Part]] = {**KINDS, "link": Link, "limit": Limit}
