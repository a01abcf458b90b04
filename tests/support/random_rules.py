"""Seeded sets of random rules, right in their dimensions, on a synthetic valley that has every kind of reading."""

from random import Random

from support.written_values import SIZES, Clock

STEPS = {"hour": 60, "day": 45, "week": 30, "month": 30}
_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": 30}

# What gives each dimension, from the others. Divisors, roots and logarithms are guarded in each way that there is.
_MADE_OF = {
    "plain": [
        "{plain} * {plain}", "{volume} / (abs({volume}) + 1 hm3)", "{flow} / 2 m3/s", "{level} / 50 ft",
        "{duration} / 2 weeks", "exp(-abs({plain}) / 9)", "log(2 + abs({plain}))", "(1 + abs({plain})) ** 0.7",
        "clip({plain}, -2, 3) ** 2", "0.8 ** clip({plain}, -2, 3)", "clip({plain}, -2, 3) ** 3", "{truth} * 3",
        "total({truth}, {span})", "mean({truth}, {span})", "town.supply / town.deficit if town.deficit > 0 else 0",
    ],
    "volume": [
        "{flow} * {duration}", "total({flow}, {span})", "sqrt(abs({volume} * {volume}))", "ahead(gauged, {length})",
        "ahead(0.5 * dam.inflow, {length})", "total({volume}, {span})", "total({flow}, {span}, before=2 hm3)",
    ],
    "flow": ["{volume} / step", "{volume} / {length}", '{volume} / until("{date}")'],
    "level": ["{volume} / 2 hm3 * 1 ft"],
    "duration": ["{volume} / (abs({flow}) + 1 m3/s)", "total(step, {span})"],
    "energy": ["{power} * {duration}", "total({power}, {span})", "total({energy}, {span})"],
    "power": ["{energy} / step"],
    "truth": [
        "not {truth}", "{truth} and {truth}", "{truth} or {truth} and not {truth}", "last({truth})",
        "{volume} {order} {volume}", "{flow} {order} {flow}", "{level} {order} {level}", "{plain} {order} {plain}",
        "{duration} {order} {duration}", "{power} {order} {power}", "{volume} {order} {bare}",
        "{bare} {order} {flow}", "{volume} < {volume} <= {volume}", "highest({truth}, {span})",
        "{truth} if {truth} else {truth}", "{flow} < (inf if {truth} else {flow})",
    ],
}  # fmt: skip
# These keep any dimension.
_KEEPING = [
    "{same} + {same}", "{same} - {same}", "-{same}", "{same} + {bare}", "1.5 * {same} - {same} / 4", "abs({same})",
    "{plain} * {same}", "{same} * 85%", "min({same}, {same}, {bare})", "max({same}, {same})",
    "clip({same}, 0, {bare})", "{same} if {truth} else {same}", "{bare} if {truth} else {same}", "last({same})",
    "last({same}, before={bare})", "mean({same}, {span})", "lowest({same}, {span})", "highest({same}, {span})",
    "mean({same}, {span}, before={bare})", "lowest({same}, {span}, before={bare})",
]  # fmt: skip
_LEAVES = {
    "plain": ["month", "day", "weekday", "hour", "(year - 2030)", "(dam.storage / 90 hm3)"],
    "volume": ["dam.storage", "dam.storage", "`old pond`.storage", "permit.left", "trigger", "15 hm3", "9 TAF"],
    "flow": [
        "dam.inflow", "weir.inflow", "town.demand", "gauged", "3 m3/s", "40 ML/day", "dam.release", "dam.spill",
        "dam.outflow", "`old pond`.upstream_inflow", "dam.evaporation", "dam.rain", "dam.seepage", "town.supply",
        "town.deficit", "town.flow", "weir.flow", "well.flow", "`dam to weir`.flow", "`well to town`.flow",
        "permit.flow",
    ],
    "level": ["dam.level", "dam.level", "110 m", "350 ft"],
    "duration": ["step", "36 hours", "2 steps", 'until("{date}")'],
    "energy": ["dam.energy", "weir.energy", "`well to town`.energy", "20 MWh"],
    "power": ["2 MW", "(dam.energy / step)"],
    "truth": [
        'between("{date}", "{date}")', "(town.deficit > 0)", "(dam.spill == 0)", "(weekday != 3)", "(month <= 2)",
    ],
}  # fmt: skip
_INITIAL = {"plain": 2, "volume": "7 hm3", "flow": "2 m3/s", "level": "3 ft", "duration": "3 days"}
_INITIAL |= {"energy": "5 MWh", "power": "1 MW"}


