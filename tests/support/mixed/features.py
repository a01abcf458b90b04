"""Each feature is one function that adds its keys to a draft. They are applied in the order of this file.

A new key needs a function here, or a line in one, and its meaning in `oracle`, `limits` or `terms`. Limits are drawn
loosely, so that most systems are feasible.
"""

from copy import deepcopy
from datetime import timedelta

from support.mixed.writing import Formula, Level, LinkName, PerVolume, Volume
from support.oracle import MWH_PER_M4
from support.written_values import DAY, SECONDS, Clock

FEATURES = {}


def feature(function):
    FEATURES[function.__name__] = function
    return function


# Time and format


@feature
def format_1(draft):
    draft.format = 1


@feature
def calendar(draft):
    draft.time["calendar"] = draft.rng.choice(["noleap", "all_leap", "360_day"])
    draft.time["start"] = draft.time["start"].replace("-31", "-30")
    draft.time["year_start"] = draft.rng.choice([1, 4, 10])


@feature
def undated(draft):
    if draft.time["step"] in SECONDS:
        draft.time = {"periods": draft.steps, "step": draft.time["step"]}
        draft.time |= draft.maybe(0.5, first_period=draft.rng.choice([2, 50, 362]))


# Sizes and ties


@feature
def pond(draft):
    """With a village of its own, both far smaller than the rest."""
    usual = draft.usual_flow
    draft.usual_flow *= 10 ** draft.rng.uniform(-3.5, -1.5)
    lake = draft.add_lake()
    village = draft.add_demand()
    draft.usual_flow = usual
    draft.add_link(lake, village)
    draft.add_link(village, draft.river[-1])


@feature
def vast_lake(draft):
    lake = draft.lake()
    factor = 10 ** draft.rng.uniform(1, 2.7)
    draft.capacities[lake] *= factor
    storage = draft.nodes[lake]["storage"]
    storage |= {key: Volume(volume * factor) for key, volume in storage.items()}


@feature
def twin_lakes(draft):
    """Only their names tell them apart."""
    first = draft.add_lake()
    second = draft.add_lake()
    draft.nodes[second] = deepcopy(draft.nodes[first])
    draft.capacities[second] = draft.capacities[first]
    target = draft.rng.choice(draft.river)
    draft.add_link(first, target)
    draft.add_link(second, target)


@feature
def empty_or_full(draft):
    """A lake starts at one of its ends, and its river is dry in some steps."""
    node = draft.nodes[draft.lake()]
    node["storage"]["initial"] = node["storage"].get(draft.rng.choice(["min", "max"]), Volume(0))
    node["inflow"] = [Volume(0) if draft.chance(0.4) else flow for flow in node["inflow"]]


# Lakes


@feature
def curves(draft):
    lake = draft.lake()
    storage = draft.nodes[lake]["storage"]
    storage["initial"] = f"{draft.level(lake, draft.rng.uniform(0.4, 0.65))} m"
    storage["min"] = f"{draft.level(lake, draft.rng.uniform(0.01, 0.05))} m"
    if draft.chance(0.3):
        del storage["max"]
    if draft.chance(0.5):
        for column in draft.nodes[lake]["curve"].values():
            column.reverse()


def _depth_or_volume(draft, lake):
    if draft.chance(0.3):
        return draft.flow(0, 0.12)
    draft.add_curve(lake)
    return {"values": [draft.rng.uniform(0, 9) for _ in range(draft.steps)], "units": "mm/day"}


@feature
def evaporation(draft):
    lake = draft.lake()
    draft.nodes[lake]["evaporation"] = _depth_or_volume(draft, lake)


@feature
def rain(draft):
    lake = draft.lake()
    draft.nodes[lake]["rain"] = _depth_or_volume(draft, lake)


@feature
def seepage(draft):
    lake = draft.lake()
    curve = draft.rating(lake, [0, 0.5, 1.1], [0, draft.rng.uniform(0.01, 0.1), 0.12])
    draft.nodes[lake]["seepage"] = curve if draft.chance(0.7) else _depth_or_volume(draft, lake)


