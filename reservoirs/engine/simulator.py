"""The kernel, set up to run one basin many times."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from reservoirs.engine import layout
from reservoirs.engine.kernel.compiling import stage_table
from reservoirs.engine.kernel.loop import run_batch
from reservoirs.engine.kernel.repair import BAND_ROWS
from reservoirs.engine.layout import Records, Rows
from reservoirs.engine.packing import packed
from reservoirs.model.basin import Basin

ROUND_OFF = 1e-11  # of the basin's scale: a smaller violation is none
_WIDEST = 256
_WORK_BYTES = 128 * 2**20  # wide blocks of lanes are the fastest, so only memory narrows them


@dataclass(frozen=True)
class Control:
    """What the decisions of a lane mean."""

    mode: int = layout.GIVEN
    rations_intakes: bool = False  # rows for the intakes' withdrawals follow those for the releases
    rule: int = 0  # the address of a policy's compiled rule; 0 for the standard policy
    parameters: int = 0  # of that rule, for each reservoir


class Simulator:
    """Holds the kernel's work space, so that a call allocates nothing. Not for use from two threads."""

    def __init__(
        self,
        basin: Basin,
        control: Control,
        gains: Mapping[str, float],
        terms: Collection[str] = (),
        lanes: int = _WIDEST,
    ) -> None:
        """A lane's cost is −Σ gain × term. `terms` names others that are to be totalled too."""
        self.basin, arrays, steps = basin, packed(basin), len(basin.timeline)
        self._runs = np.zeros(1, layout.RUN)
        self._run = run = self._runs[0]
        self._address = self._runs.ctypes.data
        for key, value in vars(control).items():
            run[key] = value
        run["steps"], run["lakes"], run["hours"] = steps, len(basin.reservoirs), arrays.hours
        run["node_count"], run["members"], run["stages"] = (
            len(basin.nodes),
            arrays.inflow.shape[2],
            stage_table(),
        )
        run["wants_peak"], run["wants_firm"] = (
            term in {*gains, *terms} for term in ("peak_flow", "firm_power")
        )
        run["quadratic" if control.mode == layout.UNCUT else "linear"] = 1
        run["tolerance"] = 0 if control.mode == layout.UNCUT else ROUND_OFF * basin.scale

        node_by_node = control.mode == layout.REPAIR
        by_step = node_by_node and (run["wants_peak"] or run["wants_firm"])
        run["reach"] = layout.SEEN + layout.LAKES + (2 + layout.STATE_ROWS) * len(basin.reservoirs)
        run["band"] = run["reach"] + 2 * arrays.longest_reach
        run["by_step"], run["by_step_mask"] = run["band"] + BAND_ROWS * steps * node_by_node, -int(by_step)
        links = arrays.links.copy()
        rows = _place_links(basin, links, int(run["by_step"]) + 2 * (steps if by_step else 1), node_by_node)
        width = min(lanes, _WIDEST, max(_WORK_BYTES // (8 * rows) // 32 * 32, 32))
        work = _aligned_zeros(rows, width if width < 8 else -(-width // 8) * 8)
        work[layout.INFINITY], work[layout.SEEN + layout.RATION], run["width"] = np.inf, 1.0, work.shape[1]
        work[layout.NO_LOWER_EDGE] = -np.inf

        # The kernel has only addresses, so the arrays must be held here.
        self._held = {name: array for name, array in vars(arrays).items() if isinstance(array, np.ndarray)}
        self._held |= {
            "links": links,
            "work": work,
            "gains": np.array([gains.get(t, 0.0) for t in layout.TERMS]),
        }
        for name, array in self._held.items():
            assert array.flags.c_contiguous
            run[name] = array.ctypes.data
        outlets = len(basin.reservoirs) + len(basin.intakes) * control.rations_intakes
        is_policy = control.mode == layout.POLICY
        self.decision_count = len(basin.reservoirs) * control.parameters if is_policy else outlets * steps
        self._totals = np.empty((layout.TOTAL_ROWS, 0))
        self._set_traced({})

    def totals(self, decisions: Rows, member: int = 0) -> Rows:
        """The rows `layout.TERMS`, violation and cost, for decisions as (decision, lane). The array is reused.

        All lanes get that member's inflows; with `member` −1, each gets its own member's.
        """
        run, decisions = self._run, np.ascontiguousarray(decisions, np.float64)
        members = len(self.basin.members) or 1
        if (
            len(decisions) != self.decision_count
            or member >= members
            or (member < 0 and decisions.shape[1] != members)
        ):
            raise ValueError(
                f"decisions of shape {decisions.shape} do not fit this basin and member {member}"
            )
        if self._totals.shape[1] != decisions.shape[1]:
            self._totals = np.empty((layout.TOTAL_ROWS, decisions.shape[1]))
            run["totals"], run["batch"] = self._totals.ctypes.data, decisions.shape[1]
        run["member"], run["decisions"] = member, decisions.ctypes.data
        run_batch(run, self._address)
        return self._totals

    def trace(self, decisions: Rows, member: int = 0) -> tuple[dict[str, Rows], Rows]:
        """Each variable that applies as (node, step, lane), and the totals."""
        sizes = {name: len(getattr(self.basin, layout.TRACED[name])) for name in _applicable(self.basin)}
        arrays, given = packed(self.basin), {}
        if "inflow" in sizes and member < 0 < len(self.basin.members) and not arrays.has_losing_lakes:
            given["inflow"] = arrays.inflow[1 : 1 + sizes.pop("inflow")]
        firsts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
        trace = np.zeros((sum(sizes.values()), len(self.basin.timeline), decisions.shape[1]))
        self._run["trace"] = trace.ctypes.data
        try:
            self._set_traced(firsts)
            totals = self.totals(decisions, member).copy()
        finally:
            self._set_traced({})
        return given | {name: trace[first : first + sizes[name]] for name, first in firsts.items()}, totals

    def _set_traced(self, firsts: Mapping[str, int]) -> None:
        self._run["tracing"] = bool(firsts)
        for name in layout.TRACED:
            self._run[f"{name}_row"] = firsts.get(name, -1)


def _applicable(basin: Basin) -> list[str]:
    lakes = basin.reservoirs
    applies = {
        "evaporation": any(lake.evaporation for lake in lakes),
        "rain": any(lake.rain for lake in lakes),
        "seepage": any(lake.seepage or lake.seepage_curve for lake in lakes),
        "energy": any(lake.plant for lake in lakes),
        "junction_energy": any(junction.plant for junction in basin.junctions),
    }
    return [name for name, group in layout.TRACED.items() if applies.get(name, bool(getattr(basin, group)))]


def _place_links(basin: Basin, links: Records, first_row: int, node_by_node: bool) -> int:
    """Give each link its rows of the work space, and return how many rows there are in all."""
    if not node_by_node:
        sizes = np.array([1 << int(lag).bit_length() for lag in links["lag"]], np.int64)  # rings over the lag
        links["offset"], links["mask"] = first_row + np.cumsum(sizes) - sizes, sizes - 1
        return first_row + int(sizes.sum())
    # Whole series are held from a link's source until its target, and the rows then serve another link.
    size, last_use = len(basin.timeline) + int(links["lag"].max(initial=0)), list[int]()
    for number in sorted(range(len(links)), key=lambda number: basin.places[basin.links[number].source]):
        link = basin.links[number]
        block = next(
            (b for b, until in enumerate(last_use) if until < basin.places[link.source]), len(last_use)
        )
        last_use[block : block + 1] = [basin.places[link.target]]
        links[number]["offset"], links[number]["mask"] = first_row + block * size, -1
    return first_row + len(last_use) * size


def _aligned_zeros(rows: int, width: int) -> Rows:
    """Vector loads that straddle cache lines cost double."""
    flat = np.zeros(rows * width + 8)
    skip = -flat.ctypes.data % 64 // 8
    return flat[skip : skip + rows * width].reshape(rows, width)
