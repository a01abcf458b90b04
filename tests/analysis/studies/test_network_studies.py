"""A study of a network: its tables and figures."""

import pytest
import yaml
from support.everything import everything
from support.overlaps import faults

import reservoirs
from reservoirs.analysis.studies import writing
from reservoirs.cli.study_tables import study_lines


def test_a_study_tabulates_and_draws_each_new_part(tmp_path, monkeypatch):
    figures = {}
    monkeypatch.setattr(writing, "save_figure", lambda figure, path: figures.update({path.stem: figure}))
    system = everything(30, objective={"ranked": ["shortage", "end_storage"]})
    system.save(tmp_path / "system.yaml")
    long = "WITH THE DESALINATION WORKS AT TWICE THE PRICE, AND NO OTHER CHANGE"
    runs = {
        "prices": {"type": "simulate", "what_ifs": {"today": {}, long: {"cost": {"desalination": "+100%"}}}},
        "map": {"type": "simulate", "stress_test": {"inflow": ["-30%", 0], "demand": [0, "+5%"]}},
    }
    (tmp_path / "study.yaml").write_text(
        yaml.safe_dump({"system": "system.yaml", "runs": runs}, sort_keys=False)
    )
    study, alone = (
        reservoirs.run_study(tmp_path / "study.yaml", scheduler=1),
        reservoirs.simulate(system).dataset,
    )
    today, dearer = study.summary.iloc[0], study.summary.iloc[1]
    assert today["goal: end_storage"] == pytest.approx(float(alone.storage[:, -1].sum()))
    assert dearer["cost"] - today["cost"] == pytest.approx(90_000 * float(alone.production[1].sum()))
    printed = "\n".join(study_lines(study))
    assert all(title in printed for title in ("Licence used", "Pumping (MWh)", "Goal: end storage"))
    assert faults(figures["summary"]) == faults(figures["map"]) == []
    assert figures["summary"].axes[0].get_title("left").startswith("Objective")