@feature
def spillway(draft):
    lake = draft.lake()
    crest = draft.rng.uniform(0.55, 0.85)
    most = draft.rng.uniform(1, 6)
    first = 0.1 * most if draft.chance(0.25) else 0
    draft.nodes[lake]["spillway"] = draft.rating(lake, [crest, crest + 0.1, 1.1], [first, 0.25 * most, most])


@feature
def release_limits(draft):
    release = draft.release(draft.lake())
    release["max"] = draft.flow(0.9, 2.5)
    release |= draft.maybe(0.7, min=draft.flow(0.02, 0.2))


@feature
def gate_curve(draft):
    lake = draft.lake()
    most = draft.rng.uniform(1.2, 4)
    draft.release(lake)["max"] = draft.rating(lake, [0, 0.3, 1.1], [0.25, 0.6 * most, most])
    draft.release(lake).update(draft.maybe(0.5, curves=draft.rng.choice(["start", "continuous"])))


@feature
def ungated_outlet(draft):
    lake = draft.lake()
    draft.release(lake)["min"] = draft.rating(lake, [0.2, 0.6, 1.1], [0, 0.1, draft.rng.uniform(0.15, 0.5)])
    draft.release(lake).update(draft.maybe(0.5, curves=draft.rng.choice(["start", "continuous"])))


@feature
def ramps(draft):
    release = draft.release(draft.lake())
    form = draft.rng.choice([draft.volume, draft.rate])
    for key in draft.rng.choice([["ramp_up"], ["ramp_down"], ["ramp_up", "ramp_down"]]):
        release[key] = form(0.2, 0.9)
    release |= draft.maybe(0.5, initial=form(0.2, 0.8))


@feature
def yearly_release(draft):
    limits = [{"min": draft.rate(0.1, 0.4)}, {"max": draft.volumes(0.6, 1.3)}]
    draft.release(draft.lake())["yearly"] = draft.rng.choice([*limits, limits[0] | limits[1]])


@feature
def final_target(draft):
    lake = draft.lake()
    least = {"min": draft.storage(lake, 0.2, 0.45)}
    most = {"max": draft.storage(lake, 0.5, 0.9)}
    exact = draft.storage(lake, 0.3, 0.5)
    draft.nodes[lake]["storage"]["final"] = draft.rng.choice([least, least, most, least | most, exact])


def _by_season(draft, lake, low, high):
    if "start" in draft.time and draft.chance(0.6):
        return {"seasonal": {date: draft.storage(lake, low, high) for date in ("01-02", "04-15", "12-20")}}
    return [draft.storage(lake, low, high) for _ in range(draft.steps)]


@feature
def seasonal_limits(draft):
    lake = draft.lake()
    draft.nodes[lake]["storage"]["max"] = _by_season(draft, lake, 0.8, 1)
    draft.nodes[lake]["storage"].update(draft.maybe(0.5, min=_by_season(draft, lake, 0.02, 0.15)))


@feature
def guide(draft):
    lake = draft.lake()
    forms = [draft.mark(lake, 0.5, 0.75), _by_season(draft, lake, 0.5, 0.75)]
    draft.nodes[lake]["storage"]["guide"] = draft.rng.choice(forms)
    if draft.chance(0.6):
        draft.release(lake).setdefault("max", draft.flow(1, 2))


@feature
def zones(draft):
    lake = draft.lake()
    lower = {"top": draft.mark(lake, 0.2, 0.3), "priority": 1}
    upper = {"top": draft.mark(lake, 0.4, 0.5), "priority": 2}
    draft.nodes[lake]["storage"]["zones"] = draft.rng.choice([[lower], [upper], [lower, upper]])


@feature
def worth(draft):
    draft.nodes[draft.lake()]["storage"]["worth"] = draft.money(0.3, 2)


@feature
def no_spill(draft):
    draft.nodes[draft.lake()]["spill"] = False


@feature
def benefit(draft):
    draft.nodes[draft.lake()]["benefit"] = draft.money(0.1, 1.5)
    draft.nodes[draft.demand()].update(draft.maybe(0.5, benefit=draft.money(0.5, 3)))


