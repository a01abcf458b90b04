"""Few seeds draw a target with nothing in its way, so these are given one."""

import pytest
from support.mixed.audit import Audit
from support.mixed.generator import Mixed
from support.mixed.properties import broken
from support.mixed.targets import missed_targets
from support.mixed.trial import Trial

TARGETS = ["release_target", "power_target", "link_target"]


@pytest.mark.parametrize("target", TARGETS)
def test_priority_meets_a_target(target):
    for seed in range(4):
        assert broken(Trial(Mixed(seed, [target, "evaporation", "intake"])), ["targets"]) == []


@pytest.mark.parametrize("target", TARGETS)
def test_a_run_that_ignores_a_target_is_noticed(target):
    trials = (Trial(Mixed(seed, [target])) for seed in range(10))
    assert any(list(missed_targets(Audit(trial.keys, trial.by_hand[1].result.dataset))) for trial in trials)
