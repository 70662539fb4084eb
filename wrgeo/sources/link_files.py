"""Where stream downloads keep their tables of links. Imports no table or geospatial library."""

import re
from pathlib import Path

from wrgeo.files.spec import InputSpec

TABLES_BESIDE = ("PlusFlowlineVAA.dbf", "NHDPlusFlowlineVAA.dbf", "PlusFlow.dbf", "NHDFlow.dbf")
# From the folder of the lines.
TABLE_FOLDERS = (".", "../../NHDPlusAttributes")


def tables_beside(spec: InputSpec) -> list[Path]:
    """The tables of links that a download keeps near a shapefile of flowlines."""
    if not re.fullmatch(r".*flow[\W_]*line.*\.shp", spec.path.name, re.IGNORECASE):
        return []
    names = {name.lower() for name in TABLES_BESIDE}
    folders = [(spec.path.parent / folder).resolve() for folder in TABLE_FOLDERS]
    found = [path for folder in folders for path in folder.glob("*") if path.name.lower() in names]
    return sorted(found)
