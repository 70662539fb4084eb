"""List the tables and layers in a file, a folder tree or a zip."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath

from wrgeo.errors import InputError, LimitError, did_you_mean, quoted, some_of
from wrgeo.files import dataframes, geojson, limits, old_workbook, parquet, vector, workbook
from wrgeo.files.archives import named_for_gdal, unpacked
from wrgeo.files.delimited import DelimitedFile
from wrgeo.files.formats import (
    DATA_SUFFIXES,
    UNREAD_SUFFIXES,
    Format,
    format_of,
    head_of,
    is_geodatabase,
    is_waterml,
)
from wrgeo.files.grid import HEAD_ROWS, Row, find_header
from wrgeo.files.headers import Wanted, match_columns, normalised
from wrgeo.files.locate import existing_path, files_under, sidecar
from wrgeo.files.spec import InputSpec

WORKBOOK_READERS = {Format.WORKBOOK: workbook, Format.OLD_WORKBOOK: old_workbook}

_WITH_LAYERS = (Format.GEODATABASE, Format.GEOPACKAGE, *WORKBOOK_READERS)
_MOST_LISTED = 30
_UNREAD_PROBLEMS = {
    Format.GEODATABASE: f"It is compressed or has lost a file. {vector.UNCOMPRESS}",
    Format.GEOPACKAGE: "Export the layer again from the program that made it.",
    Format.SHAPEFILE: "Its .shp file is missing. A shapefile is several files; copy them all.",
    Format.OTHER: "Save it as a GeoPackage.",
}


@dataclass(frozen=True, kw_only=True)
class LayerInfo:
    """Stands for one table, sheet or layer, and reads its header when first asked for it."""

    name: str
    """The layer or sheet, or the file's name without its suffix."""
    spec: InputSpec
    """Pass this to `read_table` or `read_layer` to read exactly this layer."""
    label: str
    """The file and layer as messages call them."""
    format: Format
    file: Path
    """Where it is on disk: for a zip's member, in a scratch folder."""
    inner_name: str = ""
    problem: str = ""
    """Why the layer cannot be read. It is an error as soon as its columns are asked for."""
    stated_geometry_type: str | None = None
    """What is known of such a layer, by which a reader may pass it over."""

    @property
    def columns(self) -> list[str]:
        return self.schema.columns

    @property
    def geometry_type(self) -> str | None:
        """Name the geometry, such as "Point" or "Unknown" (mixed), without Z or M.

        None for a table, even one with coordinates in its columns.
        """
        return self.stated_geometry_type or self.schema.geometry_type

    @property
    def is_grid(self) -> bool:
        return self.format in (Format.TEXT, *WORKBOOK_READERS)

    @cached_property
    def schema(self) -> vector.Schema:
        """Read the layer's columns, geometry type and CRS, or refuse a layer that is broken."""
        if self.problem:
            raise InputError(
                f"{self.label} cannot be read. {self.problem} If it is not needed, remove it."
            )
        if self.is_grid:
            return vector.Schema([column for column in self.header({}) if column])
        if self.spec.held:
            return dataframes.read_schema(self.spec.held.frame, self.label)
        if self.format is Format.PARQUET:
            return parquet.read_schema(self.file, self.label)
        return vector.read_schema(self.file, self.inner_name, self.label)

    def match(self, wanted: Wanted) -> dict[str, str]:
        """Map wrgeo's name to the file's, for each of the wanted columns that is here."""
        return match_columns(self.header(wanted), wanted, self.spec.columns)

    def has(self, wanted: Wanted) -> bool:
        """Say whether all the wanted columns are here."""
        return len(self.match(wanted)) == len(wanted)

    def header(self, wanted: Wanted) -> list[str]:
        """List the column names. In a text file or sheet, `wanted` helps to find their row."""
        if self.spec.held:
            return dataframes.header(self.spec.held.frame, self.columns, wanted, self.spec)
        if not self.is_grid:
            return self.columns
        return find_header(self.head(wanted), wanted, self.spec)[1]

    def head(self, wanted: Wanted) -> list[Row]:
        """Read the first rows of a text file or sheet. `wanted` helps to tell the delimiter."""
        if self.format in WORKBOOK_READERS:
            return self._sheet_head
        return _head(DelimitedFile(self.file, self.label, self.spec, wanted).rows())

    @cached_property
    def _sheet_head(self) -> list[Row]:
        return _head(
            WORKBOOK_READERS[self.format].sheet_rows(self.file, self.inner_name, self.label)
        )


