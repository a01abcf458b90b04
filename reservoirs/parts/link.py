"""A link: a reach of river or an intake, with its loss and its travel time."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from reservoirs.engine.kernel.plan import Amount
from reservoirs.engine.lp.expression import Expression
from reservoirs.errors import InputError, keyed
from reservoirs.parts.keys import Flag, Flow, Name, Section, Share, Whole
from reservoirs.parts.node import Step, Variable
from reservoirs.parts.resolver import Resolver
from reservoirs.quantities.sampling import Quantity, Sampler
from reservoirs.quantities.series import UNLIMITED
from reservoirs.quantities.timeline import Floats

LINK_VARIABLES = {"withdrawal": Variable(("intake", "time"), "volume", "withdrawal from the lake", True)}


@dataclass(frozen=True, eq=False)
class Link:
    source: str
    target: str
    lag: int
    loss: float
    share: float
    in_transit: Floats  # what arrives in each of the first `lag` steps
    intake: bool

    @property
    def delivered(self) -> float:
        """The part of the source's outflow, or of an intake's withdrawal, that arrives."""
        return self.share * (1 - self.loss)

    @property
    def label(self) -> str:
        return f"{self.source} to {self.target}"

    def step(self, step: Step, sent: Amount) -> Amount:
        """What arrives: Eq. 21, one entry of M at a time."""
        return step.plan.delayed(sent * self.delivered, self.in_transit)

    def rows(self, sent: Expression) -> Expression:
        return (sent * self.delivered).delayed(self.in_transit)

    def held(self, sent: Floats) -> Floats:
        """How much more is in transit after each step of a run than before it."""
        entering = sent * self.delivered
        first = np.broadcast_to(self.in_transit, (*sent.shape[:-1], self.lag))
        return entering - np.concatenate([first, entering], axis=-1)[..., : sent.shape[-1]]


class LinkKeys(Section):
    source: Name = Field(alias="from", description="Upstream node")
    to: Name = Field(description="Downstream node")
    lag: Whole = Field(default=0, ge=0, description="Travel time, in steps")
    loss: Share = Field(default=0.0, lt=1, description="Part of the flow that is lost on the way")
    share: Share | None = Field(
        default=None, description="Part of the node's outflow at a split; one link may take the rest"
    )
    initial: Flow | None = Field(
        default=None, description="Flow in transit: what arrives in each of the first `lag` steps"
    )
    intake: Flag = Field(default=False, description="Straight from a lake to a demand, past the turbines")

    def resolved(self, read: Resolver, share: float) -> Link:
        with keyed(read.keys("initial")):
            in_transit = _in_transit(self, read.sampler)
        return Link(self.source, self.to, self.lag, self.loss, share, in_transit, self.intake)


def _in_transit(link: LinkKeys, sampler: Sampler) -> Floats:
    if link.initial is None:
        return np.zeros(link.lag)
    form, given = link.initial.form, link.initial.record
    if not link.lag:
        raise InputError("nothing can be in transit on a link without a lag. Add lag, or remove initial.")
    if form != "constant" and (
        form != "values" or given.edges is not None or given.values.shape != (link.lag,)
    ):
        raise InputError(f"give one flow, or a list of {link.lag}: one for each step of the lag.")
    if not ((given.values >= 0) & (given.values < UNLIMITED)).all():
        raise InputError("flow in transit must be a number, and not negative.")
    unit = sampler.unit(link.initial.units, Quantity.FLOW)
    return given.values * sampler.factor(unit) * np.resize(sampler.durations(unit), link.lag)
