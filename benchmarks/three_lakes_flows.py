"""Writes the synthetic inflows of the dataset `three-lakes`. The same seed gives the same file."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

FILE = Path(__file__).parents[1] / "datasets" / "three-lakes" / "flows.csv"


def flows_text() -> str:
    random = np.random.RandomState(3)  # whose stream NumPy keeps the same from one version to the next
    days = pd.date_range("1991-01-01", "2020-12-31")

    def persistent(correlation: float) -> np.ndarray:
        noise = random.standard_normal(len(days))
        return np.asarray(lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise))

    spring = np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 80) / 365.25)
    wetness = 0.8 * spring + 0.35 * persistent(0.997) + 0.55 * persistent(0.9)
    columns = {
        "hills (m3/s)": 6 * np.exp(wetness + 0.2 * persistent(0.7)),
        "plain (m3/s)": 4 * np.exp(wetness + 0.3 * persistent(0.8)),
    }
    table = pd.DataFrame(columns, days.rename("date")).round(1)
    return str(table.to_csv(lineterminator="\n"))


if __name__ == "__main__":
    FILE.write_text(flows_text(), "utf-8", newline="\n")