@feature
def last_inflow(draft):
    draft.nodes[draft.lake()]["last_inflow"] = draft.volume(0.3, 2)


# Plants


@feature
def plant(draft):
    keys = draft.add_plant(draft.lake())
    usual_power = draft.usual_flow * 30 * MWH_PER_M4 * 3600 / draft.seconds
    keys |= draft.maybe(0.5, capacity=usual_power * draft.rng.uniform(0.6, 2))


def _real_turbines(draft, keys):
    shares = [0.6, 0.88, 0.92, 0.85]
    by_flow = {"flow": [Volume(draft.usual_flow * flow) for flow in (0.1, 0.5, 1, 2)], "efficiency": shares}
    by_head = {"head": [Level(head) for head in (3, 20, 40, 70)], "efficiency": shares}
    keys["efficiency"] = draft.rng.choice([by_flow, by_head, "90%"])
    keys |= draft.maybe(0.5, min_flow=draft.flow(0.2, 0.6))
    keys |= draft.maybe(0.5, bypass=draft.flow(0.05, 0.25))


@feature
def turbines(draft):
    _real_turbines(draft, draft.add_plant(draft.lake()))


@feature
def changing_head(draft):
    lake = draft.lake()
    keys = draft.add_plant(lake)
    keys.pop("head", None)
    river = draft.level(lake, 0) - draft.rng.uniform(8, 25)
    flows = [Volume(draft.usual_flow * flow) for flow in (0, 1, 6)]
    keys["tailwater"] = {"flow": flows, "level": [Level(river + rise) for rise in (0, 2, 5)]}
    keys |= draft.maybe(0.5, min_level=draft.level(lake, draft.rng.uniform(0.15, 0.4)))


@feature
def run_of_river(draft):
    keys = {"efficiency": 0.85, "head": Level(draft.rng.uniform(4, 25))}
    keys |= draft.maybe(0.7, price=draft.power_price()) | draft.maybe(0.7, max_flow=draft.flow(0.7, 1.6))
    if draft.chance(0.4):
        _real_turbines(draft, keys)
    draft.nodes[draft.junction()]["plant"] = keys


# Users


@feature
def restrictions(draft):
    lake = draft.lake()
    marks = [draft.mark(lake, 0.5, 0.65), draft.mark(lake, 0.25, 0.4)]
    staged = {"by": lake, "below": marks, "values": [1, "80%", 0.5]}
    draft.nodes[draft.demand()]["serve"] = staged if draft.chance(0.8) else draft.rng.uniform(0.6, 0.95)


@feature
def return_flow(draft):
    draft.nodes[draft.demand()]["return_share"] = draft.rng.uniform(0.1, 0.7)


@feature
def weights(draft):
    for name in draft.named("demand"):
        draft.nodes[name]["weight"] = draft.rng.uniform(0.3, 4)


@feature
def buyer(draft):
    name = draft.add_demand()
    draft.nodes[name] |= {"priority": None, "benefit": draft.money(0.5, 3)}
    draft.add_pipe(draft.rng.choice([draft.lake(), draft.junction()]), name)


@feature
def minimum_flow(draft):
    draft.nodes[draft.junction()]["min_flow"] = draft.flow(0.03, 0.25)


@feature
def minimum_flow_with_priority(draft):
    draft.nodes[draft.junction()] |= {"min_flow": draft.flow(0.2, 0.8), "priority": draft.rng.randint(1, 3)}


@feature
def channel_capacity(draft):
    draft.nodes[draft.junction()]["max_flow"] = draft.flow(2.2, 4.5)


@feature
def flood_point(draft):
    draft.nodes[draft.junction()]["flood_point"] = True


@feature
def losing_reach(draft):
    name = draft.junction() if draft.chance(0.7) else draft.lake()
    draft.nodes[name]["inflow"] = draft.volumes(-0.3, 1.5 if name == draft.river[0] else 0.2)


# Controlled links


