"""Compiled code is found again on disk only if a rule's fingerprint is the same in every process."""

import re
from importlib import import_module
from pkgutil import walk_packages

import reservoirs
from reservoirs.core.kernel.compiling import _contents


def test_no_fingerprint_of_a_long_rule_holds_an_address():
    modules = [import_module(one.name) for one in walk_packages(reservoirs.core.__path__, "reservoirs.core.")]
    rules = {
        one for module in modules for one in vars(module).values() if getattr(one, "is_apart", None) is True
    }
    assert len(rules) > 5
    for rule in rules:
        assert not re.search(r" at 0x[0-9a-f]+", repr(_contents(rule, [], set()))), rule.__name__
