"""Counts that are too large to start on, and the names and links in a folder of results."""

from pathlib import Path

import pytest

import reservoirs

PLAIN = "system: valley.yaml\nruns:\n  plain: {type: simulate}\n"
CHANGES = str([f"{step / 100:+}%" for step in range(1001)])


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("simulate valley.yaml --members 1000000000", "1,000,000"),
        ("optimize valley.yaml --members 1000000000", "1,000,000"),
        ("optimize valley.yaml --method ehbmo --runs 1000000000", "100,000"),
        ("optimize valley.yaml --method ehbmo --runs 2 --scheduler 1000000000", "1,024"),
        ("optimize valley.yaml --members 1000000 --runs 1000000000", "100,000"),
        ("run paper --runs 1000000000", "100,000"),
    ],
)
def test_a_huge_count_is_refused_with_its_limit(command, text, limit):
    assert f"at most {limit}" in command(text, 2)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("members: 1000000000", "line 4: members.*1,?000,?000"),
        ("  b: {type: optimize, method: ega, runs: 1000000000}", "line 4: runs.b.runs.*100,?000"),
        ("  b: {type: compare, searches: {a: {method: ega}}, runs: 1000000000}", "runs.b.runs.*100,?000"),
        ("members: 600000\nwhat_ifs: {a: {}, b: {}}", "line 5: what_ifs: 2 cases × 600,000 members"),
        (f"stress_test: {{inflow: {CHANGES}, demand: {CHANGES}}}", "line 4: stress_test: 1,002,001 cases"),
    ],
    ids=["members", "runs", "compared runs", "what-ifs", "stress test"],
)
def test_so_is_one_in_a_study(study, rest, message):
    with pytest.raises(reservoirs.InputError, match=message):
        reservoirs.run_study(study(PLAIN + rest))


def test_so_is_one_in_python():
    with pytest.raises(reservoirs.InputError, match="at most 100,000"):
        reservoirs.optimize(reservoirs.load("valley.yaml"), "ehbmo", runs=10**9)


def linked(name, target="thesis.txt"):
    Path("out").mkdir(exist_ok=True)
    try:
        Path("out", name).symlink_to(Path(target).absolute())
    except OSError:
        pytest.skip("this account may not make links")


@pytest.mark.parametrize("exists", [True, False])
@pytest.mark.parametrize("name", ["plain.nc", "plain.png", "summary.csv", "checkpoint.zip"])
def test_a_link_in_the_folder_is_not_written_through(command, study, name, exists):
    if exists:
        Path("thesis.txt").write_text("mine")
    linked(name)
    assert "this is a link" in command(f"run {study(PLAIN)} --out out", 2)
    assert [path.read_text() for path in Path().glob("*.txt")] == ["mine"] * exists
    assert len(list(Path("out").iterdir())) == 1


def test_nor_is_one_that_appears_during_the_study(study, undrawn):
    def link(*_):
        if not Path("out/summary.csv").is_symlink():
            linked("summary.csv")

    with pytest.raises(reservoirs.InputError, match="this is a link"):
        reservoirs.run_study(study(PLAIN), "out", progress=link)
    assert not Path("thesis.txt").exists()


def test_nor_one_in_the_way_of_a_rerun_or_a_report(command):
    command("simulate valley.yaml --out r.nc")
    linked("r.nc")
    assert "this is a link" in command("run r.nc --out out", 2)
    linked("copy.html")
    Path("r.nc").rename("out/copy.nc")
    assert "this is a link" in command("report out/copy.nc", 2)


def test_a_run_named_as_a_windows_device_gets_other_file_names(study, undrawn):
    done = reservoirs.run_study(
        study(PLAIN.replace("plain", "CON") + "  again: {type: simulate, releases: CON}")
    )
    assert [path.name for path in done.files["CON"]] == ["CON-run.nc", "CON-run.png"]