@feature
def intake(draft):
    keys = draft.maybe(0.3, max_flow=draft.flow(0.3, 0.9)) | draft.maybe(0.3, loss=0.1)
    lake = draft.lake()
    below = [name for name in draft.river[draft.river.index(lake) + 2 :] if name in draft.named("demand")]
    target = draft.rng.choice(below) if below and draft.chance(0.5) else draft.add_demand()
    draft.add_link(lake, target, intake=True, **keys)


@feature
def transfer(draft):
    draft.add_transfer().update(draft.maybe(0.4, loss=draft.rng.uniform(0.02, 0.2)))


@feature
def source(draft):
    name = draft.add_source(draft.rng.choice([draft.demand(), draft.demand(), draft.lake()]))
    draft.nodes[name] |= draft.maybe(0.25, min_flow=draft.flow(0.01, 0.08))
    if draft.chance(0.3):
        draft.add_link(name, draft.add_demand(), cost=draft.money(0.05, 0.5))


def _pump(draft):
    return {"efficiency": draft.rng.uniform(0.7, 0.9)} | draft.maybe(0.8, price=draft.power_price())


@feature
def pump(draft):
    draft.pipe()["pump"] = _pump(draft) | {"head": Level(draft.rng.uniform(10, 80))}


@feature
def pumped_storage(draft):
    lower = draft.lake()
    upper = draft.add_lake(inflow=0)
    draft.beds[upper] = draft.beds[lower] + 90
    keys = {"efficiency": 0.9, "price": draft.power_price(), "max_flow": draft.flow(0.5, 1.5)}
    lift = {"efficiency": 0.85, "price": keys["price"]}
    if draft.chance(0.6):
        keys["head"] = lift["head"] = Level(90)
    else:
        draft.add_curve(upper)
        keys["tailwater"] = draft.level(lower, 1.15)
    draft.nodes[upper]["plant"] = keys
    draft.add_link(upper, lower)
    draft.add_link(lower, upper, controlled=True, max_flow=draft.flow(0.4, 1.2), pump=lift)
    lift |= draft.maybe(0.5, reversible=True)


def _main(draft):
    return draft.maybe(0.7, loss=draft.rng.uniform(0.03, 0.25)) | draft.maybe(
        0.3, cost=draft.money(0.02, 0.3)
    )


@feature
def two_way_main(draft):
    lake = draft.lake()
    other = draft.add_lake(inflow=draft.rng.choice([0, 0.2]))
    draft.nodes[other] |= {} if "inflow" in draft.nodes[other] else draft.maybe(0.5, drains=False)
    draft.add_pipe(lake, other, **_main(draft))
    draft.add_pipe(other, lake, **_main(draft))


@feature
def ring_main(draft):
    lake = draft.lake()
    tank = draft.add_lake(inflow=0)
    tee = draft.add_node("tee", "junction", **draft.maybe(0.6, drains=False))
    for ends in ((lake, tank), (tank, tee), (tee, lake)):
        draft.add_pipe(*ends, **_main(draft))
    if draft.chance(0.5):
        draft.add_pipe(tee, draft.demand())


@feature
def closed_lake(draft):
    """Off the river, with a town of its own."""
    lake = draft.add_lake(inflow=0)
    town = draft.add_demand()
    draft.nodes[lake]["drains"] = False
    draft.nodes[town] |= draft.maybe(0.5, drains=False)
    draft.add_pipe(draft.rng.choice([draft.lake(), draft.junction()]), lake)
    draft.add_link(lake, town, intake=True)


@feature
def reuse(draft):
    """A town's return flow is piped to another user, or back upstream."""
    town = draft.rng.choice([name for name in draft.named("demand") if name in draft.river])
    draft.nodes[town]["return_share"] = draft.rng.uniform(0.2, 0.6)
    draft.add_pipe(town, draft.add_demand() if draft.chance(0.5) else draft.river[0])


@feature
def least_transfer(draft):
    draft.pipe()["min_flow"] = draft.flow(0.01, 0.08)


@feature
def high_intake(draft):
    lake = draft.lake()
    level = draft.level(lake, draft.rng.uniform(0.25, 0.5))
    draft.add_link(lake, draft.add_demand(), intake=True, min_level=level)


