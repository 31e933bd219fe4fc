"""Gives each row of a log its user, also where the log names none."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import listing, warn
from dualcell._readers.identities.roster import Roster, user_numbers
from dualcell._readers.logs.advice import place_as_user
from dualcell._readers.logs.parts import Part
from dualcell._tables.times import Moment
from dualcell._tables.units import folded


def number_users(
    parts: Sequence[Part], users: Roster, at: Moment | None, row_ids: pl.Series | None
) -> None:
    """Drop the rows after `at`, and set each part's ``user``.

    Args:
        row_ids: The ids of reports with no user, if there are just as many; else they count up.
    """
    nameless = sum(p.reports() for p in parts if p.shape.ue is None and not p.is_handset)
    if row_ids is None or len(row_ids) != nameless:
        row_ids = pl.int_range(1, nameless + 1, eager=True).cast(pl.String)
    for part, name in zip(parts, _handset_names(parts), strict=True):
        table, reports, report = part.table, part.reports(), part.report
        if at is not None and part.times:
            keep = part.times.values <= part.times.cut_off(at, table.place)
            part.dropped[f"rows after {at}"] = len(table) - int(keep.sum())
            part.times = part.times.only(keep)
            report = np.flatnonzero(keep) if report is None else report[keep]
            table.keep(keep)
            if not len(table) and len(parts) > 1:
                warn(f"{table.place} has no report up to {at}: it runs {part.times.span}.")
        if part.shape.ue is None and not part.is_handset:
            ids, row_ids = row_ids[:reports], row_ids[reports:]
            if report is None:
                part.user = users.add(ids, table.place)
            else:
                kept, own = np.unique(report, return_inverse=True)
                part.user = users.add(ids.gather(kept), table.place)[own]
        elif len(table) and part.shape.ue is None:
            part.user = np.repeat(users.add(pl.Series([name]), table.place), len(table))
        elif len(table) and part.shape.ue:
            part.user = user_numbers(table, part.shape.ue, users)
            _warn_of_rntis(part)
    users.warn_of_lookalikes()


def user_notes(part: Part) -> list[str]:
    """Once its columns are read: say who the users of a table with no user column are."""
    table, shape = part.table, part.shape
    if part.is_handset:
        return [f"{table.place}: took the whole table to be one user."]
    if shape.ue:
        return []
    unit = "row" if part.report is None else "report"
    message = f"{table.place}: there is no user column, so each {unit} is a user."
    if table.naming.is_off("ue"):
        return [message] if table.is_text or shape.kind != "matrix" else []
    if part.times:
        message += " To follow one handset through them, use --one-handset."
    spare = [header for header in table.headers if header not in table.used]
    if shape.kind == "link" and shape.time and part.times and _repeats(part.times.values):
        flag = table.naming.flag("ue", shape.time.header)
        message += f" To make a user of the rows of each time, use {flag}."
    if shape.kind == "link" and (flag := place_as_user(table)):
        warn(f"{message} To make each place a user, use {flag}.")
    elif shape.kind == "link" and spare:
        warn(f"{message} If it is among {listing(spare)}, use {table.naming.flag('ue')}.")
    elif table.is_text or shape.kind != "matrix":
        return [message]
    return []


def drive_caveats(parts: Sequence[Part]) -> tuple[str, ...]:
    """The sentence for a verdict, if reports of different times became users of one moment."""
    drives = [
        part.table.place
        for part in parts
        if part.times
        and not part.is_handset
        and (part.shape.ue is None or part.shape.ue.header == getattr(part.shape.time, "header", 0))
        and len(part.times.values)
        and np.ptp(part.times.values) > 0
    ]
    if not drives:
        return ()
    return (
        f"The reports of one handset's drive ({listing(drives, 3)}) are read as simultaneous "
        "users, so they share cells that the handset had one after another. To follow it over "
        "time, use `dualcell replay`.",
    )


def _repeats(times: Floats) -> bool:
    return bool((times[1:] == times[:-1]).any())


def _handset_names(parts: Sequence[Part]) -> list[str]:
    """A user's id for each table: its file's bare name, or as much as tells them apart."""
    places = [part.table.place for part in parts]
    names = [Path(place).name.partition(".")[0] or place for place in places]
    if len(set(names)) < len(set(places)):
        return places
    return ["1"] if places == ["the links table"] else names


def _warn_of_rntis(part: Part) -> None:
    table, ue, cell = part.table, part.shape.ue, part.shape.slots[0].cell
    if ue is None or ue.chosen or isinstance(cell, str) or not folded(ue.header).endswith("rnti"):
        return
    if ue.header not in table.joins and (
        table.frame.n_unique([ue.header, cell.header]) > table.frame[ue.header].n_unique()
    ):
        warn(
            f"{table.place}: one {ue.header} is taken for one user in all cells, but an RNTI is "
            f"unique only within a cell. To keep them apart, use "
            f"{table.naming.flag('ue', f'{cell.header}+{ue.header}')}."
        )
