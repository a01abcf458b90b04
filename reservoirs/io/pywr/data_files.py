"""The tables that a model refers to. They are read by pandas, whose options the model names."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reservoirs.core.quantities.calendars import DAY, Integers
from reservoirs.core.quantities.resampling import resample
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError, nearest
from reservoirs.io.inputs import noted
from reservoirs.io.netcdf_paths import open_netcdf
from reservoirs.io.pywr.clock import seconds_of
from reservoirs.io.pywr.document import Entry

_CALENDAR_ROWS = {"MS": "M", "ME": "M", "YS-JAN": "Y", "YE-DEC": "Y"}


@dataclass
class DataFiles:
    folder: Path
    tables: Mapping[str, Any]
    _frames: dict[str, Any] = field(default_factory=dict)

    def selected(self, entry: Entry) -> Any:
        """The frame, column, row or cell that the entry's remaining keys stand for."""
        column, index = (entry.take(key, None) for key in ("column", "index"))
        if name := entry.take("table", None):
            if name not in self.tables:
                raise InputError(f"there is no table '{name}'. {nearest(name, self.tables)}")
            data = self._frame(Entry(self.tables[name]))
            for option in (
                "index_col",
                "parse_dates",
                "dayfirst",
            ):  # pywr reads a table by its own options only
                entry.take(option, None)
        else:
            data = self._frame(entry)
        for kind, label in (("column", column), ("row", index)):
            if label is not None:
                label = tuple(label) if isinstance(label, list) else label
                try:
                    data = data[label] if kind == "column" else data.loc[label]
                except KeyError:
                    raise InputError(f"the table has no {kind} {label!r}.") from None
        return data

    def array(self, entry: Entry) -> Floats:
        """An array in an HDF5 file."""
        place = f"{entry.take('where', '/').rstrip('/')}/{entry.take('node')}"
        with _hdf(self._path(entry)) as file:
            return np.array(file[place][:], float)

    def _path(self, entry: Entry) -> Path:
        url = entry.take("url")
        if "://" in url:
            raise InputError(f"{url} is not fetched. Download it, and give its path.")
        path = self.folder / url
        if not path.is_file():
            raise InputError(f"there is no file {path}.")
        for algorithm, digest in entry.take("checksum", {}).items():
            with path.open("rb") as file:
                if hashlib.file_digest(file, algorithm).hexdigest() != digest.lower():
                    raise InputError(f"{path} does not have the {algorithm} checksum that the model states.")
        return noted(path)

    def _frame(self, entry: Entry) -> Any:
        if (data := entry.take("data", None)) is not None:
            frame = pd.DataFrame(data)
            return frame.set_axis(pd.to_datetime(frame.index)) if entry.take("parse_dates", False) else frame
        path = self._path(entry)
        options = entry.take_rest()
        key = repr((path, options))
        if key not in self._frames:
            try:
                with warnings.catch_warnings(action="ignore"):  # pandas' advice is for programmers
                    self._frames[key] = _read_frame(path, options)
            except InputError:
                raise
            except Exception as error:  # each of pandas' readers has errors of its own
                raise InputError(f"{path} could not be read ({error}).") from None
        return self._frames[key]


def _read_frame(path: Path, options: dict[str, Any]) -> Any:
    kind = options.pop("filetype", path.suffix[1:]).lower()
    if kind in ("csv", "gz"):
        return pd.read_csv(path, **options)
    if kind in ("xls", "xlsx", "excel"):
        return pd.read_excel(path, **options | {"engine": "calamine"})
    if kind not in ("h5", "hdf", "hdf5"):
        raise InputError(f"{path} is not CSV, Excel or HDF5.")
    with _hdf(path) as file:
        groups = [file[options["key"]]] if "key" in options else list(file.groups.values())
        if len(groups) != 1 or getattr(groups[0], "nblocks", 0) != 1 or options.keys() - {"key"}:
            raise InputError(f"{path} is not one frame of numbers in pandas' fixed format. Save it as CSV.")
        index, columns, values = (groups[0][name] for name in ("axis1", "block0_items", "block0_values"))
        kind = "datetime64[ns]" if index.kind == "datetime64" else index.kind
        rows = index[:].astype(kind) if kind.startswith("datetime64") else index[:]
        # Rows stored as 7 days begin on their dates, and weekly ones end there. The stored frequency is a pickle.
        if "\nDay\n" in str(getattr(index, "freq", "")) and len(rows) > 1:
            rows = pd.DatetimeIndex(rows, freq=f"{pd.Timedelta(rows[1] - rows[0]).days}D")
        return pd.DataFrame(values[:], rows, columns[:])


@contextmanager
def _hdf(path: Path) -> Iterator[Any]:
    """netCDF-4 is HDF5, so its library reads plain arrays, and unpickles nothing."""
    try:
        with open_netcdf(path) as file:
            file.set_auto_mask(False)
            yield file
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} could not be read ({error}). Save its data as CSV.") from None


def on_steps(frame: Any, timeline: Timeline) -> Floats:
    """Dated rows as (column, step): repeated over shorter steps, and averaged over longer ones."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("the table's rows have no dates. Give index_col and parse_dates.")
    rows, is_calendar = _row_edges(frame.index)
    steps = timeline.edges
    values = np.atleast_2d(frame.to_numpy(float).T)
    if rows[0] > steps[0] or rows[-1] <= steps[-2]:
        start, end = frame.index[[0, -1]].date
        raise InputError("the table covers {} to {}, but {} to {} is run.".format(start, end, *timeline.span))
    steps = np.minimum(steps, rows[-1])  # a last step that is covered in part takes that part's mean
    if np.isin(steps, rows).all():
        places = np.searchsorted(rows, steps)
        return np.asarray(np.add.reduceat(values[:, : places[-1]], places[:-1], axis=1) / np.diff(places))
    is_within = np.isin(rows[(rows > steps[0]) & (rows < steps[-1])], steps).all()
    if not (is_within or (is_calendar and timeline.step_seconds)):
        raise InputError("the table's rows straddle the steps. Give it a row for each day, or for each step.")
    return resample(values, rows, steps, "mean")


def _row_edges(index: Any) -> tuple[Integers, bool]:
    """And whether they are calendar periods. As in pandas, a weekly row's date is the week's last day."""
    with warnings.catch_warnings(action="ignore"):  # of a coming change from a name to an object
        frequency = index.freq or (pd.infer_freq(index) if len(index) > 2 else None)
    frequency = getattr(frequency, "freqstr", frequency)
    if frequency is None:
        raise InputError("the table's dates are not evenly spaced, or are fewer than three.")
    if "W-" in frequency or frequency in _CALENDAR_ROWS:
        periods = index.to_period(_CALENDAR_ROWS.get(frequency, frequency))
        return seconds_of([*periods.start_time, (periods[-1] + 1).start_time]), True
    starts = seconds_of(index)
    if np.ptp(np.diff(starts)):
        raise InputError(f"the table has rows of {frequency}. Give it a row for each day, or for each step.")
    if (starts[1] - starts[0]) % DAY == 0:
        starts = starts // DAY * DAY
    return np.append(starts, 2 * starts[-1] - starts[-2]), False
