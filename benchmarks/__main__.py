"""Run all benchmarks, or the named ones, and print their tables as Markdown."""

import os
import platform
from argparse import ArgumentParser
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path

from benchmarks.basins import DEFAULT_PYWR_2
from benchmarks.harness import UnavailableError
from benchmarks.records import DEFAULT_RECORDS
from benchmarks.simulation import DEFAULT_PYWR

NAMES = (
    "search", "startup", "quality", "growth", "gaps", "long-records", "workers", "simulation", "folsom",
    "powell-mead", "policies", "reading", "scale", "streaming", "release", "dams", "allocation",
    "rules", "basins", "large-programs", "uncertainty", "cold",
)  # fmt: skip
_OURS = ("reservoirs", "numpy", "numba", "scipy", "highspy", "piqp", "xarray", "pandas")
_OPTIONAL = ("pymoo", "pygmo", "cma", "casadi", "distributed", "psutil")


def machine() -> str:
    versions = [f"Python {platform.python_version()}"]
    for package in (*_OURS, *_OPTIONAL):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores; {', '.join(versions)}."


def main(arguments: list[str] | None = None) -> None:
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument(
        "--records", type=Path, default=DEFAULT_RECORDS, metavar="DIR", help="see docs/records.md"
    )
    parser.add_argument(
        "--pywr", type=Path, default=DEFAULT_PYWR, metavar="PYTHON", help="a Python with pywr"
    )
    parser.add_argument(
        "--pywr2", type=Path, default=DEFAULT_PYWR_2, metavar="PYTHON", help="a Python with pywr 2"
    )
    parser.add_argument(
        "--models",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="pywr 1 models for basins and large-programs",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"unknown benchmark '{unknown[0]}'. Choose from {', '.join(NAMES)}.")
    needs = {"simulation": [options.pywr], "folsom": [options.records], "powell-mead": [options.records]}
    needs |= {"dams": [options.records], "uncertainty": [options.records], "allocation": [options.pywr]}
    needs["rules"] = [options.pywr]
    needs["gaps"] = needs["long-records"] = [options.records]
    needs["basins"] = [options.pywr, options.pywr2, options.models]
    needs["large-programs"] = [options.models]
    print(machine())
    for name in options.names or NAMES:
        print(f"\n## {name}\n", flush=True)
        try:
            import_module(f"benchmarks.{name.replace('-', '_')}").main(*needs.get(name, []))
        except UnavailableError as error:
            print(f"Skipped: {error}")
        except ModuleNotFoundError as error:
            if error.name not in _OPTIONAL:
                raise
            print(f"Skipped: it needs {error.name}. Run pip install -e '.[benchmarks]'.")


if __name__ == "__main__":
    main()
