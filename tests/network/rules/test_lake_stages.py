"""A formula of one lake's stages is the plain `by` that it amounts to. All systems are synthetic."""

import numpy as np
import pytest

import reservoirs
from reservoirs.network.system import basin_of

RULES = {
    "cut": {"by": "dam", "below": [15], "values": [1, 0.5]},
    "ban": {"by": "dam", "below": [11], "values": [1, 0.25]},
    "slope": {"by": "dam", "below": [20, 0], "values": [1, 0], "interpolate": True},
    "other": {"by": "pond", "below": [15], "values": [1, 0.5]},
}


@pytest.mark.parametrize(
    ("formula", "lake", "supplies"),
    [
        ("= 8 * cut * ban", "dam", [8, 4, 1]),
        ("= 10 * slope", "dam", [10, 5, 2.5]),
        ("= 10 * slope * slope", None, [10, 2.5, 1.40625]),
        ("= 10 * slope * cut", None, [10, 2.5, 1.875]),
        ("= 20 * slope - 8", None, [12, 0, 0]),
        ("= 8 * cut * other", None, [4, 4, 2]),
        ("= 8 * last(cut)", None, [0, 8, 8]),
    ],
)
def test_only_steps_or_straight_lines_in_one_lake_are_its_stages(formula, lake, supplies):
    system = reservoirs.System(
        time={"start": "2030-01-01", "end": "2030-01-03", "step": "day"},
        rules=RULES,
        nodes={
            "dam": {"type": "reservoir", "storage": {"initial": 20, "max": 20}},
            "pond": {"type": "reservoir", "storage": {"initial": 5, "max": 20}},
            "town": {"type": "demand", "demand": formula},
        },
        links=[{"from": "dam", "to": "town"}],
    )
    assert basin_of(system).nodes["town"].follows[0].lake == lake
    np.testing.assert_allclose(reservoirs.simulate(system).dataset["supply"].values[0], supplies, atol=1e-9)
