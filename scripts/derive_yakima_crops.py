"""Derive the Yakima example's crop acres and water from OpenAg's public file.

    python -m scripts.derive_yakima_crops SOURCES wrgeo/example/yakima_2015

SOURCES is the folder that derive_crop_figures.py takes. The second folder has districts.csv.
"""

import argparse
from pathlib import Path

import pandas as pd

from scripts.derive_crop_figures import CROP_OF_GROUP, OPENAG_BUDGETS, read_openag

YEAR = 2015


def derive(sources: Path, out: Path) -> None:
    districts = pd.read_csv(out / "districts.csv", index_col="region").district
    rows = read_openag(sources / OPENAG_BUDGETS)
    rows = rows[(rows.year == YEAR) & rows.g.isin(districts.index)]
    rows = rows.assign(district=rows.g.map(districts), crop=rows.i.map(CROP_OF_GROUP))
    acres = rows.pivot(index="crop", columns="district", values="xland").fillna(0)
    # A crop table has one depth a crop, so it is the mean over the districts' acres.
    water_ft = (rows.xland * rows.xwater).groupby(rows.crop).sum() / acres.sum(axis=1)
    tables = {
        "acres.csv": acres[list(districts)].round().astype(int),
        "crops.csv": water_ft.round(2).to_frame("water_af_per_acre"),
    }
    for name, table in tables.items():
        table.to_csv(out / name, lineterminator="\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    derive(arguments.sources, arguments.out)
