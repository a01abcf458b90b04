"""Time and memory to read daily series of 100 and 1,000 years, beside pandas.read_csv.

The files are synthetic. pandas is told the dialect and the date format; the reader finds them.
"""

import shutil
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from reservoirs.io.tables import ReadOptions, read_series

REPEATS = 3
DIALECTS = {
    "ISO dates, commas": (",", ".", "%Y-%m-%d"),
    "day first, decimal commas": (";", ",", "%d.%m.%Y"),
}
Reader = Callable[[Path], object]


def write_file(path: Path, years: int, separator: str, decimal: str, date_format: str) -> np.ndarray:
    days = np.arange("2001-01-01", f"{2001 + years}-01-01", dtype="datetime64[D]").tolist()
    flows = np.random.default_rng(1).lognormal(3, 1, (len(days), 3)).round(2)
    rows = [["date", "upper", "middle", "lower"]]
    rows += [
        [day.strftime(date_format), *(str(flow).replace(".", decimal) for flow in row)]
        for day, row in zip(days, flows.tolist(), strict=True)
    ]
    path.write_text("\n".join(map(separator.join, rows)))
    return flows[:, 1]


def measure(read: Reader, path: Path, expected: np.ndarray) -> tuple[float, float]:
    """The best time in seconds and the peak of traced memory in MiB. Each run gets a file it has not seen."""
    copies = [Path(shutil.copy(path, path.with_stem(f"{path.stem}-{run}"))) for run in range(REPEATS + 1)]
    times = []
    for copy in copies[1:]:
        start = time.process_time()
        values = read(copy)
        times.append(time.process_time() - start)
        np.testing.assert_allclose(values, expected, rtol=1e-14)
    tracemalloc.start()
    read(copies[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 2**20


def ours(path: Path) -> object:
    return read_series(path, ReadOptions(column="middle")).values


def peer(separator: str, decimal: str, date_format: str) -> Reader:
    def read(path: Path) -> object:
        table = pd.read_csv(path, sep=separator, decimal=decimal)
        table.index = pd.to_datetime(table["date"], format=date_format)
        return table["middle"].to_numpy()

    return read


def main() -> None:
    print("| File | Years | Rows | Time (s) | pandas (s) | Ratio | Memory (MiB) | pandas (MiB) | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, dialect) in enumerate(DIALECTS.items()):
            for years in (100, 1000):
                path = Path(folder) / f"flows-{number}-{years}.csv"
                expected = write_file(path, years, *dialect)
                seconds, memory = measure(ours, path, expected)
                peer_seconds, peer_memory = measure(peer(*dialect), path, expected)
                print(
                    f"| {name} | {years:,} | {len(expected):,} | {seconds:.2f} | {peer_seconds:.2f} | "
                    f"{seconds / peer_seconds:.1f} | {memory:.0f} | {peer_memory:.0f} | "
                    f"{memory / peer_memory:.1f} |"
                )


if __name__ == "__main__":
    main()