class RandomRules:
    def __init__(self, seed, step, count=16):
        self.rng = rng = Random(f"{seed} {step}")
        self.time = {"start": rng.choice(["2031-12-30", "2032-02-27"]), "periods": STEPS[step], "step": step}
        if step == "month":
            self.time["start"] = self.time["start"][:-2] + "01"
        self.clock = Clock(self.time)
        self.units = {"volume": rng.choice(["hm3", "ML", "TAF"]), "level": rng.choice(["m", "ft"])}
        self._usual_rate = 20e6 / self.clock.seconds[0]  # m³/s, so that the lake fills and empties
        self._leaves = {dimension: list(leaves) for dimension, leaves in _LEAVES.items()}
        self.rules = {
            "gauged": self._rates(0, 1),
            "trigger": {"seasonal": {"01-02": 70, "03-01": 30, "10-15": 55}, "units": "hm3"},
        }
        for number in range(count):
            rng.choice([self._add_value] * 4 + [self._add_balance, self._add_cases, self._add_by])(
                f"r{number}"
            )
        self.rules = dict(rng.sample(list(self.rules.items()), len(self.rules)))

    def keys(self, members=()):
        rng = self.rng
        inflow = self._rates(0, 1.6)
        if members:
            inflow = {"members": {name: self._rates(0, 1.6)["values"] for name in members}, "units": "m3/s"}
        curve = {"storage": [0, 30, 110], "level": [100, 109, 120], "units": {"storage": "hm3", "level": "m"}}
        plant = {"efficiency": 0.9, "head": "20 m"}
        dam = {
            "storage": {"initial": "55 hm3", "max": "90 hm3"},
            "inflow": inflow,
            "curve": curve,
            "plant": plant,
        }
        dam |= {key: self._rates(0, 0.03) for key in ("evaporation", "rain", "seepage")}
        nodes = {
            "dam": {"type": "reservoir", "release": {"max": self._rates(0.5, 0.9)}, **dam},
            "weir": {"type": "junction", "inflow": self._rates(0, 0.2), "plant": plant},
            "town": {"type": "demand", "demand": self._rates(0.3, 1.3), "return_share": 0.2},
            "well": {"type": "source", "max_flow": self._rates(0.05, 0.1)},
            "old pond": {"type": "reservoir", "storage": {"initial": "3 hm3", "max": "60 hm3"}},
        }
        links = [
            {"from": "dam", "to": "weir", "loss": 0.1},
            {"from": "weir", "to": "town"},
            {"from": "well", "to": "town", "pump": {"efficiency": 0.8, "head": "30 m"}},
            {"from": "town", "to": "old pond"},
        ]
        limits = {"permit": {"of": ["well"], "yearly": f"{rng.uniform(5, 30)} hm3", "used": "2 hm3"}}
        head = {"format": 2, "time": self.time, "units": self.units, "rules": self.rules}
        return head | {"nodes": nodes, "links": links, "limits": limits}

    def _rates(self, low, high):
        rates = [self._usual_rate * self.rng.uniform(low, high) for _ in range(self.clock.steps)]
        return {"values": rates, "units": "m3/s"}

    # Formulas

    def formula(self, dimension, depth=3):
        return "= " + self._text(dimension, depth)

    def _text(self, dimension, depth):
        if depth == 0 or self.rng.random() < 0.1:
            return self.rng.choice(self._leaves[dimension]).format_map(_Drawn(self._piece, dimension, 0))
        is_made = dimension == "truth" or self.rng.random() < 0.4
        form = self.rng.choice(_MADE_OF[dimension] if is_made else _KEEPING)
        return "(" + form.format_map(_Drawn(self._piece, dimension, depth - 1)) + ")"

    def _piece(self, kind, depth):
        rng = self.rng
        match kind:
            case "bare":
                return (
                    f"{rng.uniform(1, 40) * rng.choice([1, 1e6 / SIZES['volume'][self.units['volume']]]):.4f}"
                )
            case "order":
                return rng.choice(["<", "<=", ">", ">="])
            case "date":
                return self._date()
            case "length":
                return self._length()
            case "span":
                return f'since="{self._date()}"' if rng.random() < 0.3 else self._span()
        return self._text(kind, depth)

    def _date(self):
        date = self.clock.middle(self.rng.randrange(self.clock.steps))
        return date.strftime("%m-%d").replace("02-29", "03-01")

    def _length(self):
        return f"{self.rng.choice([0.5, 1, 2, 3.25, 7, 13]) * _DAYS[self.time['step']] * 24:g} hours"

    def _span(self):
        lengths = [self._length(), self._length(), f"{self.rng.choice([1, 2.5, 6, 11])} steps"]
        return self.rng.choice([*lengths, self.rng.choice(["1 month", "3 months", "1 year"])])

    # Rules

    def _read_on(self):
        return {"read_on": sorted({self._date(), self._date()})} if self.rng.random() < 0.3 else {}

    def _add_value(self, name):
        dimension = self.rng.choice([*_LEAVES, "volume", "flow"])
        rule = {"value": self.formula(dimension)} | self._read_on()
        if dimension != "truth" and self.rng.random() < 0.4:
            rule["initial"] = _INITIAL[dimension]
        self.rules[name] = rule
        self._leaves[dimension] += [name, f"last({name})"]

    def _add_balance(self, name):
        dimension = self.rng.choice(["volume", "flow", "plain"])
        form = self.rng.choice(
            [
                "last({0}) + {1}",
                "0.7 * last({0}) - {1}",
                "clip(last({0}) - {1}, 0, 50)",
                "max(mean({0}, 3 steps), {1})",
                "{1} - lowest({0}, 2 steps)",
            ]
        )
        value = "= " + form.format(name, self._text(dimension, 1))
        self.rules[name] = {"value": value, "initial": _INITIAL[dimension]} | self._read_on()
        self._leaves[dimension].append(name)

    def _add_cases(self, name):
        held = f'= {self._text("truth", 1)} or (last({name}) != "calm" and {self._text("truth", 1)})'
        cases = {"dire": self.formula("truth", 2), "tense": held, "calm": "otherwise"}
        self.rules[name] = {"cases": cases, "initial": self.rng.choice(list(cases))} | self._read_on()
        self._leaves["truth"] += [f'({name} == "tense")', f'({name} != "dire")', f'(last({name}) == "calm")']
        values = {case: self.formula("volume", 1) for case in cases}
        self.rules[f"by {name}"] = {"by": name, "values": values}
        self._leaves["volume"].append(f"`by {name}`")

    def _add_by(self, name):
        by = self.rng.choice(["dam", "trigger", self.formula("volume", 1)])
        interpolates = self.rng.random() < 0.5
        values = [self.formula("flow", 1), "4 m3/s", self.formula("flow", 0)]
        self.rules[name] = {"by": by, "below": ["61 hm3", "33 hm3"], "values": values[interpolates:]}
        self.rules[name] |= {"interpolate": True} if interpolates else {}
        self._leaves["flow"].append(name)


class _Drawn:
    """Draws anew for each field of a form."""

    def __init__(self, piece, dimension, depth):
        self._piece = piece
        self._dimension = dimension
        self._depth = depth

    def __getitem__(self, kind):
        return self._piece(self._dimension if kind == "same" else kind, self._depth)
