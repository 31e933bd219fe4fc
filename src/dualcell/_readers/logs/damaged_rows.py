"""Finds the rows of a log that cannot be read, for ``--skip-bad-lines``."""

from contextvars import Context
from dataclasses import replace

from dualcell._base.errors import recorded_warnings
from dualcell._readers.identities.roster import Roster, user_numbers
from dualcell._readers.logs.layout import Shape
from dualcell._readers.logs.measurements import read_values
from dualcell._tables.bad_lines import ADVICE, BadRowsError, are_few, report_skipped
from dualcell._tables.table import Table
from dualcell._tables.times import read_times


def drop_damaged_rows(table: Table, shape: Shape) -> None:
    """Read the users, times and values on trial, and drop the rows at fault until none is."""
    causes, bad = list(table.damaged), len(table.damaged)
    rows = len(table) + bad
    while are_few(bad, rows):
        try:
            Context().run(_try, replace(table, remarks=[], used={}), shape)
            break
        except BadRowsError as error:
            causes.append(str(error).removesuffix(f" {ADVICE}"))
            bad += int(error.rows.sum())
            table.keep(~error.rows)
    report_skipped(causes, bad, rows)
    if bad:
        table.skipped.append(f"{bad:,} damaged {table.line_word}{'s' * (bad > 1)}")


@recorded_warnings(quiet=True)
def _try(table: Table, shape: Shape) -> None:
    """Run it in a context of its own, so that no result records its warnings."""
    if shape.ue:
        user_numbers(table, shape.ue, Roster("user"))
    if shape.time and (times := read_times(table, shape.time, exact=False)):
        table.refuse(times.strays(), shape.time, "is far from all other times")
    read_values(table, shape)
