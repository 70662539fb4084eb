"""The tiles of a download that is not yet whole, kept so that a second try resumes."""

import hashlib
import json
import re
import shutil
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from wrgeo.addresses import without_keys
from wrgeo.atomic import replacing
from wrgeo.sources.fetch.flowline_service import KEPT, Features, features_in

_KEY_NAME = re.compile("key|token|secret|pass|auth|sig", re.IGNORECASE)


class KeptTiles:
    def __init__(self, address: str, target: Path) -> None:
        self._address = address
        self._folder = target.with_name(f".{target.name}.tiles")
        # A new key asks for the same lines. Any other change of address may not.
        query = [
            pair for pair in parse_qsl(urlsplit(address).query) if not _KEY_NAME.search(pair[0])
        ]
        self._source = without_keys(address).rstrip("/"), query, KEPT

    def features_in(self, bounds: list[float]) -> Features:
        """From an earlier try if it got this far, else from the service."""
        name = hashlib.sha256(json.dumps([self._source, bounds]).encode()).hexdigest()[:16]
        path = self._folder / f"{name}.json"
        features: Features
        try:
            features = json.loads(path.read_bytes())
        except (OSError, ValueError):
            features = features_in(self._address, bounds)
            with replacing(path) as scratch:
                scratch.write_text(json.dumps(features), encoding="utf-8")
        return features

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
