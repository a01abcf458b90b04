import pytest

from reservoirs.formats.tables import ReadOptions, read_series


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