# Reaches


@feature
def split(draft):
    reach = draft.reach()
    reach["share"] = draft.rng.uniform(0.4, 0.85)
    branch = draft.add_demand() if draft.chance(0.6) else draft.add_junction()
    draft.add_link(reach["from"], branch, **draft.maybe(0.5, share=1 - reach["share"]))
    if draft.chance(0.5):
        draft.add_link(branch, reach["to"])


@feature
def loss(draft):
    draft.reach()["loss"] = draft.rng.uniform(0.02, 0.3)


def _delayed_link(draft):
    mains = [link for link in draft.pipes() if not link.get("intake")]
    return draft.rng.choice(mains) if mains and draft.chance(0.3) else draft.reach()


@feature
def routing(draft):
    k = draft.rng.uniform(0.8, 3)
    keys = {"k": k if draft.chance(0.5) else f"{k * draft.seconds / 3600} h"}
    link = _delayed_link(draft)
    link["routing"] = keys | draft.maybe(0.6, x=draft.rng.uniform(0, 0.3))
    link |= draft.maybe(0.75, initial=draft.volume(0.3, 0.9))


@feature
def lag(draft):
    link = _delayed_link(draft)
    link["lag"] = draft.rng.choice([1, 1, 2, 3])
    link |= draft.maybe(0.75, initial=draft.rng.choice([draft.volume, draft.rate])(0.3, 0.9))


@feature
def look_ahead(draft):
    draft.look_ahead = draft.rng.choice(["none", "forecast"])
    if not any("lag" in link or "routing" in link for link in draft.links):
        lag(draft)


# Shared limits


@feature
def licence(draft):
    period = draft.rng.choice(
        ["yearly", "yearly", "monthly", "total"] if "start" in draft.time else ["total"]
    )
    days = {"yearly": 365, "monthly": 30, "total": 1e9}[period]
    steps = max(min(draft.steps, days * DAY / draft.seconds), 1)
    keys = {period: draft.volume(0.15 * steps, 0.5 * steps)}
    keys |= draft.maybe(0.4, used=draft.volume(0, 0.1 * steps))
    if period == "yearly" and draft.chance(0.6):
        date = Clock(draft.time).middle(draft.rng.randrange(draft.steps))
        date += timedelta(days=draft.rng.randint(-3, 3))
        keys["renewed"] = f"{date.month:02d}-{min(date.day, 28):02d}"
    draft.add_limit("licence", of=draft.flows_to_limit(1), **keys)


@feature
def shared_limit(draft):
    keys = {"max_flow": draft.flow(0.6, 1.5)} | draft.maybe(0.3, min_flow=draft.flow(0.01, 0.1))
    keys |= draft.maybe(0.5, weights=[1, draft.rng.uniform(0.4, 1.6)])
    draft.add_limit("works", of=draft.flows_to_limit(2), **keys)


@feature
def blend(draft):
    town = draft.add_demand()
    well = draft.add_source(town)
    lake = draft.lake()
    draft.add_link(lake, town, intake=True)
    draft.add_limit("blend", of=[well, LinkName(lake, town)], ratios=[1, draft.rng.randint(1, 4)])


# Forms of value


def _key_that_can_follow(draft):
    """Its section, its name, and what draws a value within the range that other features draw for it."""

    def money():
        return PerVolume(draft.usual_price * draft.rng.uniform(0.1, 2))

    def between(low, high):
        return lambda: draft.volume(low, high)

    lake = draft.lake()
    choices = [
        (draft.nodes[draft.demand()], "demand", between(0.2, 1.1)),
        (draft.nodes[draft.demand()], "serve", lambda: draft.rng.uniform(0.4, 1)),
        (draft.nodes[draft.demand()], "benefit", money),
        (draft.nodes[lake], "benefit", money),
        (draft.nodes[lake]["storage"], "worth", money),
        (draft.release(lake), "min", between(0, 0.2)),
        (draft.release(lake), "max", between(0.6, 2.5)),
    ]
    for name in draft.named("junction"):
        if name in draft.river:
            choices.append((draft.nodes[name], "min_flow", between(0, 0.25)))
            choices.append((draft.nodes[name], "max_flow", between(2.2, 4.5)))
    for keys in [*draft.pipes(), *(draft.nodes[name] for name in draft.named("source"))]:
        choices.append((keys, "cost", money))
        choices.append((keys, "min_flow", between(0, 0.05)))
        if "min_level" not in keys:
            choices += [(keys, "max_flow", between(0.1, 1.2))] * 2
    for keys in draft.limits.values():
        choices.append((keys, "max_flow", between(0.5, 1.5)))
        choices.append((keys, "min_flow", between(0, 0.05)))
    return draft.rng.choice(choices)


