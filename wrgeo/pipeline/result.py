"""A finished run, as its folder holds it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wrgeo.errors import InputError
from wrgeo.pipeline.folder import MANIFEST, read_manifest

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Run:
    folder: Path
    manifest: dict[str, Any]
    notes: tuple[str, ...]
    """Whatever was left out, repaired or assumed."""

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    def table(self, name: str) -> "pd.DataFrame":
        """One of the run's CSV files, such as "rights", "uses" or "trades". Ids are text."""
        from wrgeo.csv_files import read_csv

        tables = [
            file.removesuffix(".csv") for file in self.manifest["files"] if file.endswith(".csv")
        ]
        if name not in tables:
            raise InputError(f'{self.folder} has no table "{name}". It has {", ".join(tables)}.')
        return read_csv(self.folder / f"{name}.csv")

    @property
    def summary(self) -> "pd.DataFrame":
        """A row a scenario."""
        return self.table("summary")

    @property
    def unsolved(self) -> dict[str, str]:
        """The cause, for each scenario whose floors could not be met."""
        parts = {"": self.manifest} | {
            f"{name}/": basin for name, basin in self.manifest.get("basins", {}).items()
        }
        return {
            prefix + name: scenario["cause"]
            for prefix, part in parts.items()
            for name, scenario in part.get("scenarios", {}).items()
            if scenario.get("cause")
        }

    @property
    def failed_basins(self) -> dict[str, str]:
        """The cause, for each basin of a many-basin run that has no results."""
        basins = self.manifest.get("basins", {})
        return {name: basin["error"] for name, basin in basins.items() if basin["error"]}


def open_run(folder: str | PathLike[str]) -> Run:
    """Open the folder that a run wrote, without running anything."""
    manifest = read_manifest(Path(folder))
    if not manifest:
        raise InputError(
            f"{folder} holds no finished run: it has no {MANIFEST}. Give the folder that "
            "`wrgeo run` wrote, or run the pipeline again."
        )
    return Run(Path(folder), manifest, tuple(manifest["notes"]))
