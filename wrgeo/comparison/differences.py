"""Find the inputs and options in which two manifests differ."""

import json
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from wrgeo.config.options import Pipeline, Section

NOT_GIVEN = "not given"
# Where an input is kept is no difference. Its content is, and its hashes tell that.
_LOCATION_KEYS = ("path", "key")


class Difference(NamedTuple):
    """An input or an option, by its key in a pipeline file, as it was and as it is."""

    kind: Literal["input", "option"]
    key: str
    before: str
    after: str


def differences_of(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Difference]:
    """List the inputs whose content differs, and then the options that do."""
    return [
        *_inputs(before["inputs"], after["inputs"]),
        *_options("", before["options"], after["options"], Pipeline),
    ]


def _inputs(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Difference]:
    for role in dict.fromkeys([*before, *after]):
        if _own_hashes(before, role) == _own_hashes(after, role):
            continue
        # A Windows path splits at either slash, so a run from any system gives its file's name.
        old, new = (
            PureWindowsPath(inputs[role]["path"]).name if role in inputs else NOT_GIVEN
            for inputs in (before, after)
        )
        key = role if role.startswith("solve.") else f"inputs.{role}"
        yield Difference("input", key, old, f"{new}, with other content" if new == old else new)


def _own_hashes(inputs: Mapping[str, Any], role: str) -> list[str] | None:
    """Give an input's hashes, less those of its parts, as places of use are of the rights."""
    if role not in inputs:
        return None
    hashes = set(inputs[role]["sha256"].values())
    parts = [inputs[other] for other in inputs if other.startswith(f"{role}.")]
    apart = [part for part in parts if part["path"] != inputs[role]["path"]]
    return sorted(hashes.difference(*(part["sha256"].values() for part in apart)) or hashes)


def _options(
    section: str, before: Mapping[str, Any], after: Mapping[str, Any], model: type[BaseModel]
) -> Iterator[Difference]:
    """Go through one section of the options, and through the sections within it."""
    for name in dict.fromkeys([*before, *after]):
        key = f"{section}.{name}".lstrip(".")
        default, inner_model = _declared(model, name)
        # A key that an earlier release did not have counts as its default.
        old, new = before.get(name, default), after.get(name, default)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _options(key, _without_location(old), _without_location(new), inner_model)
        elif not (_is_input(old) or _is_input(new)) and _written(old) != _written(new):
            yield Difference("option", key, _written(old), _written(new))


def _declared(model: type[BaseModel], name: str) -> tuple[Any, type[BaseModel]]:
    """Give a key's default as a manifest would have it, and the model of any keys within it."""
    if not (field := model.model_fields.get(name)):
        return None, Section
    default = None if field.is_required() else to_jsonable_python(field.default)
    kinds = get_args(field.annotation) or [field.annotation]
    models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    return default, models[0] if models else Section


def _is_input(value: object) -> bool:
    return isinstance(value, dict) and all(key in value for key in _LOCATION_KEYS)


def _without_location(keys: dict[str, Any]) -> dict[str, Any]:
    if not _is_input(keys):
        return keys
    return {name: value for name, value in keys.items() if name not in _LOCATION_KEYS}


def _written(value: Any) -> str:
    """Write an option's value much as a pipeline file has it.

    >>> _written([{"per": "buyer", "units": None, "share": 0.5}]), _written(500.0), _written([])
    ('[{ per = "buyer", share = 0.5 }]', '500', 'not given')
    """
    if value in (None, [], {}):
        return NOT_GIVEN
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, dict):
        keys = {name: _written(item) for name, item in _without_location(value).items()}
        given = [f"{name} = {item}" for name, item in keys.items() if item != NOT_GIVEN]
        return f"{{ {', '.join(given)} }}"
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")
