"""What differs on Windows, as far as any system can show it."""

import io
import sys
from pathlib import Path

import pytest
from support.lakes import chain, command, lake

from reservoirs.cli.console import write_plainly
from reservoirs.io import atomic


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.setattr(atomic, "_ON_WINDOWS", True)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))
    monkeypatch.chdir(tmp_path)
    chain(2, pond=lake(1)).save("pond.yaml")


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("cp1252", "-20% × 10^6 m³ <= 10^-7 … Öst \\u6e56"),
        ("cp437", "-20% x 10^6 m3 ≤ 10^-7 ... Öst \\u6e56"),
        ("utf-8", "−20% × 10⁶ m³ ≤ 10⁻⁷ … Öst 湖"),
    ],
)
def test_signs_that_a_console_lacks_are_spelt_plainly(monkeypatch, encoding, shown):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    write_plainly()
    console.write("−20% × 10⁶ m³ ≤ 10⁻⁷ … Öst 湖")
    assert console.buffer.getvalue().decode(encoding) == shown


@pytest.mark.parametrize("words", [(), ("optimize",), ("run",)])
def test_help_shows_no_type_after_a_plain_flag(words):
    shown = command(*words, "--help").out
    assert "--help" in shown and "bool" not in shown.lower()


@pytest.mark.parametrize("name", ["nul.csv", "Con.nc", "COM1.old.nc", "12:30.csv"])
def test_a_name_that_windows_reserves_is_refused(windows, name):
    ran = command("simulate", "pond.yaml", "--out", name)
    assert ran.status == 2 and "Windows does not allow" in ran.err
    assert command("simulate", "pond.yaml", "--out", "console.csv").status == 0


@pytest.mark.parametrize(("denials", "status"), [(2, 0), (3, 2)])
def test_a_file_that_is_held_for_a_moment_is_waited_for(windows, monkeypatch, denials, status):
    left, replace = iter(range(denials)), Path.replace

    def held(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    ran = command("simulate", "pond.yaml", "--out", "r.csv")
    assert (ran.status, "another program has it open" in ran.err) == (status, bool(status))


def test_a_file_that_is_open_in_a_spreadsheet_is_found_before_the_work(windows, monkeypatch):
    def locked(*_, **__):
        raise PermissionError(13, "Permission denied")

    Path("r.csv").touch()
    monkeypatch.setattr(Path, "open", locked)
    assert "r.csv: another program has it open" in command("optimize", "absent.yaml", "--out", "r.csv").err
