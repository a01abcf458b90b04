"""The datasets and scenarios that come with the package."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).parent.parent


def shipped_folder(kind: Literal["datasets", "scenarios"]) -> Path:
    """Beside the package in a checkout, and inside it once installed."""
    installed = _PACKAGE / "_shipped" / kind
    return installed if installed.is_dir() else _PACKAGE.parent / kind


def dataset_files() -> dict[str, Path]:
    return {
        path.parent.name: path
        for path in sorted(
            shipped_folder("datasets").glob("*/system.yaml"), key=lambda path: path.parent.name
        )
    }


def scenario_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("scenarios").glob("*.yaml"))}
