"""Loading and saving system files."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from reservoirs.errors import InputError, KeyedError, located, nearest
from reservoirs.io.atomic import write_text
from reservoirs.io.documents import line_of, read_document
from reservoirs.io.file_references import with_files_read
from reservoirs.io.inputs import noted
from reservoirs.io.result_file import read_result
from reservoirs.io.shipped import dataset_files
from reservoirs.io.yaml_writer import dump_document
from reservoirs.network.system import System, parse_definition
from reservoirs.results.result import given_system

_SUFFIXES = (".yaml", ".yml", ".json")


def load(source: str | PathLike[str], *, start: object = None, end: object = None) -> System:
    """The system in a YAML or JSON file, in a result file, or in the dataset of that name.

    `start` and `end` replace the file's own dates; its series need only cover the new ones.
    """
    path = noted(system_path(source))
    if path.suffix.lower() == ".nc":
        stored = given_system(read_result(path, needed=()))
        with located(path):
            return stored.between(start, end)
    keys = read_document(path)
    with lines_of(path):
        return System(parse_definition(with_files_read(keys, path.parent)), start, end)


def system_path(source: str | PathLike[str]) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"a path or a dataset's name is needed, not {source!r:.60}. For keys, use System(**keys)."
        )
    path = Path(source)
    datasets = dataset_files()
    beside = []
    with suppress(OSError):  # such as a name that is too long
        for found in filter(Path.is_file, (path, path / "system.yaml")):
            return found
        beside = [str(other) for other in path.parent.glob("*") if other.suffix in _SUFFIXES]
    if str(source) in datasets:
        return datasets[str(source)]
    raise InputError(
        f"{source}: there is no such system file or dataset. {nearest(source, [*datasets, *beside])}"
    )


@contextmanager
def lines_of(path: Path) -> Iterator[None]:
    """Put the file, and the line where it is known, in front of errors raised inside."""
    try:
        yield
    except InputError as error:
        keys = error.keys if isinstance(error, KeyedError) else ()
        line = next(filter(None, (line_of(path, keys[:depth]) for depth in range(len(keys), 0, -1))), None)
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}") from None


def save_system(system: System, path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the name of a system file must end in .yaml or .json.")
    keys = system.to_dict()
    as_json = path.suffix.lower() == ".json"
    write_text(
        path, json.dumps(keys, ensure_ascii=False, indent=1) + "\n" if as_json else dump_document(keys)
    )
