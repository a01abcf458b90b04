from support.lakes import chain, demand, lake

import reservoirs
from reservoirs.cli.understood import part_lines
from reservoirs.network.system import basin_of
from reservoirs.results.wording import objective_line


def test_check_says_where_an_intake_draws_from():
    system = reservoirs.System(
        time={"periods": 2},
        nodes={"lake": lake(5), "town": demand(1), "farms": demand(1)},
        links=[{"from": "lake", "to": "town", "intake": True}, {"from": "lake", "to": "farms"}],
    )
    assert part_lines(basin_of(system))[2].endswith("→ farms, town (intake)")


def test_a_deficit_of_rounding_alone_is_worded_as_none():
    system = chain(1, lake=lake(5), town=demand(1))
    assert objective_line(reservoirs.simulate(system, [1 - 1e-12])).startswith("squared_deficit 0 ")
    assert objective_line(reservoirs.simulate(system, [1 - 1e-6])).startswith("squared_deficit 1e-12 ")
