"""Hash a pipeline's inputs, so that a change in one is noticed."""

import hashlib
import io
import pickle
from collections.abc import Collection
from pathlib import Path
from typing import Any, get_args

from wrgeo.atomic import file_hash
from wrgeo.config.options import Fetchable, Pipeline
from wrgeo.config.reading import input_specs
from wrgeo.errors import InputError
from wrgeo.files.formats import cannot_open
from wrgeo.files.locate import input_files
from wrgeo.files.spec import InputSpec
from wrgeo.sources.link_files import tables_beside


class InputHashes:
    """The hashes of every input's content, taken once when a run starts.

    Content is hashed because a file's date proves nothing after a copy.
    """

    def __init__(self, pipeline: Pipeline, without: Collection[str] = ()) -> None:
        """Hash every input but those whose keys, such as "inputs.rights", are in `without`."""
        self._specs = [spec for spec in input_specs(pipeline) if spec.key not in without]
        _require_downloads(pipeline, without)
        self._files = [_files_read(spec) for spec in self._specs]
        self._frames = [
            {"frame": frame_hash(spec.held.frame)} if spec.held else {} for spec in self._specs
        ]
        paths = {path for files in self._files for path in files}
        try:
            self._stamps = {path: _stamp(path) for path in paths}
            self._hashes = {path: file_hash(path) for path in paths}
        except OSError as error:
            raise cannot_open(str(error.filename), error) from error

    def of(self, spec: InputSpec | None) -> Any:
        """Return what stands for an input in a stage's key: its options and its hashes.

        Where its files are kept is left out, so that moving them redoes nothing.
        """
        if spec is None:
            return None
        options = {
            name: self.of(value) if isinstance(value, InputSpec) else value for name, value in spec
        }
        return options | {"path": self._by_name(spec), "held": None}

    def described(self) -> dict[str, dict[str, Any]]:
        """Return the path and the hashes of each input, for the manifest."""
        described: dict[str, dict[str, Any]] = {}
        for spec in self._specs:
            key = spec.key.removeprefix("inputs.")
            key += f".{len(described)}" if key in described else ""
            described[key] = {
                "path": str(spec.path if spec.held else spec.path.resolve()),
                "sha256": self._by_name(spec),
            }
        return described

    def require_unchanged(self) -> None:
        """Raise an InputError if an input file has changed since it was hashed.

        A result must not be stored under the hash of a file that it was not read from.
        """
        for path, stamp in self._stamps.items():
            if not path.exists() or _stamp(path) != stamp:
                raise InputError(f"{path} changed while wrgeo was running. Run again.")

    def _by_name(self, spec: InputSpec) -> dict[str, str]:
        """Return the hash of an input's frame, or of each of its files by name."""
        folder = spec.path.parent
        return self._frames[self._specs.index(spec)] | {
            path.relative_to(folder).as_posix()
            if path.is_relative_to(folder)
            else str(path): self._hashes[path]
            for path in self._files[self._specs.index(spec)]
        }


def frame_hash(frame: Any) -> str:
    """Hash a DataFrame by its content, so that a copy of it has the same hash."""
    pickled = io.BytesIO()
    pickler = pickle.Pickler(pickled)
    # Otherwise the bytes would tell whether two equal cells are one object or two.
    pickler.fast = True
    active_geometry = getattr(frame, "active_geometry_name", None)
    pickler.dump([list(frame.columns), list(frame.index.names), active_geometry, frame.attrs])
    for column in [frame.index, *(column for _, column in frame.items())]:
        if column.dtype.name == "geometry":
            import shapely

            crs = column.array.crs
            pickler.dump([crs and crs.to_wkt(), shapely.to_wkb(column.to_numpy()).tolist()])
        else:
            cells = column.to_numpy()
            is_plain = cells.dtype == column.dtype and cells.dtype != object
            pickler.dump([repr(column.dtype), cells.tobytes() if is_plain else column.tolist()])
    return hashlib.sha256(pickled.getvalue()).hexdigest()


def _files_read(spec: InputSpec) -> list[Path]:
    """List every file that reading an input opens, with any tables of links beside it."""
    beside = [InputSpec.model_construct(path=path) for path in tables_beside(spec)]
    return [file for part in (spec, *beside) for file in input_files(part)]


def _require_downloads(pipeline: Pipeline, without: Collection[str]) -> None:
    """Point the user to `wrgeo fetch` if an input under data_raw does not exist."""
    specs = [getattr(pipeline.inputs, name) for name in get_args(Fetchable)]
    specs = [spec for spec in specs if spec and spec.key not in without]
    missing = [s.path for s in specs if s.path.parent.name == "data_raw" and not s.path.exists()]
    if names := ", ".join(path.name for path in missing):
        raise InputError(
            f"{missing[0].parent.resolve()} does not hold {names}. "
            "Download what is missing with `wrgeo fetch` and this pipeline file, or correct the "
            "paths under [inputs]."
        )


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