def list_layers(spec: InputSpec) -> list[LayerInfo]:
    """List every table, sheet and layer under `spec.path`, whatever `spec.layer` says.

    Folders and zips are searched to any depth within the limits. There is at least one.
    """
    if spec.held:
        name = spec.path.name
        return [LayerInfo(name=name, spec=spec, label=name, format=Format.FRAME, file=spec.path)]
    layers = list(_Search(spec).layers_in(existing_path(spec), PurePosixPath(), depth=0))
    if not layers:
        raise InputError(
            f"{spec.path.name} holds no table or layer that wrgeo reads: CSV, Excel, a "
            "geodatabase, GeoPackage, shapefile, GeoJSON or GeoParquet."
        )
    return layers


def candidate_layers(spec: InputSpec) -> list[LayerInfo]:
    """List the one layer that `spec.layer` names, by name or path in the zip, or else all."""
    layers = list_layers(spec)
    if spec.layer is None:
        return layers
    asked = spec.layer.replace("\\", "/")
    named = [layer for layer in layers if layer.spec.layer == asked] or [
        layer
        for layer in layers
        if normalised(asked)
        in map(normalised, (layer.name, f"{layer.name}{layer.file.suffix}", str(layer.spec.layer)))
    ]
    if len(named) > 1:
        raise several_layers(spec, named, f'layers called "{asked}"')
    if not named:
        raise InputError(
            f'{spec.path.name} has no layer "{asked}".'
            f"{did_you_mean(asked, [layer.name for layer in layers])} "
            f"Set {spec.key}.layer to one of: {listed(layers)}."
        )
    return named


def several_layers(spec: InputSpec, layers: list[LayerInfo], what: str) -> InputError:
    """Make the error that asks the user to choose among layers that fit equally well."""
    return InputError(
        f"{spec.path.name} has {len(layers)} {what}. "
        f"Set {spec.key}.layer to one of: {listed(layers)}."
    )


def listed(layers: list[LayerInfo]) -> str:
    """List the layers for a message, each as `layer` would name it."""
    names = [layer.name for layer in layers]
    shortest = (x.name if names.count(x.name) == 1 else x.spec.layer for x in layers)
    return some_of(quoted(map(str, shortest)), _MOST_LISTED)


def _head(rows: Generator[Row, None, None]) -> list[Row]:
    with closing(rows):
        return list(islice(rows, HEAD_ROWS))


def _is_meant_as_data(path: Path) -> bool:
    """Say whether a file that cannot be read is a workbook, or holds features or flows."""
    if not path.stat().st_size:
        return False
    if path.suffix.lower() == ".xls":
        return head_of(path, path.name).startswith((b"\xd0\xcf", b"PK"))
    return geojson.has_features(path) or is_waterml(head_of(path, path.name))


