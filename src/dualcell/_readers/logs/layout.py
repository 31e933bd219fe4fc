"""What each column of a links table is for."""

from dataclasses import dataclass, field
from typing import Literal

from dualcell._readers.radio_vocabulary import VALUES
from dualcell._tables.column_choice import Column

QUANTITIES = (*VALUES, "coupling_loss_db")
UNSTATED = "unstated"
"""The quantity in a matrix that does not say what it holds."""
AWAY = "away"
"""The header of the column that is true where a user leaves a trace."""


@dataclass(frozen=True)
class Slot:
    """One link in each row: its cell, as a column or as the id itself, and its values.

    Attributes:
        role: ``added`` is a carrier that is aggregated to a serving cell.
        channels: The columns that give the cell's channel.
        technology: ``LTE`` or ``NR``, where the headers say so.
        told: Else the column that says so.
    """

    cell: Column | str
    values: dict[str, Column]
    role: Literal["serving", "added", ""] = ""
    channels: tuple[Column, ...] = ()
    technology: str = ""
    told: Column | None = None

    def header(self) -> str:
        """The header of the cell's column; in a matrix, the id."""
        return self.cell if isinstance(self.cell, str) else self.cell.header


@dataclass(frozen=True)
class Shape:
    """A row a link, a row a report, or a column a cell."""

    kind: Literal["link", "report", "matrix"]
    ue: Column | None
    time: Column | None
    slots: list[Slot]

    def headers(self) -> set[str]:
        """Those of the user, the time, the cells and their values."""
        own = [self.ue, self.time, *(slot.cell for slot in self.slots)]
        own += [column for slot in self.slots for column in slot.values.values()]
        return {column.header for column in own if isinstance(column, Column)}


@dataclass
class Export:
    """What a tool means by the columns of one of its files. A row is a whole report.

    Attributes:
        columns: The ``slot`` of a cell, a value or a channel is its leg.
        legs: The leg of each header that has one, also of those that are not read. A leg is a
            technology, if known, then ``serving``, ``scell`` or ``neighbour``, then any number.
        spare: Headers that are not to be recognised, though they look like part of a link.
        carriers: For a leg whose ids need no channel, the header that gives it all the same.
        has_events: A report may run over several rows, and a row that names no cell is none.
    """

    columns: list[Column] = field(default_factory=list)
    legs: dict[str, str] = field(default_factory=dict)
    spare: set[str] = field(default_factory=set)
    carriers: dict[str, str] = field(default_factory=dict)
    has_events: bool = False

    def add(self, header: str | None, name: str, leg: str = "", unit: str = "") -> None:
        """Read `header`, if the file has it, as `name`. In each leg the first offer counts."""
        if header is not None:
            if leg:
                self.legs[header] = leg
            if not any((column.name, column.slot) == (name, leg) for column in self.columns):
                self.columns.append(Column(header, name, unit, leg))
