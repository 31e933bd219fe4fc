"""What a reader tells the table parser about the columns that it looks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from dualcell._tables.units import folded


@dataclass(frozen=True)
class Meaning:
    """One way to read a header.

    Attributes:
        name: Our column.
        rank: 0 for our own name, 1 for a common one, 2 for one that counts only as a last resort.
        slot: What sets it apart from its like in one row, such as ``neighbour2``; often empty.
    """

    name: str
    rank: int
    slot: str = ""


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The columns of one field of work. ``time``, ``lat`` and ``lon`` mean the same in all.

    Attributes:
        names: Every column that can be asked for.
        meanings: From a header to the columns that it could be.
        split_unit: From a header to its folded words, and its unit or ``""``.
        row_key: The id that labels the rows of a matrix.
        column_key: The id whose values head the columns of a matrix.
        measures: Columns that are parsed as numbers straight away, where they start as such.
        optional: Columns in which an empty field stands for a default.
        plain_slots: Slots whose columns also count where no slot is asked for.
        parents: From an id to that of its owner. Beside the owner's, ``name`` is the owner's too.
        sheets: For each role: what its sheet may be called, and the columns that give it away.
        guess_names: From a row of data to a likely name for each field, for messages.
        implied_headers: From a first row to its headers, if it is in a form that has none.
        surplus_fields: From the headers and a longer row to a phrase for what a known tool has
            added to it; empty if the row is simply too long.
    """

    names: tuple[str, ...]
    meanings: Callable[[str], tuple[Meaning, ...]]
    split_unit: Callable[[str], tuple[str, str]]
    row_key: str
    column_key: str
    measures: tuple[str, ...]
    optional: tuple[str, ...]
    plain_slots: tuple[str, ...]
    parents: Mapping[str, str]
    sheets: Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]]
    guess_names: Callable[[Sequence[str]], list[str]]
    implied_headers: Callable[[Sequence[str]], list[str] | None]
    surplus_fields: Callable[[Sequence[str], Sequence[str]], str] = lambda headers, row: ""

    def headers_called(self, wanted: str, headers: Sequence[str]) -> list[str]:
        """The headers that are `wanted`: exactly, or but for case and spacing, or but for units."""
        if not wanted:
            return []
        return (
            [header for header in headers if header == wanted]
            or [header for header in headers if folded(header) == folded(wanted)]
            or [header for header in headers if self.split_unit(header)[0] == folded(wanted)]
        )
