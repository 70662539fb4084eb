"""The agencies' downloads as tidy frames."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, TypeAlias, TypeVar

import geopandas as gpd
import pandas as pd
import pyproj

from wrgeo.config.reading import checked
from wrgeo.files.spec import InputSpec
from wrgeo.sources import fields, rights, streams, watersheds
from wrgeo.sources.spec import RightsSpec, StreamsSpec
from wrgeo.sources.tidy import Rights, Source, Streams
from wrgeo.toolkit.keywords import keywords_for, with_python_errors

Input: TypeAlias = str | PathLike[str] | pd.DataFrame | dict[str, Any]
Crs: TypeAlias = str | int | pyproj.CRS
Spec = TypeVar("Spec", bound=InputSpec)


@with_python_errors
def read_rights(
    source: Input,
    *,
    layer: str | None = None,
    crs: Crs | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: Literal["mdy", "dmy"] | None = None,
    decimal: Literal[".", ","] | None = None,
    diversions: Input | None = None,
    links: Input | None = None,
    places_of_use: Input | None = None,
    search_export: Input | None = None,
) -> Rights:
    """Read water rights: Ecology's download or search export, WaDE's tables, or your own.

    Where a right has several rows, its highest phase stands for it. Among equals a live row
    wins, then one for irrigation, then the earliest date and the smallest Qa.

    Parameters
    ----------
    source : path or DataFrame
    layer : str, optional
        A layer, a sheet, or a file inside a folder or zip. It is needed only if several fit.
    crs : optional
        It replaces the file's own.
    columns : dict, optional
        The name in the file of each column that wrgeo does not recognise, as `{"qa_af": "Vol"}`.
    encoding, date_order, decimal : str, optional
        How text, dates and numbers are written, where the file does not make that plain.
    diversions, links, places_of_use, search_export : path or DataFrame, optional
        The points, which point serves which right, the polygons and Ecology's search export, if
        they are not in `source`.

    Returns
    -------
    Rights
        `records` has a row a right. `diversions` and `places` are GeoDataFrames with a
        `right_id`, and `notes` says what was left out. `build_basin` takes it as `rights`.

    Examples
    --------
    >>> rights = wrgeo.read_rights(wrgeo.example_inputs()["rights"])
    >>> rights.records.qa_af.tolist(), len(rights.diversions)
    ([40.0, 40.0, 40.0, 40.0], 4)
    """
    return rights.read_rights(_spec(RightsSpec, "rights", locals()))


@with_python_errors
def read_fields(
    source: Input,
    *,
    layer: str | None = None,
    crs: Crs | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: Literal["mdy", "dmy"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> gpd.GeoDataFrame:
    """Read crop fields: WSDA's download, with its separate table of crops, or any polygons.

    Parameters
    ----------
    source : path or GeoDataFrame
    layer, crs, columns, encoding, date_order, decimal
        As for `read_rights`.

    Returns
    -------
    GeoDataFrame
        `crop`, `irrigation`, `is_irrigated` and `year` (0 if unknown), indexed by the features'
        numbers in the file. `attrs["notes"]` says what was left out.

    Examples
    --------
    >>> wrgeo.read_fields(wrgeo.example_inputs()["fields"]).crop.tolist()
    ['Pasture', 'Wheat', 'Apple', 'Apple']
    """
    read = fields.read_fields(_spec(InputSpec, "fields", locals()))
    return _with_notes(read.fields.set_index("field_id"), read)


@with_python_errors
def read_streams(
    source: Input,
    *,
    layer: str | None = None,
    crs: Crs | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: Literal["mdy", "dmy"] | None = None,
    decimal: Literal[".", ","] | None = None,
    links: Input | None = None,
    link_by: Literal["auto", "geometry"] | None = None,
    tolerance_m: float | None = None,
    drawn: Literal["downstream", "upstream"] | None = None,
) -> Streams:
    """Read stream lines and their links: NHDPlus, the NHD, 3DHP, HydroRIVERS, or any lines.

    Parameters
    ----------
    source : path or GeoDataFrame
    layer, crs, columns, encoding, date_order, decimal
        As for `read_rights`.
    links : path or DataFrame, optional
        A table of published links that is kept apart from the lines.
    link_by : {"auto", "geometry"}, optional
        "geometry" ignores published links.
    tolerance_m : float, optional
        How near two ends must be to join. By default, 1.
    drawn : {"downstream", "upstream"}, optional
        "upstream" turns lines that were drawn from mouth to head.

    Returns
    -------
    Streams
        `reaches` is a GeoDataFrame of lines drawn downstream, and `links` has a row for each
        `upstream` and `downstream` reach. `build_basin` takes it as `streams`.

    Examples
    --------
    >>> links = wrgeo.read_streams(wrgeo.example_inputs()["streams"]).links
    >>> links[["upstream", "downstream"]].values.tolist()
    [['east', 'stem'], ['west', 'stem']]
    """
    return streams.read_streams(_spec(StreamsSpec, "streams", locals()))


@with_python_errors
def read_watersheds(
    source: Input,
    *,
    layer: str | None = None,
    crs: Crs | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: Literal["mdy", "dmy"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> gpd.GeoDataFrame:
    """Read watersheds: Ecology's WRIAs, the Watershed Boundary Dataset, or any polygons.

    Parameters
    ----------
    source : path or GeoDataFrame
    layer, crs, columns, encoding, date_order, decimal
        As for `read_rights`.

    Returns
    -------
    GeoDataFrame
        A row a `watershed`, with its `name`; and for WRIAs the same id again as `wria`.

    Examples
    --------
    >>> wrgeo.read_watersheds(wrgeo.example_inputs()["watersheds"]).name.tolist()
    ['Forks', 'Stem']
    """
    read = watersheds.read_watersheds(_spec(InputSpec, "watersheds", locals()))
    polygons = read.polygons.assign(wria=read.polygons.watershed) if read.is_wria else read.polygons
    return _with_notes(polygons, read)


def with_options(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Write an input and its options as a pipeline file has them."""
    return (source if isinstance(source, dict) else {"path": source}) | options


def _spec(kind: type[Spec], name: str, arguments: Mapping[str, Any]) -> Spec:
    """Check a reader's arguments, as the input of this name."""
    given = with_options(arguments["source"], keywords_for(kind, arguments))
    return checked(kind, given, f"read_{name}", key=name)


def _with_notes(frame: gpd.GeoDataFrame, read: Source) -> gpd.GeoDataFrame:
    frame.attrs["notes"] = [*read.warnings.values(), *read.notes]
    return frame
