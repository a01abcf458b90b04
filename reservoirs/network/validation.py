"""Turns pydantic's findings into one message that names the key and the fix."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from numbers import Integral
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from reservoirs.errors import KeyedError, Keys, nearest
from reservoirs.network.parts.kinds import KEYS

Model = TypeVar("Model", bound=BaseModel)


def check_format(keys: Mapping[Any, Any], newest: int) -> None:
    """Before anything else, as a newer file would otherwise be refused for its new keys."""
    version = keys.get("format", newest)
    if isinstance(version, Integral) and int(version) > newest:
        raise KeyedError(
            ["format"],
            f"this is format {version}, and this version reads up to {newest}. Upgrade reservoirs.",
        )


def validated(model: type[Model], data: object, within: Keys = ()) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the spelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        keys, owner = _follow(model, error["loc"])
        raise KeyedError([*within, *keys], _explain(error, keys, owner)) from None


def models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from models_in(part)


def _follow(model: type[BaseModel], location: Keys) -> tuple[list[str | int], type[BaseModel]]:
    """The keys as typed, without pydantic's union tags, and the model that the last belongs to."""
    keys: list[str | int] = []
    owner = model
    choices = [model]
    named_next = False
    for key in location:
        if named_next or isinstance(key, int):
            named_next = False
        elif key == "[key]":  # pydantic's mark for a fault in a name
            continue
        elif len(choices) > 1:
            tagged = [
                c
                for c in choices
                if "type" in c.model_fields and key in get_args(c.model_fields["type"].annotation)
            ]
            choices = tagged or choices[:1]
            continue
        elif choices:
            owner = choices[0]
            field = owner.model_fields.get(key)
            choices = list(models_in(field.annotation)) if field else []
            named_next = field is not None and getattr(field.annotation, "__origin__", None) is dict
        keys.append(key)
    return keys, owner


def _keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _section_at(owner: type[BaseModel], keys: Keys) -> type[BaseModel] | None:
    """The model of the value that the keys end on, unless that is a mapping of names."""
    named = [key for key in keys if key in owner.model_fields]
    if not named or (keys[-1] == named[-1] and get_origin(owner.model_fields[named[-1]].annotation) is dict):
        return None
    return next(models_in(owner.model_fields[named[-1]].annotation), None)


def _home_of(key: object, owner: type[BaseModel]) -> str | None:
    """For a right key in a wrong place."""
    homes = [
        name
        for name, field in owner.model_fields.items()
        if any(key in _keys_of(model) for model in models_in(field.annotation))
    ]
    kinds = [kind for kind, keys in KEYS.items() if key in keys.model_fields and owner in KEYS.values()]
    if homes:
        return f"It belongs under {' or '.join(homes)}{f', or at a {kinds[0]}' if kinds else ''}."
    return f"Only a {' or '.join(kinds)} has it." if kinds else None


def _shown(given: object) -> str:
    return "an empty value" if given is None else f"{given!r:.60}"


def _quoted(text: str) -> list[str]:
    return text.split("'")[1::2]


def _explain(error: Mapping[str, Any], keys: Keys, owner: type[BaseModel]) -> str:
    kind = error["type"]
    context = error.get("ctx", {})
    given = error["input"]
    if kind == "extra_forbidden":
        return f"unknown key '{keys[-1]}'. {_home_of(keys[-1], owner) or nearest(keys[-1], _keys_of(owner))}"
    if kind == "missing":
        about = next(f.description for name, f in owner.model_fields.items() if keys[-1] in (name, f.alias))
        return f"this key is required{f' ({about[0].lower()}{about[1:]})' if about else ''}. Add it."
    if kind == "value_error":
        return str(context["error"])
    if kind == "union_tag_not_found":
        if misspelt := get_close_matches(
            "type", [str(key) for key in given] if isinstance(given, Mapping) else [], 1
        ):
            return f"unknown key '{misspelt[0]}'. Did you mean 'type'?"
        return f"a node needs the key type: {', '.join(list(KEYS)[:-1])} or {list(KEYS)[-1]}."
    if kind == "union_tag_invalid":
        return (
            f"unknown type '{context['tag']}'. {nearest(context['tag'], _quoted(context['expected_tags']))}"
        )
    if kind == "literal_error":
        return f"'{given}' is not a choice here. {nearest(given, _quoted(context['expected']))}"
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        section = _section_at(owner, keys)
        example = ", ".join(f"{key}: …" for key in _keys_of(section)[:3]) if section else "name: …"
        return f"keys and values are needed here, such as {{{example}}}, not {_shown(given)}."
    if kind in ("tuple_type", "list_type"):
        return f"a list is needed here, not {_shown(given)}."
    if kind == "too_short":
        return "this cannot be empty."
    return f"{error['msg'].replace('Input should', 'this must')}, not {_shown(given)}."
