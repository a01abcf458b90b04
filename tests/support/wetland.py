"""Adds the manual's wetland as the manual says, and prints what each way of operating makes of it, as JSON.

It is run as a program, since a kind of node must be listed before the package builds its schema.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path
from types import ModuleType

REPOSITORY = Path(__file__).parents[2]
SEARCHES = ("ehbmo", "hbmo", "ega", "de", "cmaes")
FAMILIES = ("hedging", "rule-curve", "linear", "rbf")


def _load(name, text):
    module = sys.modules[f"reservoirs.network.parts.{name}"] = ModuleType(f"reservoirs.network.parts.{name}")
    exec(compile(text, f"{name}.py", "exec"), vars(module))


def add_the_wetland(says_what_it_does):
    manual = (REPOSITORY / "docs/architecture.md").read_text("utf-8")
    text = manual.split("## Adding a kind of node")[1].split("```python")[1].split("```")[0]
    _load("wetland", text if says_what_it_does else text.replace("only_takes_a_share = True", ""))
    kinds = (REPOSITORY / "reservoirs/network/parts/kinds.py").read_text("utf-8")
    listed = "from reservoirs.network.parts.wetland import WetlandKeys\nNodeKeys = Annotated[WetlandKeys | "
    _load("kinds", kinds.replace("NodeKeys = Annotated[", listed))


def valley(has_wetland, has_pipes=False):
    """Synthetic: a junior farm, the fen, and a senior town below a lake that fills, spills and runs dry."""
    nodes = {
        "lake": {"type": "reservoir", "storage": {"initial": 20, "max": 30}, "inflow": [40, 5, 0, 0, 1, 9]},
        "farm": {"type": "demand", "demand": 3, "priority": 2},
        "fen": {"type": "wetland", "share": "25%"} if has_wetland else {"type": "junction"},
        "town": {"type": "demand", "demand": 9},
    }
    loss = {} if has_wetland else {"loss": 0.25}
    links = [
        {"from": "lake", "to": "farm"},
        {"from": "farm", "to": "fen"},
        {"from": "fen", "to": "town", **loss},
    ]
    if has_pipes:
        nodes["well"] = {"type": "source", "max_flow": 2, "cost": 1}
        nodes["mill"] = {"type": "demand", "demand": 1, "priority": 3}
        links += [{"from": "well", "to": "fen"}, {"from": "fen", "to": "mill", "controlled": True, **loss}]
    time = {"start": "2020-01-01", "periods": 6, "step": "month"}
    return {"format": 2, "time": time, "nodes": nodes, "links": links}


def main(folder, says_what_it_does):
    add_the_wetland(says_what_it_does)
    import reservoirs

    warnings.simplefilter("ignore", reservoirs.InputWarning)
    optimize = partial(reservoirs.optimize, seed=1, scheduler=1, objective="squared_deficit")
    hedging = reservoirs.Policy(
        "hedging", {"lake": {"trigger": (25.0,), "ration": (0.5,)}}, builds_on="priority"
    )
    ways = {
        "priority": reservoirs.simulate,
        "standard": partial(reservoirs.simulate, policy="standard"),
        "releases": partial(reservoirs.simulate, releases={"lake": [10.0] * 6}),
        "given hedging": partial(reservoirs.simulate, policy=hedging),
        "shortage": partial(optimize, objective="shortage"),
        "penalty": partial(optimize, method="ehbmo", penalty=10.0, evaluations=500),
        "water-value": partial(optimize, policy="water-value"),
        "nsga2": partial(optimize, method="nsga2", objective=["deficit", "end_storage"], evaluations=500),
        **{name: partial(optimize, method=name) for name in ("auto", "lp", "slp", "dp")},
        **{name: partial(optimize, method=name, evaluations=500) for name in SEARCHES},
        **{name: partial(optimize, policy=name, evaluations=500) for name in FAMILIES},
    }

    def numbers(result):
        shown = {
            name: result.dataset[name].values.tolist() for name in ("release", "spill", "storage", "supply")
        }
        return shown | {
            "objective": result.objective,
            "error": abs(result.dataset.balance_error).max().item(),
        }

    found = {}
    wetland, junction = (reservoirs.System(**valley(has_wetland)) for has_wetland in (True, False))
    for name, operate in ways.items():
        try:
            result = operate(wetland)
        except reservoirs.InputError as error:
            found[name] = {"refusal": str(error)}
            continue
        if name in (*SEARCHES, "nsga2") and not says_what_it_does:
            # It searches otherwise than on a junction, so its answer is replayed.
            twin = reservoirs.simulate(junction, result, objective=result.dataset.attrs["objective_name"])
        else:
            twin = operate(junction)
        found[name] = {"wetland": numbers(result), "junction": numbers(twin)}
    for name in ("priority", "shortage"):
        piped = (ways[name](reservoirs.System(**valley(has_wetland, True))) for has_wetland in (True, False))
        found[f"{name} with pipes"] = dict(zip(("wetland", "junction"), map(numbers, piped), strict=True))

    result = reservoirs.simulate(wetland)
    result.to_netcdf(folder / "result.nc")
    result = reservoirs.load_result(folder / "result.nc")
    result.to_html(folder / "report.html")
    found["consumed"] = result.dataset.consumed.values[0].tolist()
    for kind in ("network", "operation"):
        figure = result.plot(kind)
        figure.savefig(folder / f"{kind}.png")
        found[kind] = [text.get_text() for text in figure.findobj(lambda one: hasattr(one, "get_text"))]
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2] == "declared")
