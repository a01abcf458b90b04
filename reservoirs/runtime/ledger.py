"""What a piece of work has done so far, kept so that it can go on from there."""

import json
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any, TypeVar, cast

from reservoirs.errors import InputError
from reservoirs.io.checkpoint_file import decoded, encoded
from reservoirs.runtime.interrupts import raise_if_pressed

Value = TypeVar("Value")

_SETTINGS = "settings"
_SOONEST, _LATEST = 1.0, 25.0  # seconds between two saves
_WORK_PER_SAVE = 40  # within those limits, saving takes one part in this many of the time


class Ledger:
    """Named values, handed to `store` now and then. With no `store`, it keeps nothing."""

    def __init__(
        self,
        entries: Mapping[str, bytes] | None = None,
        store: Callable[[dict[str, bytes]], None] | None = None,
        place: str = "the checkpoint",
    ) -> None:
        self.entries = dict(entries or {})
        self.place = place
        self._store = store
        self._unsaved = False
        self._next = monotonic() + _SOONEST

    @property
    def is_kept(self) -> bool:
        return self._store is not None

    @property
    def is_due(self) -> bool:
        """Whether a `put` now would be saved at once."""
        return self.is_kept and monotonic() >= self._next

    def get(self, key: str, records: tuple[type, ...] = ()) -> Any:
        try:
            return decoded(self.entries[key], records) if key in self.entries else None
        except (ValueError, KeyError, TypeError, IndexError):
            raise InputError(
                f"{self.place}: this version cannot read its entry '{key}'. Remove it to start afresh."
            ) from None

    def put(self, key: str, value: Any) -> None:
        if self.is_kept:
            self.update({key: encoded(value)})

    def remembered(self, key: str, compute: Callable[[], Value]) -> Value:
        if key in self.entries:
            return cast(Value, self.get(key))
        value = compute()
        raise_if_pressed()  # a solver that was stopped hands back less than it would have
        self.put(key, value)
        return value

    def update(self, entries: Mapping[str, bytes], instead_of: str | None = None) -> None:
        self.entries |= entries
        if instead_of:
            self.entries.pop(instead_of, None)
        self._unsaved = True
        self.save_if_due()

    def save_if_due(self) -> None:
        if self.is_due:
            self.save()

    def save(self) -> None:
        if self._store and self._unsaved:
            started = monotonic()
            self._store(self.entries)
            pause = min(max(_WORK_PER_SAVE * (monotonic() - started), _SOONEST), _LATEST)
            self._unsaved = False
            self._next = monotonic() + pause

    def claimed(self, fact: str) -> Any:
        return json.loads(self.get(_SETTINGS) or "{}").get(fact)

    def claim(self, facts: Mapping[str, Any]) -> None:
        """Record whose checkpoint this is, as JSON; or refuse one of other work, naming what differs."""
        if _SETTINGS not in self.entries:
            self.put(_SETTINGS, json.dumps(facts))
            self.save()
            return
        saved = json.loads(self.get(_SETTINGS))
        asked = json.loads(json.dumps(facts))
        differences = [
            f"\n  {fact}: {_shown(saved.get(fact))} there, {_shown(asked.get(fact))} here"
            for fact in saved | asked
            if json.dumps(saved.get(fact)) != json.dumps(asked.get(fact))
        ]
        if differences:
            raise InputError(
                f"{self.place}: this checkpoint is of other work.{''.join(differences[:6])}\n"
                "It was left as it is. Use the same system and settings to resume, or another file."
            )


def _shown(fact: object) -> str:
    return "none" if fact is None else f"{fact!s:.80}"
