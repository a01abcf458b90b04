"""The keys of a study file, and reading one."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from reservoirs.analysis.ensembles.what_ifs import Change, WhatIf, parse_share
from reservoirs.errors import InputError, KeyedError, nearest
from reservoirs.io.documents import read_document
from reservoirs.io.inputs import noted
from reservoirs.io.shipped import scenario_files
from reservoirs.io.system_file import lines_of
from reservoirs.limits import MAX_MEMBERS, MAX_RUNS
from reservoirs.network.parts.keys import Date, Flag, Name, Section, Share
from reservoirs.network.validation import check_format, validated
from reservoirs.optimization.methods.table import GUESSES, SEARCHES

FORMAT = 1


def _share_or_date(given: object) -> float | str:
    text = str(given).strip()
    if text.endswith("%"):
        return float(text[:-1]) / 100
    return given if isinstance(given, float) else text


Shares = Annotated[tuple[Annotated[Change, PlainValidator(parse_share)], ...], Field(min_length=1)]
Count = Annotated[int, Field(ge=1)]
Runs = Annotated[int, Field(ge=1, le=MAX_RUNS)]
Seed = Annotated[int, Field(ge=0)]
Weight = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_EMPTY_IF_BARE = BeforeValidator(lambda given: {} if given is None else given)


class StressTest(Section):
    inflow: Shares = Field(description="Changes in all inflows, such as `[-20%, -10%, 0]`")
    demand: Shares = Field(description="Changes in all demands; each is paired with each change in inflow")


class Case(Section):
    """A study gives these keys for all its runs; a run may give its own, or `null` for none."""

    system: Name | None = Field(default=None, description="A system file, or a dataset's name")
    start: Date | None = Field(default=None, description="First date, instead of the system's")
    end: Date | None = Field(default=None, description="Last date, inclusive, instead of the system's")
    members: Annotated[Count, Field(le=MAX_MEMBERS)] | None = Field(
        default=None, description="Replace the inflows with this many synthetic members"
    )
    member_seed: Seed = Field(default=1, description="The seed of those members")
    persistence: float | Literal["record"] | None = Field(
        default=None, description="Their correlation from one year to the next: `record`, or a number"
    )
    what_ifs: dict[Name, Annotated[WhatIf, _EMPTY_IF_BARE]] | None = Field(
        default=None, description="Changes by name, each made to every member; `{}` changes nothing"
    )
    stress_test: StressTest | None = Field(
        default=None, description="A grid of what-ifs, instead of `what_ifs`"
    )
    objective: Any = Field(
        default=None,
        description="Instead of the system's: a name, or names and weights. `optimize` takes a list, for a trade-off",
    )
    statistic: Any = Field(
        default="mean", description="Of the members: `mean`, `worst`, or a quantile from 0 to 1"
    )


class Simulate(Case):
    type: Literal["simulate"]
    policy: Name | None = Field(
        default=None, description="`priority` or `standard`, an earlier run, a policy file or a result file"
    )
    releases: Name | None = Field(
        default=None, description="Instead: an earlier run, a table or a result file"
    )
    point: Seed | None = Field(default=None, description="Which point of that trade-off to replay, from 0")
    forecast: float | str | None = Field(
        default=None,
        description="For a water-value policy: `perfect`, `history`, a file, or a skill such as `60%`",
    )
    lead: Seed | None = Field(default=None, description="Steps of that forecast seen after the present one")


Names = Annotated[
    tuple[Name, ...],
    Field(min_length=1),
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
]


class Service(Section):
    """A level of service."""

    reliability: Share = Field(gt=0, description="The least share that must be met, such as `95%`")
    over: Literal["years", "steps", "volume"] = Field(default="years", description="What that is a share of")
    supply: Share = Field(default=1.0, description="The part of its demand with which a step counts as met")
    at: Names | None = Field(
        default=None, description="The demands that are judged; those that grow if not given"
    )

    @model_validator(mode="after")
    def _whole_volume(self) -> Self:
        if self.over == "volume" and self.supply < 1:
            raise InputError("supply is for a reliability over years or steps, not over volume. Remove it.")
        return self

    def __str__(self) -> str:
        where = f" at {', '.join(self.at)}" if self.at else ""
        share = f"{100 * self.reliability:.6g}%"
        if self.over == "volume":
            return f"{share} of the volume{where}"
        supply = f"{100 * self.supply:.6g}% of demand" if self.supply < 1 else "full supply"
        return f"{supply}{where} in {share} of {self.over}"


class Yield(Case, Service):
    type: Literal["yield"]
    demand: Names | None = Field(default=None, description="Those that grow, in proportion; all if not given")
    also: tuple[Service, ...] = Field(
        default=(), description="Further levels of service, which must all be met"
    )
    keep_limits: Flag = Field(
        default=True, description="Whether a demand at which a limit is broken is too large"
    )
    policy: Name | None = Field(default=None, description="As in a `simulate` run")

    @property
    def levels(self) -> tuple[Service, ...]:
        return Service(**{key: getattr(self, key) for key in Service.model_fields}), *self.also


class _Searching(Case):
    policy: Name | None = Field(
        default=None, description="A family to fit, instead of a schedule of releases"
    )
    options: dict[str, Any] = Field(default={}, description="Settings of the search, such as `population`")
    evaluations: Count | None = Field(default=None, description="The budget of one run of a search")
    seed: Seed = Field(default=1, description="Of the first run; each further run takes the next")
    penalty: Weight | None = Field(
        default=None, description="Weight of squared violations, instead of repair"
    )


class Optimize(_Searching):
    type: Literal["optimize"]
    method: Name = Field(default="auto", description="As `reservoirs optimize --method`")
    runs: Runs = Field(default=1, description="Independent runs of a search; the best is kept")
    guess: Name | None = Field(
        default=None, description=f"Where a search starts: `{'`, `'.join(GUESSES)}`, an earlier run or a file"
    )
    hold_out: Annotated[float | str, PlainValidator(_share_or_date)] | None = Field(
        default=None, description="What a policy is scored but not fitted on: a share, or a first date"
    )
    folds: Count | None = Field(default=None, description="Instead: cross-validate it in this many blocks")
    time_limit: Weight | None = Field(
        default=None, description="Seconds after which the best so far is taken"
    )
    gap: float | str | None = Field(
        default=None, description="Stop once this near the bound: a share such as 0.01, or `1%`"
    )


class Published(Section):
    best: float | None = Field(default=None, description="Best objective of the runs")
    average: float | None = Field(default=None, description="Their mean")
    worst: float | None = Field(default=None, description="Their worst")
    sd: float | None = Field(default=None, description="Their standard deviation")
    cv: float | None = Field(default=None, description="Their coefficient of variation")
    anfe: float | None = Field(default=None, description="Average number of evaluations that a run spent")
    mnfe: float | None = Field(default=None, description="Least number of evaluations that a run spent")


class Search(Section):
    method: Literal[*SEARCHES] = Field(description="The algorithm")  # type: ignore[valid-type]
    options: dict[str, Any] = Field(default={}, description="Its settings, on top of the comparison's")
    evaluations: Count | None = Field(default=None, description="Its budget, instead of the comparison's")
    published: Published | None = Field(
        default=None, description="Figures from elsewhere, to print beside its own"
    )


class Compare(_Searching):
    type: Literal["compare"]
    function: Literal["goldstein-price", "shubert", "constrained"] | None = Field(
        default=None, description="A test function to minimise, instead of a system"
    )
    searches: dict[Name, Search] = Field(min_length=1, description="What is compared, by name")
    runs: Runs = Field(default=10, description="Independent runs of each search, on the same seeds")
    target: float | None = Field(
        default=None, description="Also count the evaluations needed to reach this value"
    )


Run = Simulate | Optimize | Compare | Yield
_TYPES = ("simulate", "optimize", "compare", "yield")


class Study(Case):
    format: int = Field(default=FORMAT, ge=1, description="Version of this file format")
    name: Name | None = Field(
        default=None, description="Shown above the tables; the file's name if not given"
    )
    description: str = Field(default="", description="What the study asks")
    runs: dict[Name, Annotated[Run, Field(discriminator="type")]] = Field(
        min_length=1, description="What to do, by name and in order"
    )


def study_path(source: str | PathLike[str]) -> Path:
    path = Path(source)
    scenarios = scenario_files()
    if path.is_file():
        return path
    if str(source) in scenarios:
        return scenarios[str(source)]
    beside = [str(other) for other in path.parent.glob("*.y*ml")]
    raise InputError(
        f"{source}: there is no such study file or scenario. {nearest(source, [*scenarios, *beside])}"
    )


def read_study(path: Path) -> Study:
    keys = read_document(noted(path))
    with lines_of(path):
        check_format(keys, FORMAT)
        if "nodes" in keys and "runs" not in keys:
            raise InputError("this is a system file, not a study. Use `reservoirs optimize` or `simulate`.")
        for name, run in keys["runs"].items() if isinstance(keys.get("runs"), Mapping) else ():
            if run is None or (isinstance(run, Mapping) and "type" not in run):
                raise KeyedError(["runs", name], f"a run needs the key type: {', '.join(_TYPES)}.")
        return validated(Study, keys)
