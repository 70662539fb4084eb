"""The record of what was downloaded, kept beside the downloads."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wrgeo.addresses import without_keys
from wrgeo.atomic import replacing
from wrgeo.errors import InputError

RECORD_NAME = "downloads.json"
FORMAT = {"format": "wrgeo-downloads", "version": 1}


def read_record(folder: Path) -> dict[str, dict[str, Any]]:
    """The entry for each file name."""
    path = folder / RECORD_NAME
    if not path.exists():
        return {}
    try:
        record = json.loads(path.read_bytes())
        if all(record[key] == value for key, value in FORMAT.items()):
            return {name: dict(entry) for name, entry in record["files"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{path} is not a record of downloads that this version of wrgeo can add to. "
        "Move or rename it, then fetch again."
    )


def add_to_record(target: Path, **entry: str) -> None:
    today = datetime.now(UTC).isoformat(timespec="seconds")
    files = read_record(target.parent) | {target.name: {**entry, "fetched": today}}
    # Every entry, since an earlier version recorded an address's query.
    for recorded in files.values():
        if "address" in recorded:
            recorded["address"] = without_keys(str(recorded["address"]))
    with replacing(target.parent / RECORD_NAME) as scratch:
        scratch.write_text(
            json.dumps({**FORMAT, "files": files}, indent=2) + "\n", encoding="utf-8"
        )
