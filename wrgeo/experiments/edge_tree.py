"""The authors' folders of edge lists: <basin>/<percent>/<unit size>/*.csv."""

import re
from dataclasses import dataclass
from pathlib import Path

from wrgeo.errors import InputError
from wrgeo.files.locate import files_under

_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")


@dataclass(frozen=True, order=True)
class EdgeList:
    """One market. As in the authors' code, all the CSV files in its folder form one graph."""

    basin: str
    unit_af: float
    percent: float
    """Water availability."""
    path: Path


def find_edge_lists(folder: Path) -> list[EdgeList]:
    """The markets at or under `folder`, by basin, unit size and percent."""
    folders = {file.parent for file in files_under(Path(folder)) if file.suffix.lower() == ".csv"}
    if found := sorted(filter(None, map(described_by_path, folders))):
        return found
    raise InputError(
        f"{folder} is not a folder of edge lists. They must be kept as "
        "<basin>/<percent>/<unit size>/*.csv, such as touchet/50/10/edges.csv."
    )


def described_by_path(folder: Path) -> EdgeList | None:
    size_folder = folder.resolve()
    percent, unit_af = size_folder.parent.name, size_folder.name
    if not (_NUMBER.fullmatch(percent) and _NUMBER.fullmatch(unit_af)):
        return None
    found = EdgeList(size_folder.parents[1].name, float(unit_af), float(percent), folder)
    return found if found.percent <= 100 and found.unit_af > 0 else None
