import pytest

import reservoirs
from benchmarks import dams


def test_a_flood_peaks_as_in_hec_hms(records):
    for ours, theirs in dams.cherry_cricket(records).values():
        assert ours == pytest.approx(theirs, rel=1e-3)


def test_the_nile_follows_its_reference_run_and_can_be_operated(records):
    ours, theirs, apart = dams.nile_beside_its_reference(records)
    assert ours == pytest.approx(theirs, rel=5e-3)
    assert apart < 0.01
    assert reservoirs.optimize(dams.nile(records).between("2025-01", "2027-12"), objective="energy").feasible


def test_folsom_passes_its_floods_through_the_turbines(records):
    assert dams.folsom_beside_its_record(records)[0] > 550
