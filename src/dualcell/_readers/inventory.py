"""What ``dualcell inspect`` shows: an account of what the links tables hold."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dualcell._base.errors import counted, listing
from dualcell._readers.identities.hints import suggested
from dualcell._readers.logs.latest_links import CLAIM
from dualcell._readers.logs.log import Log
from dualcell._readers.logs.parts import Part
from dualcell._report.wording.columns import one_line, paragraph, text_table
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table

_SHAPES = {"link": "a row a link", "report": "a row a report", "matrix": "a column a cell"}
_MOST_CELLS = 40
_INDENT = 20


def describe(log: Log, known: int | None) -> str:
    """Each table's columns and what was dropped, then the links. `known` cells are in the table."""
    blocks = [(part.table.place, list(_part_facts(part))) for part in log.parts]
    blocks.append(("Altogether", list(_link_facts(log, known))))
    lines = []
    for title, facts in blocks:
        lines.append(paragraph(one_line(title)))
        lines += [paragraph(f"  {label:<18}{one_line(fact)}", _INDENT) for label, fact in facts]
        lines.append("")
    return "\n".join(lines + _cell_lines(log))


def _part_facts(part: Part) -> Iterator[tuple[str, str]]:
    table, shape = part.table, part.shape
    slots = "" if shape.kind == "link" else f" ({counted(len(shape.slots), 'cell')} a row)"
    yield "shape", f"{counted(part.rows, 'row')}, {_SHAPES[shape.kind]}{slots}"
    if part.report is not None:
        yield "reports", f"{part.reports():,}: rows of one time are one report"
    if part.is_handset:
        yield "ue", "the whole table is one user"
    elif shape.ue is None:
        yield "ue", f"none: each {'row' if part.report is None else 'report'} is a user"
    headers: dict[str, list[str]] = {}
    for header, column in table.used.items():
        headers.setdefault(column.name, []).append(header)
    for name, read in headers.items():
        span = f", {part.times.span}" if name == "time" and part.times else ""
        yield name, listing(read, 6) + span
    unread = set(table.headers) - table.used.keys()
    unread -= table.joins.keys() | {h for own in table.used for h in table.joins.get(own, ())}
    if spare := [header for header in table.headers if header in unread]:
        yield "not used", listing(spare, 30)
    for phrase in table.skipped:
        yield "skipped", phrase
    for cause, count in part.dropped.items():
        if count:
            yield "dropped", f"{cause}: {count:,}"


def _link_facts(log: Log, known: int | None) -> Iterator[tuple[str, str]]:
    links, users = log.links, len(log.users.ids)
    idle = users - np.count_nonzero(np.bincount(links.user))
    yield "users", f"{users:,}" + (f" ({idle:,} with no link)" if idle else "")
    yield "cells", f"{len(_listed(log, known or 0)):,}"
    yield "links", f"{len(links.user):,}"
    for name, values in links.values.items():
        if name == CLAIM:
            yield "serving links", f"{np.count_nonzero(values > 0):,}"
        elif len(values := values[~np.isnan(values)]):
            count = f", in {counted(len(values), 'link')}" if len(values) < len(links.user) else ""
            low, middle, high = np.quantile(values, [0, 0.5, 1])
            yield name, f"from {low:.4g} to {high:.4g}, median {middle:.4g}{count}"
    if log.older:
        yield "dropped", f"values before their link's latest: {log.older:,}"
    if log.twice:
        yield "dropped", f"weaker values of links listed twice: {log.twice:,}"
    if known is not None and log.unknown:
        yield "unknown cells", listing(log.cells.ids.gather(list(log.unknown)).to_list())


def _listed(log: Log, known: int) -> list[int]:
    """The cells of the cell table, and every other that has a value in any report."""
    return [*range(known), *sorted(log.unknown)]


def _cell_lines(log: Log) -> list[str]:
    heard = np.bincount(log.links.cell, minlength=len(log.cells.ids))
    busiest = np.argsort(-heard, kind="stable")[: np.count_nonzero(heard)]
    shown = [(log.cells.ids[int(cell)], f"{heard[cell]:,}") for cell in busiest[:_MOST_CELLS]]
    lines = ["Users that hear each cell"]
    if shown:
        lines.append(text_table(["", ""], [(f"  {name}", count) for name, count in shown], left=1))
    if len(busiest) > _MOST_CELLS:
        lines.append(f"  and {counted(len(busiest) - _MOST_CELLS, 'more cell')}")
    return lines


def cell_template(log: Log, given: Table | None) -> tuple[pl.DataFrame, int]:
    """The `given` cell table, if any, and a row to fill in for each other measured cell.

    Returns:
        The table, and how many rows there are to fill in.
    """
    if given is None:
        key = "cell"
        rows = pl.DataFrame(schema=dict.fromkeys([key, "tier", "bandwidth_mhz", "carrier"], str))
    else:
        key = next(h for h, column in given.used.items() if column.name in ("cell", "site"))
        rows = pl.DataFrame({header: _as_written(given, header, key) for header in given.headers})
    new = log.cells.ids.gather(_listed(log, 0)).to_frame(key)
    for name, values in suggested(log.hints or [], _listed(log, 0)).items():
        like = (name, "earfcn") if name == "carrier" else (name,)
        headers = [name] if given is None else [h for h, c in given.used.items() if c.name in like]
        for header in (h for h in headers[:1] if rows.schema[h] == pl.String):
            new = new.with_columns(pl.Series(header, values, dtype=pl.String))
    return pl.concat([rows, new], how="diagonal"), len(new)


def _as_written(table: Table, header: str, key: str) -> pl.Series:
    """A column as text, or as numbers where it is all numbers and not the ids."""
    text = table.text(Column(header))
    is_numeric = text.cast(pl.Float64, strict=False).null_count() == text.null_count()
    is_signed = header != key and is_numeric and text.str.starts_with("-").any()
    return text.cast(pl.Float64) if is_signed else text
