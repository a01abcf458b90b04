"""Tries the properties on many seeds, and prints a line for each that is broken."""

import argparse
import os
import time
import traceback
from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import yaml
from support.mixed.features import FEATURES
from support.mixed.generator import Mixed
from support.mixed.properties import PROPERTIES, Broken, broken
from support.mixed.trial import ROTATING, Trial
from support.mixed.workers import answers

_SLOWEST_SHOWN = 5


class Outcome(NamedTuple):
    broken: list[Broken]
    seconds: float  # of the processor
    is_feasible: bool
    answered: list[str]  # the methods that gave a result


def _mixed(options, seed):
    return Mixed(seed, options.features, options.steps)


def tried(options, seed):
    started = time.process_time()
    trial = Trial(_mixed(options, seed), options.methods)
    try:
        found = broken(trial, options.properties)
    except Exception:
        found = [Broken("errors", "the audit", " ".join(traceback.format_exc(-2).split()))]
    answered = [run.method for run in trial.calls if run.result is not None and run.method in ROTATING]
    is_feasible = any(run.is_feasible for run in trial.calls)
    return Outcome(found, time.process_time() - started, is_feasible, answered)


def _options(arguments):
    parser = argparse.ArgumentParser(prog="python -m support.mixed", description=__doc__)
    add = parser.add_argument
    add("--first", type=int, default=0, help="the first seed")
    add("--count", type=int, default=2000)
    add("--seeds", type=int, nargs="+", help="these, instead")
    add("--processes", type=int, default=os.cpu_count())
    add("--properties", nargs="+", choices=PROPERTIES, default=list(PROPERTIES))
    add("--methods", nargs="*", choices=ROTATING, help="instead of the two that each seed draws")
    add("--features", nargs="*", choices=FEATURES, metavar="NAME", help="instead of the seed's, to shrink it")
    add("--steps", type=int, help="instead of the seed's")
    add("--patience", type=float, default=600, help="seconds after which a seed counts as hung")
    add("--write", type=Path, metavar="FOLDER", help="write each seed's system files there, and try nothing")
    return parser.parse_args(arguments)


def _write(mixed, folder):
    folder.mkdir(parents=True, exist_ok=True)
    spellings = {
        "": mixed.keys(),
        "-units": mixed.respelt(units=True)[0],
        "-names": mixed.respelt(names=True)[0],
    }
    for suffix, keys in spellings.items():
        path = folder / f"mixed-{mixed.seed}{suffix}.yaml"
        text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
        path.write_text(text, encoding="utf-8")
        print(path)


def _sum_up(outcomes):
    seeds = defaultdict(set)
    for seed, outcome in outcomes.items():
        for case in outcome.broken:
            seeds[case.property].add(seed)
    failed = sum(bool(outcome.broken) for outcome in outcomes.values())
    feasible = sum(outcome.is_feasible for outcome in outcomes.values())
    print(f"\n{len(outcomes)} systems, {feasible} with a feasible run, {failed} with a broken property")
    for name, own in seeds.items():
        print(f"  {name}: {' '.join(map(str, sorted(own)))}")
    answered = Counter(method for outcome in outcomes.values() for method in outcome.answered)
    print("Results:", ", ".join(f"{method} {answered[method]}" for method in ROTATING))
    seconds = Counter({seed: outcome.seconds for seed, outcome in outcomes.items()})
    slowest = ", ".join(f"seed {seed} {taken:.1f} s" for seed, taken in seconds.most_common(_SLOWEST_SHOWN))
    print(f"{seconds.total() / len(seconds):.2f} s of the processor for a system. Slowest: {slowest}")


def _outcomes(options, seeds):
    for seed, answer in answers(partial(tried, options), seeds, options.processes, options.patience):
        if isinstance(answer, OSError):
            seconds = options.patience if isinstance(answer, TimeoutError) else 0.0
            answer = Outcome([Broken("errors", "any", str(answer))], seconds, False, [])
        yield seed, answer


def main(arguments=None):
    """Returns the exit status."""
    options = _options(arguments)
    seeds = options.seeds or range(options.first, options.first + options.count)
    if options.write:
        for seed in seeds:
            _write(_mixed(options, seed), options.write)
        return 0
    outcomes = {}
    with suppress(KeyboardInterrupt):  # what was tried is still summed up
        for seed, outcome in _outcomes(options, seeds):
            outcomes[seed] = outcome
            features = " ".join(_mixed(options, seed).features)
            for case in outcome.broken:
                print(
                    f"seed {seed} | {case.property} | {case.method} | {features} | {case.figures}", flush=True
                )
    if outcomes:
        _sum_up(outcomes)
    return int(len(outcomes) < len(set(seeds)) or any(outcome.broken for outcome in outcomes.values()))
