"""Each kind of plot, and what a result needs to have for it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from matplotlib.figure import FigureBase

from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.front import front_panel
from reservoirs.presentation.plots.network import network_panel
from reservoirs.presentation.plots.operation import operation_panel
from reservoirs.presentation.plots.policy import policy_panel
from reservoirs.presentation.plots.scores import convergence_panel, scores_panel
from reservoirs.presentation.plots.services import cost_panel, energy_panel, supply_panel, water_value_panel
from reservoirs.presentation.plots.spread import duration_panel, fan_panel
from reservoirs.presentation.plots.strips import reasons_panel, rules_panel
from reservoirs.presentation.plots.transfers import limits_panel, transfers_panel
from reservoirs.presentation.plots.view import View


class Panel(Protocol):
    def __call__(self, area: FigureBase, view: View) -> float:
        """Draws, and returns the height that it wants, in inches."""


class Kind(NamedTuple):
    panel: Panel
    applies: Callable[[View], object] = lambda _: True
    needs: str = ""


def result_network(area: FigureBase, view: View, width: float = style.WIDTH) -> float:
    return network_panel(area, view.result.system, width, {breach.node for breach in view.breaches})


KINDS = {
    "network": Kind(result_network),
    "operation": Kind(operation_panel),
    "reasons": Kind(reasons_panel, lambda view: view.lakes, "a reservoir"),
    "rules": Kind(rules_panel, lambda view: view.basin.rules.named, "an entry under rules"),
    "convergence": Kind(
        convergence_panel,
        lambda view: "history_objective" in view.dataset and view.dataset["history_objective"].count(),
        "the history of one search, such as ehbmo's",
    ),
    "supply": Kind(supply_panel, lambda view: view.demands, "a demand"),
    "energy": Kind(energy_panel, lambda view: view.plants or view.pumps, "a power plant or a pump"),
    "transfers": Kind(transfers_panel, lambda view: view.transfers, "a source or a controlled link"),
    "limits": Kind(limits_panel, lambda view: view.limits, "an entry under limits"),
    "cost": Kind(cost_panel, lambda view: view.costly, "a source, link or pump with a cost"),
    "water-value": Kind(
        water_value_panel,
        lambda view: "water_value" in view.dataset and view.lakes,
        "a reservoir's water values, which the methods lp and slp give, and the policy water-value",
    ),
    "policy": Kind(
        policy_panel, lambda view: view.result.policy and view.lakes, "a reservoir run by a policy"
    ),
    "scores": Kind(scores_panel, lambda view: "score" in view.dataset, "a policy fitted with hold_out"),
    "fan": Kind(fan_panel, lambda view: view.basin.members, "an ensemble"),
    "duration": Kind(duration_panel),
    "front": Kind(
        front_panel, lambda view: "front" in view.dataset, "a trade-off between several objectives"
    ),
}


def kinds_for(view: View) -> list[str]:
    return [name for name, kind in KINDS.items() if kind.applies(view)]
