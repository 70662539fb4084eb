"""The folder of a book that is cleared on its own, and a blank book from a run's rights."""

import uuid
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from wrgeo.atomic import cannot_write
from wrgeo.bank.clearing import Bank
from wrgeo.bank.page import book_page
from wrgeo.bank.statements import statements_of, write_statements
from wrgeo.config.options import ClearOptions
from wrgeo.csv_files import write_csv
from wrgeo.errors import OutputError
from wrgeo.pipeline.result import open_run
from wrgeo.pipeline.running import protect_inputs
from wrgeo.pipeline.store.cache import StageInfo
from wrgeo.pipeline.store.folder import locked, read_manifest
from wrgeo.pipeline.store.publishing import FolderContents, cache_of, outputs_of, publish
from wrgeo.sources.streams import read_streams
from wrgeo.version import __version__

_STAGE = "clear"


def clear_into(
    options: ClearOptions, folder: Path, places: Sequence[str]
) -> tuple[Bank, list[str]]:
    """Clear a book and write its results, with a supply curve at each of `places`.

    Also gives notes on any edited files that were set aside.
    """
    protect_inputs(options, folder)
    if (manifest := read_manifest(folder)) and manifest["stage"] != _STAGE:
        raise OutputError(f"{folder} holds a pipeline's run. Choose another --out.")
    bank = Bank.of(options, read_streams(options.streams))
    curves = {place: bank.supply_curve(place) for place in places}

    def build(scratch: Path) -> StageInfo:
        steps = bank.settled_steps
        write_csv(bank.trades, scratch / "trades.csv")
        write_csv(steps.drop(columns="geometry").sort_values("row"), scratch / "steps.csv")
        if curves:
            write_csv(pd.concat(curves.values()), scratch / "supply_curves.csv")
        write_statements(statements_of(steps), scratch)
        (scratch / "report.html").write_text(book_page(bank, curves), "utf-8", newline="\n")
        return {}

    info = {
        "wrgeo_version": __version__,
        "name": options.book.path.stem,
        "stage": _STAGE,
        "options": options.model_dump(mode="json"),
        "headline": bank.headline,
        "welfare_usd": bank.solution.welfare,
        "notes": bank.cautions + bank.notes,
    }
    try:
        with locked(folder):
            # Built beside its results, so that a failed rename loses nothing; but never reused.
            cache = cache_of(folder)
            built = cache.folder_for(_STAGE, uuid.uuid4()).fill(build)
            notes = publish(folder, FolderContents(outputs_of(built), info))
            cache.give_up(_STAGE)
            cache.prune(now_published=[])
            return bank, notes
    except OSError as error:
        raise cannot_write(folder, error) from error


def rights_for_a_book(folder: Path) -> pd.DataFrame:
    """List a run's rights in the market, each at the first diversion that it trades from."""
    run = open_run(folder)
    rights = run.table("rights").query("included").filter(["right_id", "document_number", "holder"])
    sites = run.table("diversions").query("is_used").drop_duplicates("right_id")
    return rights.merge(sites[["right_id", "lon", "lat", "reach_id"]], how="left")
