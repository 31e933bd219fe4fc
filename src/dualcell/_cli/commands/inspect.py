"""``dualcell inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from dualcell._base.errors import InputError, counted
from dualcell._cli import reading, terminal


def inspect(
    links: reading.Links,
    cells: reading.OptionalCells = None,
    ues: reading.Ues = None,
    columns: reading.Columns = None,
    names: reading.Names = None,
    at: reading.At = None,
    dialect: reading.Dialect = None,
    missing: reading.Missing = None,
    one_handset: reading.OneHandset = False,
    encoding: reading.Encoding = None,
    skip_bad_lines: reading.SkipBadLines = False,
    write_cells: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a cell table to fill in, as a new CSV file."),
    ] = None,
) -> None:
    """Show what is read from links files and what is dropped; write a cell table to fill in."""

    def work() -> None:
        from dualcell._readers.assembly import read_user_table
        from dualcell._readers.cells import read_users
        from dualcell._readers.identities.cell_list import read_cell_list
        from dualcell._readers.inventory import cell_template, describe
        from dualcell._readers.logs.log import read_log
        from dualcell._readers.logs.parts import LogOptions
        from dualcell._report.files.output import check_folder, staged_folder, write_csv
        from dualcell._tables.sources import read_table

        if write_cells is not None:
            if write_cells.exists():
                raise InputError(f"{write_cells} exists already. Remove it, or choose a new name.")
            check_folder(write_cells.parent)
        overrides = reading.overrides(columns)
        options = LogOptions(
            overrides, names, dialect, missing, one_handset, encoding, skip_bad_lines
        )
        table = None if cells is None else read_table(cells, "cells", options.naming)
        listed = None if table is None else read_cell_list(table, by_dialect=bool(options.dialects))
        users = None if ues is None else read_user_table(ues, options.naming, at)
        ids = None if users is None else read_users(users).ids
        log = read_log(links, options, listed, at, ids, with_hints=write_cells is not None)
        terminal.show(describe(log, len(listed.cells.ids) if listed else None))
        remarks = [f"{p.table.place}: {remark}" for p in log.parts for remark in p.table.remarks]
        remarks += [note for own in (table, users) if own for note in own.notes()]
        for note in [*remarks, *log.users.notes, *log.cells.notes, *log.cells.doubts.values()]:
            terminal.say(f"note: {note}")
        if write_cells is not None:
            template, blank = cell_template(log, table)
            with staged_folder(write_cells.parent) as folder:
                write_csv(template, folder / write_cells.name)
            terminal.say(
                f"Wrote {write_cells}, with {counted(blank, 'cell')} to fill in: tier (macro or "
                "small), bandwidth_mhz, and carrier if a tier has more than one."
                + " Check what the log suggested."
                * any(hint.tier or hint.carrier for hint in log.hints or ())
            )

    terminal.run(work, interruptible=True)
