"""The agencies' downloads as tidy frames."""

from os import PathLike
from typing import Any, TypeAlias, TypeVar

import geopandas as gpd
import pandas as pd

from wrgeo.config.reading import checked
from wrgeo.files.spec import InputSpec
from wrgeo.sources import fields, rights, streams, watersheds
from wrgeo.sources.spec import RightsSpec, StreamsSpec
from wrgeo.sources.tidy import Rights, Streams

Input: TypeAlias = str | PathLike[str] | pd.DataFrame | dict[str, Any]
Spec = TypeVar("Spec", bound=InputSpec)


def read_rights(source: Input, **options: Any) -> Rights:
    """Read water rights: Ecology's download or search export, WaDE's tables, or your own.

    Where a right has several rows, its highest phase stands for it. Among equals a live row
    wins, then one for irrigation, then the earliest date and the smallest Qa.

    Parameters
    ----------
    source : path or DataFrame
    **options
        Any key of an input, such as `columns`, `crs`, `diversions` or `places_of_use`.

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
    return rights.read_rights(_spec(RightsSpec, "rights", source, options))


def read_fields(source: Input, **options: Any) -> gpd.GeoDataFrame:
    """Read crop fields: WSDA's download, with its separate table of crops, or any polygons.

    Parameters
    ----------
    source : path or GeoDataFrame
    **options
        Any key of an input, such as `layer`, `columns` or `crs`.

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
    read = fields.read_fields(_spec(InputSpec, "fields", source, options))
    return _with_notes(read.fields.set_index("field_id"), read.notes)


def read_streams(source: Input, **options: Any) -> Streams:
    """Read stream lines and their links: NHDPlus, the NHD, 3DHP, HydroRIVERS, or any lines.

    Parameters
    ----------
    source : path or GeoDataFrame
    **options
        Any key of an input, such as `layer`, `links` or `link_by`.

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
    return streams.read_streams(_spec(StreamsSpec, "streams", source, options))


def read_watersheds(source: Input, **options: Any) -> gpd.GeoDataFrame:
    """Read watersheds: Ecology's WRIAs, the Watershed Boundary Dataset, or any polygons.

    Parameters
    ----------
    source : path or GeoDataFrame
    **options
        Any key of an input, such as `layer`, `columns` or `crs`.

    Returns
    -------
    GeoDataFrame
        A row a `watershed`, with its `name`; and for WRIAs the same id again as `wria`.

    Examples
    --------
    >>> wrgeo.read_watersheds(wrgeo.example_inputs()["watersheds"]).name.tolist()
    ['Forks', 'Stem']
    """
    read = watersheds.read_watersheds(_spec(InputSpec, "watersheds", source, options))
    polygons = read.polygons.assign(wria=read.polygons.watershed) if read.is_wria else read.polygons
    return _with_notes(polygons, read.notes)


def with_options(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """An input as a pipeline file has it."""
    return (source if isinstance(source, dict) else {"path": source}) | options


def _spec(kind: type[Spec], key: str, source: Input, options: dict[str, Any]) -> Spec:
    return checked(kind, with_options(source, options), f"read_{key}", key=key)


def _with_notes(frame: gpd.GeoDataFrame, notes: list[str]) -> gpd.GeoDataFrame:
    frame.attrs["notes"] = notes
    return frame