def _follow_a_lake(draft, interpolates):
    keys, key, value = _key_that_can_follow(draft)
    followed = draft.rng.choice(draft.named("reservoir"))
    marks = [draft.mark(followed, 0.55, 0.75), draft.mark(followed, 0.2, 0.4)]
    if draft.chance(0.2):
        marks = [f"{draft.level(followed, share)} m" for share in (0.65, 0.3)]
    keys[key] = {"by": followed, "below": marks, "values": [value() for _ in range(2 if interpolates else 3)]}
    if interpolates:
        keys[key]["interpolate"] = True


@feature
def stepped_by_a_lake(draft):
    _follow_a_lake(draft, interpolates=False)


@feature
def interpolated_by_a_lake(draft):
    _follow_a_lake(draft, interpolates=True)


@feature
def profiles(draft):
    if "start" not in draft.time:
        return
    days = 360 if draft.time.get("calendar") == "360_day" else 365
    form, count = draft.rng.choice([("monthly", 12), ("daily", days)])
    rates = [draft.volume(0.2, 1.1) / draft.seconds for _ in range(count)]
    draft.nodes[draft.demand()]["demand"] = {form: rates, "units": "m3/s"} | draft.maybe(0.5, start="10-01")


@feature
def members(draft):
    names = ["wet", "dry", "usual"][: draft.rng.randint(2, 3)]
    inflows = {name: draft.hydrograph(draft.rng.uniform(0.7, 1.3)) for name in names}
    draft.nodes[draft.river[0]]["inflow"] = {"members": inflows}
    if draft.chance(0.25):
        draft.nodes[draft.demand()]["demand"] = {"members": {name: draft.volumes(0.2, 1.1) for name in names}}


# Rules


def _follow_cases(draft, rule):
    keys, key, value = _key_that_can_follow(draft)
    keys[key] = {"by": rule, "values": {case: value() for case in draft.rules[rule]["cases"]}}


def _follow_a_number(draft, by, thresholds):
    keys, key, value = _key_that_can_follow(draft)
    interpolates = draft.chance(0.3)
    keys[key] = {"by": by, "below": thresholds, "values": [value() for _ in range(2 if interpolates else 3)]}
    if interpolates:
        keys[key]["interpolate"] = True


def _date_in_the_run(draft):
    date = Clock(draft.time).middle(draft.rng.randrange(draft.steps))
    return f"{date.month:02d}-{min(date.day, 28):02d}"


def _span(draft):
    steps = draft.rng.choice([1, 2, 3, 2.5])
    return f"{steps} steps" if draft.chance(0.5) else f"{steps * draft.seconds / 3600} hours"


@feature
def drought_stages(draft):
    """On the joint storage of the lakes, with a dead band."""
    lakes = draft.named("reservoir")
    capacity = sum(draft.capacities.values())
    draft.rules["pool"] = Formula(" + ".join(["{}.storage"] * len(lakes)), *lakes)
    triggers = [capacity * draft.rng.uniform(0.5, 0.6) for _ in range(draft.steps)]
    draft.rules["trigger"] = {"values": triggers, "units": "m3"}
    watch = 'pool < trigger or (last(stage) != "normal" and pool < trigger + {})'
    cases = {
        "drought": "= pool < 0.6 * trigger",
        "watch": Formula(watch, Volume(0.1 * capacity)),
        "normal": "otherwise",
    }
    draft.rules["stage"] = {"cases": cases, "initial": draft.rng.choice(list(cases))}
    draft.nodes[draft.demand()]["serve"] = {
        "by": "stage",
        "values": {"normal": 1, "watch": "85%", "drought": 0.6},
    }
    if draft.chance(0.5):
        _follow_cases(draft, "stage")


