"""Every property, on the first few mixed systems. `make soak` tries thousands."""

import pytest
from support.mixed.generator import Mixed
from support.mixed.properties import broken
from support.mixed.trial import Trial


@pytest.mark.parametrize("seed", range(18))
def test_no_property_is_broken(seed):
    assert broken(Trial(Mixed(seed))) == []
