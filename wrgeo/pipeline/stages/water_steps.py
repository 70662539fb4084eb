"""Write the river's water and each right's share of it."""

from pathlib import Path

from wrgeo.csv_files import write_csv
from wrgeo.pipeline.store.cache import StageInfo
from wrgeo.water import Supply, reach_flows_table
from wrgeo.water.tables import water_tables


def store_water(supply: Supply, folder: Path) -> StageInfo:
    flows = supply.flows
    reach_flows_table(flows).to_parquet(folder / "reach_flows.parquet", index=False)
    for name, table in water_tables(supply).items():
        write_csv(table, folder / f"{name}.csv")
    return {"periods": supply.periods, "notes": flows.notes, "cautions": flows.cautions}
