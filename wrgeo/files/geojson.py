"""Read what a GeoJSON or Esri JSON file says beside its features, which GDAL passes over."""

import json
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from wrgeo.errors import InputError
from wrgeo.files import limits

_LINKED_CRS = re.compile(
    rb'"crs"\s*:\s*\{(?:[^{}]|\{[^{}]*\}){0,9999}?"type"\s*:\s*"(?:link|url)', re.IGNORECASE
)
_FEATURES_START = re.compile(rb'"features"\s*:\s*\[')
_LIST_END = re.compile(rb'\]\s*(?:\}\s*$|,\s*")')
_TAIL_BYTES = 1 << 18


def check_safe(path: Path, name: str) -> None:
    """Refuse what GDAL must not be given."""
    limits.GEOJSON_BYTES.check(path.stat().st_size, name)
    with _content(path) as content:
        is_linked = _LINKED_CRS.search(content) is not None
    if is_linked:
        raise InputError(
            f"{name} gives its coordinate system as a link, which wrgeo does not follow. "
            'Remove its "crs" member and give the input a crs, such as "EPSG:2927".'
        )


def has_features(path: Path) -> bool:
    with _content(path) as content:
        return _FEATURES_START.search(content) is not None


def check_complete(path: Path, feature_count: int, name: str) -> None:
    """Refuse one page of a server's answer: ArcGIS, WFS and OGC API each mark it their own way."""
    members = _members(path)
    for nested in (members.get("properties"), members.get("metadata")):
        if isinstance(nested, dict):
            members = nested | members
    totals = {
        key: int(members[key])
        for key in ("numberMatched", "totalFeatures", "numberReturned")
        if str(members.get(key)).isdecimal()
    }
    marks = [f"{key} is {total:,}" for key, total in totals.items() if total > feature_count]
    if str(members.get("exceededTransferLimit")).lower() == "true":
        marks.append("exceededTransferLimit is true")
    # Some servers link to a next page even from the last, so a stated total comes first.
    has_next = members.get("next") or any(
        x.get("rel") == "next" for x in _objects(members, "links")
    )
    if has_next and totals.keys() <= {"numberReturned"}:
        marks.append("it links to a next page")
    if marks:
        raise InputError(
            f"{name} is only a part of a download: it has {feature_count:,} features, but "
            f"{marks[0]}. Download the whole layer, or join all its pages in a GIS."
        )


def domains(path: Path) -> dict[str, dict[str, str]]:
    """Read the names that Esri JSON's list of fields gives to codes, by column and then code."""
    return {
        str(field.get("name")): {
            str(value.get("code")): str(value.get("name"))
            for value in _objects(field.get("domain"), "codedValues")
        }
        for field in _objects(_members(path), "fields")
    }


def _objects(parent: Any, key: str) -> list[dict[str, Any]]:
    items = parent.get(key) if isinstance(parent, dict) else None
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _members(path: Path) -> dict[str, Any]:
    """Parse the top-level members, but not the features among them, which may be gigabytes."""
    with _content(path) as content:
        end = found.end() if (found := _FEATURES_START.search(content)) else None
        if end is None:
            return {}
        head, tail = content[:end], content[max(end, len(content) - _TAIL_BYTES) :]
    # The features end at the first bracket from which the rest completes the head.
    for bracket in _LIST_END.finditer(tail):
        with suppress(ValueError, RecursionError):
            text = (head + tail[bracket.start() :]).decode("utf-8-sig", "replace")
            return json.loads(text, strict=False)
    return {}


@contextmanager
def _content(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content
