"""The flat arrays that the kernel reads, and the rows that it works in.

A lane is one candidate or one ensemble member. Lanes are the contiguous axis, so loops over them vectorise.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float64]
Records = NDArray[Any]
Record = Any  # one element of a Records array

RESERVOIR, JUNCTION, DEMAND = range(3)

# Where releases come from: as given, given and left uncut for a penalty, repaired, or a policy.
GIVEN, UNCUT, REPAIR, POLICY = range(4)

# What the need below a node assumes of flows that will join during a lag: that they stay as they are,
# that they are known, or that they stop.
STEADY, KNOWN, STOPPED = range(3)

# The first rows of `series`, for keys that were not given.
ZEROS, INFINITIES = range(2)

# Columns of `curves`. A table holds two functions of one x, with a level segment added at each end.
X, Y, SLOPE, SECOND_Y, SECOND_SLOPE = range(5)
CURVE_COLUMNS = 5

# Rows of `totals`, which are also the first rows of `work`.
TERMS = ("benefit", "energy", "revenue", "firm_power", "squared_deficit", "peak_flow")
BENEFIT, ENERGY, REVENUE, FIRM_POWER, SQUARED_DEFICIT, PEAK_FLOW, VIOLATION, COST = range(8)
TOTAL_ROWS = 8

# Scratch rows of `work`.
(
    ZERO, INFINITY, NO_LOWER_EDGE, ARRIVING, WATER, RELEASE, MADE, SPILL, END, LOSS, LEAST, MOST,
    LOW, HIGH, PIPED, TAKEN, RESERVE, HEAD, OUTFLOW, SCRATCH, SEEN,
) = range(TOTAL_ROWS, TOTAL_ROWS + 21)  # fmt: skip

# What a policy's rule is shown and gives back, counted from SEEN. Storages and last inflows follow.
NEED, MINIMUM, AVAILABLE, WISH, RATION, LAKES = range(6)

# A reservoir's own rows, counted from its `state`.
STORAGE, LAST_RELEASE, YEAR_RELEASE, LAST_INFLOW = range(4)
STATE_ROWS = 4

# What can be traced, and for which nodes.
TRACED = {
    "release": "reservoirs", "spill": "reservoirs", "storage": "reservoirs", "inflow": "reservoirs",
    "upstream_inflow": "reservoirs", "evaporation": "reservoirs", "rain": "reservoirs", "seepage": "reservoirs",
    "energy": "reservoirs", "flow": "junctions", "junction_inflow": "junctions", "junction_energy": "junctions",
    "supply": "demands", "passing_flow": "demands", "withdrawal": "intakes",
}  # fmt: skip


def _record(integers: str, floats: str) -> np.dtype[Any]:
    return np.dtype(
        [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()], align=True
    )


def _ranges(names: str) -> str:
    return " ".join(f"{name}_first {name}_last" for name in names.split())


NODE = _record(
    "kind slot state inflow spills has_losses has_surface "
    "minimum_lags has_ramp has_yearly has_plant has_head counts_peak is_flood_point "
    # Rows of `series`:
    "storage_min storage_max release_min release_max benefit wanted ramp_up ramp_down ramp_carry "
    "year_low year_high year_ends evaporation evaporation_depth rain rain_depth seepage seepage_depth "
    "head tailwater max_flow max_energy price least_durations most_durations seepage_durations "
    "tailwater_durations "
    # Ranges of `listed` (links), of `curves` and of `stops`:
    + _ranges("inlets pipes outlets intakes level surface least most tailwater need minimum floor"),
    "initial final_min final_max initial_release return_share energy_factor power_pool",
)
LINK = _record("target lag slot rationable offset mask transit " + _ranges("senior"), "delivered")
STOP = _record("node ahead counts " + _ranges("known pipes earlier"), "gain")
RUN = _record(
    "mode steps member rule parameters rations_intakes lakes wants_peak wants_firm tracing hours "
    # Where the kernel is, and the stages that it found not yet compiled:
    "t first lanes missing "
    # Rows of `work`:
    "reach band by_step by_step_mask "
    # Addresses of arrays, and their sizes:
    "stages nodes links stops listed series inflow curves seasons transit gains work decisions totals trace "
    "node_count members width batch " + " ".join(f"{name}_row" for name in TRACED),
    # The first row of each variable in `trace`, or −1:
    "tolerance linear quadratic",
)
