"""``dualcell inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from dualcell._cli import reading, terminal
from dualcell._model.errors import InputError, counted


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
        from dualcell._files.cells import read_cells
        from dualcell._files.inventory import describe, write_cell_template
        from dualcell._files.links import read_log
        from dualcell._files.naming import Naming
        from dualcell._files.output import check_folder
        from dualcell._files.sources import read_table

        if write_cells is not None:
            if write_cells.exists():
                raise InputError(f"{write_cells} exists already. Remove it, or choose a new name.")
            check_folder(write_cells.parent)
        naming = Naming(reading.overrides(columns), names)
        table = None if cells is None else read_table(cells, "cells", naming)
        ids = None if table is None else read_cells(table).ids
        log = read_log(links, naming, ids, at)
        terminal.show(describe(log, None if ids is None else len(ids)))
        for note in log.users.notes + log.cells.notes:
            terminal.say(f"note: {note}")
        if write_cells is not None:
            blank = write_cell_template(log, write_cells, table)
            terminal.say(
                f"Wrote {write_cells}, with {counted(blank, 'cell')} to fill in: tier (macro or "
                "small), bandwidth_mhz, and carrier if a tier has more than one."
            )

    terminal.run(work, interruptible=True)
