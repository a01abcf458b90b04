"""Our system files for real rivers, joined to records that are kept outside the project."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import reservoirs
from benchmarks.harness import CHECKOUT, UnavailableError

DEFAULT_RECORDS = CHECKOUT.parent / "shared" / "records"
_RIVERS = {"folsom": "folsom", "folsom-daily": "folsom", "powell-mead": "colorado"}


def load(name: str, records: Path, start: str | None = None, end: str | None = None) -> reservoirs.System:
    river = records / _RIVERS[name]
    if not river.is_dir():
        raise UnavailableError(f"{river} is absent. docs/records.md says where to get the records.")
    with TemporaryDirectory() as folder:
        shutil.copytree(river, Path(folder, river.name), copy_function=shutil.copyfile)
        path = shutil.copy(Path(__file__).with_name("systems") / f"{name}.yaml", folder)
        return reservoirs.load(path, start=start, end=end)
