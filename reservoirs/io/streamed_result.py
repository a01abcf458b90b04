"""A result file written a few members at a time. It reads back like any other."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from reservoirs.errors import InputError
from reservoirs.io.netcdf_paths import replacing_netcdf
from reservoirs.io.result_file import for_file, with_time_first
from reservoirs.results.dataset import labels
from reservoirs.results.result import Result

_MEMBER_DIMS = frozenset({"member", "system_member"})


class ResultStream:
    """Takes the results of consecutive members. They must all have the same variables."""

    def __init__(self, output: Path, scratch: Path, names: Sequence[str], time_first: bool) -> None:
        self._output = output
        self._scratch = scratch
        self._names = names
        self._time_first = time_first
        self._written = 0
        self._file: netCDF4.Dataset | None = None

    def append(self, result: Result) -> None:
        dataset = for_file(result, self._names)
        dataset = with_time_first(dataset, len(self._names)) if self._time_first else dataset
        varying = [str(name) for name, values in dataset.items() if _MEMBER_DIMS & {*values.dims}]
        self._file = self._file or self._begun(dataset, varying)
        rows = slice(self._written, self._written + dataset.sizes["member"])
        for name in varying:
            place = tuple(rows if dim in _MEMBER_DIMS else slice(None) for dim in dataset[name].dims)
            self._file[name][place] = dataset[name].values
        self._written = rows.stop

    def set_attributes(self, attrs: dict[str, float | int | str]) -> None:
        """Those that depend on all members."""
        assert self._file is not None and self._written == len(self._names)
        self._file.setncatts({name: value for name, value in attrs.items() if value != ""})

    def set_goals(self, values: Sequence[float]) -> None:
        assert self._file is not None
        self._file["goal"][:] = values

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _check_room(self, member_bytes: float) -> None:
        """A scratch file that is not beside the output is copied there, so both need room."""
        folders = {self._output.resolve().parent, self._scratch.parent}
        disks = [folder.stat().st_dev for folder in folders]
        for folder in sorted(folders):
            needed = member_bytes * len(self._names) * disks.count(folder.stat().st_dev)
            free = shutil.disk_usage(folder).free
            if needed > free:
                raise InputError(
                    f"the result needs {needed / 1e6:,.0f} MB, and the disk of {folder} has "
                    f"{free / 1e6:,.0f} MB free. Use fewer members, or another disk."
                )

    def _begun(self, first: xr.Dataset, varying: list[str]) -> netCDF4.Dataset:
        self._check_room(sum(first[name].nbytes for name in varying) / first.sizes["member"])
        shared = first.drop_vars([*varying, "member"]).assign_coords(member=labels("member", self._names))
        shared["member"].encoding = first["member"].encoding
        shared.to_netcdf(self._scratch, engine="netcdf4")
        file = netCDF4.Dataset(self._scratch, "a")
        file.set_fill_off()  # or the whole file would be written twice
        if "coordinates" in file.ncattrs():  # xarray's list of those that no variable had yet
            file.delncattr("coordinates")
        for name in varying:
            values = first[name]
            for dim, size in values.sizes.items():
                if dim not in file.dimensions:
                    file.createDimension(str(dim), len(self._names) if dim in _MEMBER_DIMS else size)
            missing = np.nan if values.dtype.kind == "f" else None
            dims = tuple(map(str, values.dims))
            chunks = values.encoding.get("chunksizes")
            made = file.createVariable(name, values.dtype, dims, fill_value=missing, chunksizes=chunks)
            if chunks:
                made.set_var_chunk_cache(size=2**20)  # whole chunks are written, once each
            made.setncatts(values.attrs | ({"coordinates": "period"} if "period" in values.coords else {}))
        return file


@contextmanager
def streaming(path: Path, names: Sequence[str], time_first: bool = False) -> Iterator[ResultStream]:
    """The file appears, whole, when the block ends well."""
    with replacing_netcdf(path) as scratch:
        stream = ResultStream(path, scratch, names, time_first)
        try:
            yield stream
        finally:
            stream.close()
