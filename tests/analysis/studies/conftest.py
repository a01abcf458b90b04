import textwrap

import numpy as np
import pytest

from reservoirs.analysis.studies import writing
from reservoirs.cli import main


@pytest.fixture(autouse=True)
def valley(tmp_path, monkeypatch):
    """A working folder with a small system, of ten synthetic years."""
    flows = np.random.default_rng(1).lognormal(2, 0.7, 120).round(2).tolist()
    (tmp_path / "valley.yaml").write_text(f"""
name: valley
time: {{start: 2001-01-01, end: 2010-12-31, step: month}}
nodes:
  lake:
    type: reservoir
    storage: {{initial: 20, max: 30}}
    inflow: {flows}
    plant: {{efficiency: 0.9, head: 50, max_flow: 20}}
  town: {{type: demand, demand: 9}}
links: [{{from: lake, to: town}}]
""")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def study(tmp_path):
    def write(text, name="study.yaml"):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip("\n"))
        return name

    return write


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a small study's time."""
    monkeypatch.setattr(writing, "save_figure", lambda _, path: path.touch())
    monkeypatch.setattr("reservoirs.Result.plot", lambda _: None)
    for name in ("summary_figure", "convergence_figure", "best_operations_figure", "stress_figure"):
        monkeypatch.setattr(writing, name, lambda *_: None)


@pytest.fixture
def command(capsys):
    def run(text, status=0):
        with pytest.raises(SystemExit) as ended:
            main(text.split())
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.out if status == 0 else printed.err

    return run
