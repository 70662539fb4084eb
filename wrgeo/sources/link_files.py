"""Find the other tables of a stream download. Loads no table or geospatial library."""

import re
from pathlib import Path

from wrgeo.files.spec import InputSpec

LINK_TABLES = re.compile(r"(?:NHD)?PlusFlowlineVAA|PlusFlow|NHDFlow", re.IGNORECASE)
# NHDPlus V2 has a table for each month and one for the year, "MA"; NHDPlus HR only the last.
FLOW_TABLES = re.compile(r"EROM_(0[1-9]|1[0-2]|MA)0001|NHDPlusEROM(MA)", re.IGNORECASE)
# From the folder of the lines.
TABLE_FOLDERS = (".", "../../NHDPlusAttributes", "../../EROMExtension")


def tables_beside(spec: InputSpec, *kinds: re.Pattern[str]) -> list[Path]:
    """List the tables that a download keeps near a shapefile of flowlines; by default, all."""
    if not re.fullmatch(r".*flow[\W_]*line.*\.shp", spec.path.name, re.IGNORECASE):
        return []
    folders = [(spec.path.parent / folder).resolve() for folder in TABLE_FOLDERS]
    return sorted(
        path
        for folder in folders
        for path in folder.glob("*")
        if path.suffix.lower() == ".dbf"
        and any(kind.fullmatch(path.stem) for kind in kinds or (LINK_TABLES, FLOW_TABLES))
    )