@feature
def declared_tier(draft):
    lake = draft.lake()
    low = Formula("{}.level < {}", lake, draft.level(lake, draft.rng.uniform(0.4, 0.7)))
    tier = {"cases": {"low": low, "high": "otherwise"}} | draft.maybe(0.6, initial="high")
    if "start" in draft.time:
        tier["read_on"] = sorted({_date_in_the_run(draft), _date_in_the_run(draft)})
    draft.rules["tier"] = tier | {"description": "Declared from the level of a lake"}
    _follow_cases(draft, "tier")


@feature
def bank(draft):
    """What passes a gauge above a base flow is credited."""
    balance = "clip(last(bank) + last(({}.flow - {}) * step), 0, {})"
    value = Formula(balance, draft.junction(), draft.rate(0.3, 0.8), draft.volume(2, 4))
    draft.rules["bank"] = {"value": value, "initial": f"{draft.volume(0, 2)} m3"}
    if draft.chance(0.5):
        draft.release(draft.lake())["min"] = Formula("min(0.1 * bank / step, {})", draft.volume(0.1, 0.3))
    else:
        _follow_a_number(draft, "bank", [draft.volume(1.2, 1.9), draft.volume(0.3, 1)])


@feature
def rolling_means(draft):
    lake = draft.lake()
    part, outcome = draft.rng.choice(
        [
            (lake, "inflow"),
            (lake, "release"),
            (lake, "outflow"),
            (draft.demand(), "supply"),
            (draft.junction(), "flow"),
        ]
    )
    function = draft.rng.choice(["mean", "mean", "lowest", "highest"])
    span = (
        f'since="{_date_in_the_run(draft)}"' if "start" in draft.time and draft.chance(0.3) else _span(draft)
    )
    draft.rules["recent"] = Formula(
        "{}({}.{}, {}, before={})", function, part, outcome, span, draft.volume(0.3, 1)
    )
    if draft.chance(0.5):
        draft.nodes[draft.junction()]["min_flow"] = Formula("min(0.2 * recent, {})", draft.volume(0.1, 0.3))
    else:
        _follow_a_number(draft, "recent", [draft.rate(0.7, 1), draft.rate(0.2, 0.5)])


@feature
def making_up(draft):
    """A town asks again for some of what it lacked, or is restricted after a shortage."""
    town = draft.demand()
    if draft.chance(0.5):
        asked = Formula(
            "{} + min(0.5 * last({}.deficit), {})", draft.volume(0.3, 1), town, draft.volume(0.1, 0.3)
        )
        draft.nodes[town]["demand"] = asked
    else:
        served = Formula("70% if total({}.deficit > {}, 2 steps) >= 1 else 1", town, draft.volume(0.05, 0.3))
        draft.nodes[draft.demand()]["serve"] = served


@feature
def curved_rule(draft):
    """No linear program holds it exactly."""
    lake = draft.lake()
    full = f"{draft.capacities[lake]} m3"
    text = draft.rng.choice(
        ["sqrt({}.storage / {})", "({}.storage / {}) ** 2", "1 - exp(-3 * {}.storage / {})"]
    )
    draft.rules["fullness"] = Formula(text, lake, full)
    if draft.chance(0.5):
        draft.nodes[draft.demand()]["serve"] = "= min(0.4 + fullness, 1)"
    else:
        draft.release(lake)["max"] = Formula("{} * (0.5 + fullness)", draft.rate(0.8, 1.5))


