"""Finds the header among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dualcell._base.errors import InputError, listing
from dualcell._tables import limits
from dualcell._tables.column_choice import Naming
from dualcell._tables.ids import id_key
from dualcell._tables.units import as_unit

SAMPLE_ROWS = 120

Row = list[str]

_NUMBER = re.compile("[-+\u2212]?(\\d+[.,]?\\d*|[.,]\\d+)([eE][-+]?\\d+)?")


@dataclass(frozen=True)
class Header:
    """Where a table starts. `row` is None if it has no header; `body` is its first data row."""

    headers: list[str]
    row: int | None
    body: int


def filled(row: Row) -> int:
    """How many fields are not empty."""
    return len(row) - row.count("")


def usual_fill(rows: Sequence[Row]) -> int:
    """The commonest number of filled fields; a tie goes to the larger."""
    counts = Counter(filled(row) for row in rows if any(row))
    return max(counts, key=lambda fill: (counts[fill], fill), default=0)


def best_header(
    rows: Sequence[Row], naming: Naming, heads: Collection[str], *, same_width: bool = False
) -> tuple[int, int]:
    """The row with the most names that we know, and how many it has; (0, 0) if none has one.

    Args:
        heads: The `id_key` of each id that may head the columns of a matrix.
        same_width: Count a row only if the next has as many fields, as prose has spaces too.
    """
    full = [index for index, row in enumerate(rows) if any(row)]
    least = min(2, usual_fill(rows))
    best, where = (0, 0), 0
    for position, index in enumerate(full):
        row, below = _uncommented(rows[index]), [rows[i] for i in full[position + 1 :][:3]]
        fits = any(len(r) == len(row) if same_width else len(r) >= least for r in below)
        if len(row) < least or (below and not fits) or (best[0] and _has_decimals(row)):
            continue
        is_first = all(filled(rows[i]) < filled(row) for i in full[:position])
        rank = (_known_names(row, below, naming, heads, is_first), filled(row))
        if rank[0] > (position > 0 and not below) and rank > best:
            best, where = rank, index
    return where, best[0]


def _has_decimals(row: Row) -> bool:
    return any(_NUMBER.fullmatch(field) and not field.isdigit() for field in row)


def _known_names(
    row: Row, below: Sequence[Row], naming: Naming, heads: Collection[str], is_first: bool
) -> int:
    meanings, labels = naming.vocabulary.meanings, (naming.vocabulary.row_key, "time")
    fields = [field for field in row if field]
    words = [field for field in fields if not _NUMBER.fullmatch(field)]
    listed = sum(id_key(field) in heads for field in set(fields))
    if len(words) < len(fields):  # Numbers head only the columns of a matrix.
        if _has_decimals(row) and listed < len(fields) - len(words):
            return 0
        if words and any(m.name in labels and not m.slot for m in meanings(words[0])):
            return 1 + listed if len(fields) > 2 or listed else 0
        if listed < max(2, len(fields) - 1) or not is_first or naming.names:
            return 0
        return listed if not row[0] or listed == len(heads) or _is_label(row[0], below) else 0
    chosen = {column.header for column in naming.chosen(words) if column.slot != column.header}
    known = sum(word in chosen or bool(meanings(word)) for word in words)
    if known and all(m.slot for word in words for m in meanings(word)) and not chosen:
        known = known if known == len(words) or known > 2 else 0  # Not ``u1,cell1,n/a``.
    return known + (listed if listed > 1 or known else 0)


def _is_label(field: str, below: Sequence[Row]) -> bool:
    return not _NUMBER.fullmatch(field) and all(_NUMBER.fullmatch(row[0]) for row in below)


def _uncommented(row: Row) -> Row:
    """Without the ``#`` or ``%`` that NumPy and ns-3 put before a header."""
    if row and re.match("[#%] ?[A-Za-z]", row[0]):
        return [row[0][1:].strip(), *row[1:]]
    return row


