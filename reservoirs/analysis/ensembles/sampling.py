"""A result cut down to as many members as can be drawn."""

from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.io.unread_system import UnreadSystem
from reservoirs.network.system import System, parse_definition, written
from reservoirs.optimization.scoring.score import score_for
from reservoirs.results.result import Result, options_of

_DRAWN = 2_000_000  # members × nodes × steps


def sample_of(ensemble: Ensemble) -> list[int]:
    """Evenly spread over the members."""
    count = min(len(ensemble.names), max(_DRAWN // ensemble.member_size, 1))
    return [place * len(ensemble.names) // count for place in range(count)]


def drawable(result: Result) -> Result:
    """The result itself, unless it is too large to have been read from its file."""
    if not isinstance(result.system, UnreadSystem):
        return result
    ensemble = Ensemble(result.system)
    numbers = sample_of(ensemble)
    return as_sample(Result(ensemble.system(numbers), result.dataset.isel(member=numbers).load()), ensemble)


def as_sample(result: Result, ensemble: Ensemble) -> Result:
    """With its own objective, and a name that says what it is a part of."""
    options = options_of(result)
    dataset = result.dataset.copy()
    keys = written(result.system, lambda series, _: series)
    keys["name"] = f"{keys['name']} (a sample of its {len(ensemble.names):,} members)"
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if name != "bound"}
    dataset.attrs |= {"title": keys["name"], "feasible": int(dataset["member_feasible"].all())}
    if "objective" in dataset.attrs and not isinstance(options["objective"], list):
        score = score_for(result.system, options["objective"], options["statistic"])
        dataset.attrs["objective"] = float(score.of_members(dataset["member_objective"].values))
        if "member_goal" in dataset:
            dataset["goal"] = dataset["goal"].copy(data=score.of_goals(dataset["member_goal"].values))
    return Result(System(parse_definition(keys)), dataset)
