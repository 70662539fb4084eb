"""The command of a water bank."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from wrgeo.cli.runs import SupplyAt
from wrgeo.cli.terminal import say, warn
from wrgeo.errors import InputError
from wrgeo.text import counted


def clear(
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="An Excel or CSV file.")],
    streams: Annotated[Path | None, typer.Option(metavar="LINES", help="The stream lines.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for results. Default: data_processed/<book>."),
    ] = None,
    unit_af: Annotated[float, typer.Option(help="Acre-feet in a unit.")] = 1,
    direction: Annotated[
        Literal["both", "downstream", "any"], typer.Option(help="Where water may be sold.")
    ] = "both",
    cost_usd_per_af: Annotated[float, typer.Option(help="What a trade costs its buyer.")] = 0,
    max_snap_m: Annotated[float, typer.Option(help="How far a point may be from a stream.")] = 1000,
    supply_at: SupplyAt = None,
    book_layer: Annotated[str | None, typer.Option(help="The sheet, if several fit.")] = None,
    streams_layer: Annotated[str | None, typer.Option(help="The layer, if several fit.")] = None,
    blank: Annotated[
        bool, typer.Option("--blank", help="Write BOOK to fill in, and clear nothing.")
    ] = False,
    from_run: Annotated[
        Path | None, typer.Option(metavar="DIR", help="With --blank: list this run's rights.")
    ] = None,
) -> None:
    """Clear a book of offers and bids, and write a statement for each participant.

    Start with: wrgeo clear book.xlsx --blank
    """
    from wrgeo.config.options import ClearOptions
    from wrgeo.config.reading import checked
    from wrgeo.pipeline.book_folder import clear_into, rights_for_a_book
    from wrgeo.pipeline.running import DEFAULT_PARENT
    from wrgeo.pipeline.store.folder import folder_name

    if blank and not (streams or out):
        from wrgeo.bank.blank import GUIDE, write_blank_book

        write_blank_book(book, rights_for_a_book(from_run) if from_run else None)
        say("\n".join([f"Wrote {book}.", *GUIDE]))
        return
    if blank or from_run or not streams:
        raise InputError(
            "To clear a book, give --streams LINES. To write one to fill in, give --blank, and "
            "perhaps --from-run, but no --streams or --out."
        )
    given = {
        "book": {"path": book, "layer": book_layer},
        "streams": {"path": streams, "layer": streams_layer},
        "unit_af": unit_af,
        "direction": direction,
        "cost_usd_per_af": cost_usd_per_af,
        "max_snap_m": max_snap_m,
    }
    folder = (out or DEFAULT_PARENT / folder_name(book.stem)).absolute()
    bank, set_aside = clear_into(checked(ClearOptions, given, "clear"), folder, supply_at or [])
    for text in bank.cautions:
        warn(f"Warning: {text}")
    for text in bank.notes + set_aside:
        warn(f"Note: {text}")
    statements = counted(bank.market.steps.participant.nunique(), "statement")
    say(f"{bank.headline}\nWrote {statements} to {folder / 'statements'}")
    say(f"Open {folder / 'report.html'}")
