import re

import pytest

from reservoirs.io.documents import read_document
from reservoirs.io.tables import ReadOptions, read_series


@pytest.fixture
def write(tmp_path):
    def write(content, name="series.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: read_series(write(content), ReadOptions(**options))


@pytest.fixture
def suggestions(write):
    """The options that a message spells out, as a system file would read them."""

    def found(error):
        spelt = re.findall(r"`(\w+: [^`]+)`", str(error))
        return [read_document(write("{" + option + "}", "option.yaml")) for option in spelt]

    return found