@feature
def formulas_for_series(draft):
    rates = [flow / draft.seconds for flow in draft.hydrograph(1)]
    draft.rules["gauged"] = {"values": rates, "units": "m3/s"}
    draft.nodes[draft.junction()]["inflow"] = Formula("{} * gauged", draft.rng.uniform(0.1, 0.4))
    asked = Formula("{} + 0.2 * mean(gauged, {})", draft.volume(0.2, 0.8), _span(draft))
    if "start" in draft.time and draft.chance(0.5):
        asked = Formula("{} if day <= 15 or hour > 3 else {}", draft.rate(0.2, 1.1), draft.volume(0.2, 1.1))
    draft.nodes[draft.demand()]["demand"] = asked


@feature
def guide_by_formula(draft):
    lake = draft.lake()
    room = "max({} - 0.3 * total({}.inflow, {}) - 0.2 * last({}.release * step), {})"
    guide = Formula(
        room, draft.storage(lake, 0.7, 0.85), lake, _span(draft), lake, draft.storage(lake, 0.5, 0.6)
    )
    draft.nodes[lake]["storage"]["guide"] = guide


@feature
def zone_by_formula(draft):
    lake = draft.lake()
    other = draft.rng.choice(draft.named("reservoir"))
    tops = [draft.storage(lake, 0.3, 0.45), draft.storage(lake, 0.16, 0.25)]
    top = Formula("{} if {}.storage < {} else {}", tops[0], other, draft.storage(other, 0.4, 0.7), tops[1])
    draft.nodes[lake]["storage"]["zones"] = [{"top": top, "priority": draft.rng.randint(1, 2)}]


@feature
def licence_left(draft):
    licence(draft)
    name = list(draft.limits)[-1]
    left = Formula("{}.left", name)
    if draft.chance(0.5):
        draft.limits[name]["max_flow"] = Formula("0.5 * {}.left / step", name)
    else:
        _follow_a_number(draft, left, [draft.volume(0.6, 1.2), draft.volume(0.1, 0.4)])


# Targets


@feature
def release_target(draft):
    lake = draft.lake()
    drawdown = Formula(
        "max(({}.storage - {}) / 3 steps, 0) + {}", lake, draft.storage(lake, 0.5, 0.8), draft.rate(0.2, 0.6)
    )
    draft.release(lake)["target"] = drawdown if draft.chance(0.5) else draft.flow(0.3, 1.2)


@feature
def power_target(draft):
    if draft.chance(0.25):
        run_of_river(draft)
        keys = next(
            draft.nodes[name]["plant"] for name in draft.named("junction") if "plant" in draft.nodes[name]
        )
    else:
        keys = draft.add_plant(draft.lake())
    power = draft.volume(0.2, 0.9) * 20 * MWH_PER_M4 * 3600 / draft.seconds
    lake = draft.lake()
    when_full = Formula("{} MW if {}.storage > {} else 0", power, lake, draft.storage(lake, 0.3, 0.6))
    keys["target"] = draft.rng.choice([power, when_full])
    keys |= draft.maybe(0.5, priority=draft.rng.randint(1, 3))


@feature
def link_target(draft):
    link = draft.pipe()
    lake = draft.lake()
    when_full = Formula(
        "{} if {}.storage > {} else 0", draft.rate(0.1, 0.4), lake, draft.storage(lake, 0.3, 0.6)
    )
    link["target"] = when_full if draft.chance(0.5) else draft.flow(0.1, 0.4)


# Dates and names


@feature
def end_date(draft):
    if "start" in draft.time and draft.seconds >= DAY:
        draft.time["end"] = Clock(draft.time).edges[-2].strftime("%Y-%m-%d")
        del draft.time["periods"]


ODD_NAMES = [
    "Bath and Wells", "town (hm3)", "Stoke at Trent", "road to Rome", "Über-See", "水库", "7", "a, b", "=sum",
    "level above 3", "release", "No. 2 [old]", "Lake", "lake", "supply lake", 'the "Pit"', "flow (m3/s)", "time",
]  # fmt: skip


@feature
def odd_names(draft):
    names = [*draft.nodes, *draft.limits][: len(ODD_NAMES)]
    draft.names = dict(zip(names, draft.rng.sample(ODD_NAMES, len(names)), strict=True))
