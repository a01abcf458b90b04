import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
RECORDS = CHECKOUT.parent / "shared" / "records"
sys.path.append(str(CHECKOUT))  # `benchmarks`, which holds the system files, is not installed


@pytest.fixture(scope="session")
def records():
    if not RECORDS.is_dir():
        pytest.skip(f"the real records are not in {RECORDS}; see docs/records.md")
    return RECORDS