class _Search:
    """Walks one input's folders and zips, and keeps their total size within the limits."""

    def __init__(self, spec: InputSpec) -> None:
        self._spec = spec
        self._file_count = 0
        self._unpacked_bytes = 0

    def layers_in(self, path: Path, inside: PurePosixPath, depth: int) -> Iterator[LayerInfo]:
        """Find the layers in a file, folder or zip.

        `inside` is the way to `path` from the input's own path; `depth` counts the zips.
        """
        label = str(self._spec.path.name / inside)
        kind = format_of(path, label)
        if kind is Format.ZIP:
            limits.ZIP_DEPTH.check(depth + 1, self._spec.path.name)
            folder = unpacked(path, label, self._unpacked_bytes)
            self._unpacked_bytes += sum(file.stat().st_size for file in files_under(folder))
            yield from self.layers_in(folder, inside, depth + 1)
        elif kind is Format.FOLDER:
            for member in self._datasets(path):
                place = inside / member.relative_to(path).as_posix()
                yield from self._layers_of_member(member, place, depth)
        else:
            yield from self._layers_of(path, kind, inside, label)

    def _layers_of_member(self, path: Path, inside: PurePosixPath, depth: int) -> list[LayerInfo]:
        """Find the layers in one member of a folder, or none if it is not data.

        A licence or a file of metadata does not spoil the data beside it.
        """
        suffix = path.suffix.lower()
        if suffix in UNREAD_SUFFIXES:
            kind = Format.SHAPEFILE if suffix == ".shx" else Format.OTHER
            return [replace(self._layer(path, kind, inside), problem=_UNREAD_PROBLEMS[kind])]
        if suffix not in (".txt", ".json", ".xls") or suffix in self._spec.text_suffixes:
            return list(self.layers_in(path, inside, depth))
        try:
            layers = self.layers_in(path, inside, depth)
            return [layer for layer in layers if layer.geometry_type or len(layer.columns) > 1]
        except InputError as error:
            if isinstance(error, LimitError) or _is_meant_as_data(path):
                raise
            return []

    def _datasets(self, folder: Path) -> list[Path]:
        """List a folder's files and geodatabases that may hold data, without their sidecars."""
        files = files_under(folder)
        self._file_count += len(files)
        limits.FILES.check(self._file_count, self._spec.path.name)
        geodatabases = {parent for parent in {f.parent for f in files} if is_geodatabase(parent)}
        others = [
            file
            for file in files
            if file.suffix.lower() in DATA_SUFFIXES.union(self._spec.text_suffixes)
            and not (file.suffix.lower() == ".dbf" and sidecar(file, ".shp"))
        ]
        stems = {x.stem.lower() for x in [*geodatabases, *others] if x.suffix.lower() != ".dbf"}
        unread = [x for x in files if x.suffix.lower() in UNREAD_SUFFIXES]
        unread = [file for file in unread if file.stem.lower() not in stems]
        return sorted([*geodatabases, *others, *unread], key=Path.as_posix)

    def _layers_of(
        self, path: Path, kind: Format, inside: PurePosixPath, label: str
    ) -> Iterator[LayerInfo]:
        """List the sheets or layers of one file, those that cannot be read among them."""
        file, unreadable = path, {}
        if kind in WORKBOOK_READERS:
            names = WORKBOOK_READERS[kind].sheet_names(path, label)
        elif kind in (Format.TEXT, Format.PARQUET):
            names = [""]
        else:
            vector.check_whole(path, kind, label)
            file = named_for_gdal(path, label)
            names = vector.layer_names(file, kind, label)
            unreadable = vector.unreadable_layers(file, kind, names, label)
        for name in [*unreadable, *names]:
            layer = self._layer(
                path, kind, inside, name, is_alone=len(names) + len(unreadable) == 1
            )
            problem = _UNREAD_PROBLEMS[kind] if name in unreadable else ""
            yield replace(
                layer, file=file, problem=problem, stated_geometry_type=unreadable.get(name)
            )

    def _layer(
        self,
        path: Path,
        kind: Format,
        inside: PurePosixPath,
        name: str = "",
        *,
        is_alone: bool = True,
    ) -> LayerInfo:
        """Describe one layer, with a label for messages and a spec that names it alone."""
        label, word = (
            self._spec.path.name / inside,
            "sheet" if kind in WORKBOOK_READERS else "layer",
        )
        has_layers = kind in _WITH_LAYERS
        address = inside / name if has_layers else inside if inside.name else path.stem
        return LayerInfo(
            name=name if has_layers else path.stem,
            spec=self._spec.model_copy(update={"layer": str(address)}),
            label=str(label) if is_alone or not has_layers else f'{label}, {word} "{name}"',
            format=kind,
            file=path,
            inner_name=name,
        )
