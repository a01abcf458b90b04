"""Writes the synthetic inflows of the dataset `supply`. The same seed gives the same file."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

FILE = Path(__file__).parents[1] / "datasets" / "supply" / "flows.csv"


def flows_text() -> str:
    random = np.random.RandomState(1)  # whose stream NumPy keeps the same from one version to the next
    weeks = pd.date_range("1961-01-01", "2020-12-20", freq="7D")

    def persistent(correlation: float) -> np.ndarray:
        return np.asarray(
            lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], random.standard_normal(len(weeks)))
        )

    winter = np.cos(2 * np.pi * (weeks.day_of_year.to_numpy() - 20) / 365.25)
    climate = persistent(0.98)
    weather = persistent(0.6)
    columns = {
        "moor (ML/day)": 55 * np.exp(0.75 * winter + 0.3 * climate + 0.5 * weather + 0.25 * persistent(0.3)),
        "river (ML/day)": 420
        * np.exp(0.7 * winter + 0.35 * climate + 0.35 * weather + 0.2 * persistent(0.8)),
    }
    table = pd.DataFrame(columns, weeks.rename("date")).round().astype(int)
    return str(table.to_csv(lineterminator="\n"))


if __name__ == "__main__":
    FILE.write_text(flows_text(), "utf-8", newline="\n")
