"""Remember what a basin was built from, so that a comparison can say which inputs differ."""

from typing import Any

import pandas as pd

from wrgeo.config.input_hashes import InputHashes, frame_hash
from wrgeo.config.options import Pipeline
from wrgeo.sources.tidy import Source


class GivenInputs:
    """The inputs of `build_basin`. Calling it describes them as a run's manifest does.

    Files and frames are hashed at once, since a user may edit one and build the basin again.
    What a reader has already read can be a whole state's, and is hashed only if it is asked for.
    """

    def __init__(self, pipeline: Pipeline, **maybe_read: object) -> None:
        self._read = {key: given for key, given in maybe_read.items() if isinstance(given, Source)}
        self._hashed = InputHashes(pipeline, [f"inputs.{key}" for key in self._read]).described()

    def __call__(self) -> dict[str, dict[str, Any]]:
        described = dict(self._hashed)
        for key, source in self._read.items():
            hashes = {
                name: frame_hash(table)
                for name, table in vars(source).items()
                if isinstance(table, pd.DataFrame)
            }
            described[key] = {"path": f"The {key} from read_{key}", "sha256": hashes}
        return described
