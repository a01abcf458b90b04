"""`python -m benchmarks` where its records and peers are absent."""

import pytest

from benchmarks.__main__ import main


def test_what_is_absent_is_skipped_with_the_way_to_get_it(tmp_path, capsys):
    main(
        [
            "folsom",
            "powell-mead",
            "simulation",
            "--records",
            str(tmp_path),
            "--pywr",
            str(tmp_path / "python"),
        ]
    )
    printed = capsys.readouterr().out
    assert printed.count("Skipped:") == 3
    assert "docs/records.md" in printed and "--pywr" in printed
    assert "|" not in printed


def test_a_misspelt_name_is_refused_before_anything_runs(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["quality", "serch"])
    printed = capsys.readouterr()
    assert "'serch'" in printed.err and not printed.out
