"""Turn time series in WaterML's JSON form into GeoJSON, which GDAL reads as a layer."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wrgeo.errors import InputError
from wrgeo.files import limits
from wrgeo.files.formats import damaged

# The whole document is parsed in memory, where it takes several times this room.
_BYTES = limits.Limit(500_000_000, "bytes of WaterML", "Download fewer sites or years at a time.")


def write_as_geojson(path: Path, target: Path, name: str) -> None:
    """Write a feature for each value of each series, under WaterML's own names for its facts."""
    _BYTES.check(path.stat().st_size, name)
    try:
        # Only a site's name could be in another encoding, and that is not read.
        document = json.loads(path.read_text(encoding="utf-8-sig", errors="replace"))
        all_series = document["value"]["timeSeries"]
        features = [json.dumps(feature) for series in all_series for feature in _features(series)]
    except (ValueError, RecursionError) as error:
        raise damaged(name, error) from error
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{name} is not laid out as WaterML's time series are. Download it again, as RDB."
        ) from error
    if not features:
        raise InputError(f"{name} holds no values. Check the sites and dates that were asked for.")
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}"
    target.write_text(text, encoding="utf-8")


def _features(series: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Flatten one site's series of one variable, which has a list of values for each method."""
    site, variable = series["sourceInfo"], series["variable"]
    place = site.get("geoLocation", {}).get("geogLocation")
    point = place and {"type": "Point", "coordinates": [place["longitude"], place["latitude"]]}
    facts = {
        "siteCode": site["siteCode"][0]["value"],
        "variableCode": variable["variableCode"][0]["value"],
        "unitCode": variable.get("unit", {}).get("unitCode"),
    }
    for option in variable.get("options", {}).get("option", []):
        if option.get("name") == "Statistic":
            facts["statisticCode"] = option.get("optionCode")
    for number, block in enumerate(series["values"], start=1):
        method = (block.get("method") or [{}])[0].get("methodID", number)
        for reading in block["value"]:
            value = reading["value"]
            is_missing = value in (None, "") or float(value) == variable.get("noDataValue")
            properties = facts | {
                "methodID": str(method),
                "dateTime": reading["dateTime"],
                "value": None if is_missing else float(value),
                "qualifiers": " ".join(reading.get("qualifiers") or []),
            }
            yield {"type": "Feature", "geometry": point, "properties": properties}
