"""Loading a system whose members, from files, may be too many to hold twice."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.series import Series
from reservoirs.io.documents import read_document
from reservoirs.io.file_references import with_files_read
from reservoirs.io.inputs import noted
from reservoirs.io.system_file import lines_of, load, system_path
from reservoirs.io.unread_system import UnreadSystem
from reservoirs.network.export import document
from reservoirs.network.resolving import declared_timeline
from reservoirs.network.system import System, parse_definition

_RESOLVED_WHOLE = 10_000_000  # values in all series with members


def open_system(source: str | PathLike[str], start: object, end: object) -> System:
    """As `load`, but a large ensemble is put on the system's steps and in its units only in parts."""
    path = system_path(source)
    if path.suffix.lower() == ".nc":
        return load(path, start=start, end=end)
    keys = read_document(noted(path))
    with lines_of(path):
        definition = parse_definition(with_files_read(keys, path.parent))
        timeline = declared_timeline(definition)
        records = list[Record]()
        document(definition, timeline, lambda series, *_: records.append(series.record))
    records = [record for record in records if record.members]

    def part(numbers: Sequence[int] | None) -> System:
        def chosen(series: Series, *_: object) -> Series:
            return series if numbers is None else _of_members(series, list(numbers))

        with lines_of(path):
            own = definition if numbers is None else parse_definition(document(definition, timeline, chosen))
            return System(own, start, end)

    names = {record.members for record in records}
    if len(names) != 1 or sum(record.values.size for record in records) <= _RESOLVED_WHOLE:
        return part(None)
    return UnreadSystem(definition.name, names.pop(), part)


def _of_members(series: Series, numbers: list[int]) -> Series:
    record = series.record
    if not record.members:
        return series
    names = tuple(record.members[number] for number in numbers)
    return replace(series, record=replace(record, values=record.values[numbers], members=names))