def find_header(
    rows: Sequence[Row], place: str, naming: Naming, heads: Collection[str], same_width: bool
) -> Header:
    """Name the columns, from the header and any row of units below it, or from ``--names``."""
    if not any(any(row) for row in rows):
        raise InputError(f"{place}: the file is empty.")
    first = _next_full(rows, -1)
    implied = naming.vocabulary.implied_headers(rows[first])
    if implied and len(naming.names) != len(rows[first]):
        return Header(implied, None, first)
    index, known = best_header(rows, naming, heads, same_width=same_width)
    if not known:
        fill = usual_fill(rows)
        index = next(i for i, row in enumerate(rows) if _starts_table(row, fill))
        has_header = not any(_NUMBER.fullmatch(field) for field in rows[index])
        if naming.names or not has_header:
            headers = _given_names(rows, index, place, naming)
            is_data = not has_header or any(f.lower() == "n/a" or not f for f in rows[index])
            return Header(headers, None if is_data else index, _next_full(rows, index - is_data))
    headers, body = _uncommented(rows[index]), _next_full(rows, index)
    if body < len(rows) and _is_units(rows[body]):
        units = rows[body] + [""] * len(headers)
        headers = [
            f"{header} [{unit.strip('[]()')}]" if _is_new_unit(unit, header, naming) else header
            for header, unit in zip(headers, units, strict=False)
        ]
        body = _next_full(rows, body)
    limits.check_limit(place, len(headers), limits.COLUMNS, "columns")
    return Header(headers, index, body)


def _starts_table(row: Row, fill: int) -> bool:
    return filled(row) == fill or filled(row) >= max(2, fill - 1) < len(row) - (fill < 3)


def _is_new_unit(unit: str, header: str, naming: Naming) -> bool:
    return bool(as_unit(unit)) and not naming.vocabulary.split_unit(header)[1]


def _is_units(row: Row) -> bool:
    """A row such as ``,,dB``, ``[-],[-],[dB]`` or a ruled line."""
    if len(row) > 1 and all(re.fullmatch(r"[-=:+_ ]*", field) for field in row):
        return True
    words = [f for f in row if re.search(r"\w", f) and f.lower() not in ("id", "text", "unit")]
    units = [bool(as_unit(word) or re.fullmatch(r"[(\[]\D*[)\]]", word)) for word in words]
    # A lone M or W may be an id.
    is_plain = row[0] in ("", "-") or (row[0] == "s" and set(words[1:]) <= {"m"})
    return len(row) > 1 and all(units) and (any(len(w) > 1 for w in words) or is_plain)


def _next_full(rows: Sequence[Row], index: int) -> int:
    return next((i for i in range(index + 1, len(rows)) if any(rows[i])), len(rows))


def _given_names(rows: Sequence[Row], index: int, place: str, naming: Naming) -> list[str]:
    first = rows[index]
    example = naming.option("names", ",".join(naming.vocabulary.guess_names(first)))
    if not naming.names:
        advice = f"Name its columns in order, as in {example}" if example else "Add a header row"
        raise InputError(
            f"{place}, line {index + 1}: there is no header: the table starts with "
            f"{listing(first)}. {advice}."
        )
    width = max(i + 1 for row in rows[index:] for i, field in enumerate(row) if field)
    usual = Counter(len(row) for row in rows[index:] if any(row)).most_common(1)[0][0]
    if len(naming.names) not in (width, usual):
        raise InputError(
            f"{place}, line {index + 1}: the file has {usual} columns, but {example.split()[0]} "
            f"gives {len(naming.names)}. Name every column, as in {example}; any unknown word "
            "skips one."
        )
    return naming.names


def unique_headers(headers: Sequence[str]) -> list[str]:
    """Single-spaced, with a name for each blank header and a number on each repeat."""
    counts: Counter[str] = Counter()
    unique: dict[str, None] = {}
    for position, typed in enumerate(headers, 1):
        header = plain = " ".join(typed.split()) or f"(column {position})"
        while header in unique:
            counts[plain] += 1
            header = f"{plain} #{counts[plain] + 1}"
        unique[header] = None
    return list(unique)
