"""``dualcell inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from dualcell._base.errors import InputError, counted
from dualcell._cli import reading, terminal


def inspect(
    links: reading.Links,
    cells: reading.OptionalCells = None,
    columns: reading.Columns = None,
    names: reading.Names = None,
    at: reading.At = None,
    write_cells: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a cell table to fill in, as a new CSV file."),
    ] = None,
) -> None:
    """Show what is read from links files and what is dropped; write a cell table to fill in."""

    def work() -> None:
        from dualcell._readers.cells import read_cells
        from dualcell._readers.inventory import cell_template, describe
        from dualcell._readers.logs.log import read_log
        from dualcell._readers.radio_vocabulary import RADIO
        from dualcell._report.files.output import check_folder, staged_folder, write_csv
        from dualcell._tables.column_choice import Naming
        from dualcell._tables.sources import read_table

        if write_cells is not None:
            if write_cells.exists():
                raise InputError(f"{write_cells} exists already. Remove it, or choose a new name.")
            check_folder(write_cells.parent)
        naming = Naming(RADIO, reading.overrides(columns), names)
        table = None if cells is None else read_table(cells, "cells", naming)
        ids = None if table is None else read_cells(table).ids
        log = read_log(links, naming, ids, at)
        terminal.show(describe(log, None if ids is None else len(ids)))
        for note in log.users.notes + log.cells.notes:
            terminal.say(f"note: {note}")
        if write_cells is not None:
            template, blank = cell_template(log, table)
            with staged_folder(write_cells.parent) as folder:
                write_csv(template, folder / write_cells.name)
            terminal.say(
                f"Wrote {write_cells}, with {counted(blank, 'cell')} to fill in: tier (macro or "
                "small), bandwidth_mhz, and carrier if a tier has more than one."
            )

    terminal.run(work, interruptible=True)
