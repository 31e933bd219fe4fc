"""A table from any source: finds its columns, and gives them as text or numbers.

Get one from `dualcell._tables.sources.read_table`::

    naming = Naming(RADIO, {"cell": "ECellID"})
    table = read_table(path, "sites", naming)
    naming.check_all_used()
    ids = table.ids(table.require("cell", unique=True))
    if power := table.find("power_dbm"):
        power_dbm = table.numbers(power)             # NaN where empty; watts are converted
        table.refuse(power_dbm > 90, power, "is too high")
    remarks = table.text(table.column("NAME"))
    notes = table.notes()
"""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, did_you_mean, listing
from dualcell._base.spreadsheets import FORMULA_START
from dualcell._tables import numbers, units
from dualcell._tables.bad_lines import ADVICE, BadRowsError, are_few
from dualcell._tables.column_choice import Column, Naming

BLANKS = " \t\n\r\u00a0\u200b\u202f\u3000\ufeff"


@dataclass(eq=False)
class Table:
    """Rows of data under unique headers, each of which knows its place in the source.

    Attributes:
        place: The file, or a phrase for a table in memory.
        lines: Each row's line in the source; a plain number is the first of consecutive ones.
        header_line: None where the source has no such line.
        line_word: ``line`` or ``row``.
        is_text: Whether the source is a text file or a workbook, as opposed to typed data.
        skipped: What was left out, such as a title or a footer, each as a phrase.
        used: The columns read so far.
        remarks: Whole notes on how it was read, without its place.
        joins: For each column that was built from others, their headers.
        damaged: For each line that was skipped as it could not be parsed, its place and cause.
        is_log: Whether it holds measurements, so that ``--missing`` applies to it.
    """

    place: str
    frame: pl.DataFrame
    naming: Naming
    lines: Ints | int = 1
    header_line: int | None = None
    line_word: str = "row"
    is_text: bool = False
    decimal_comma: bool = False
    skipped: list[str] = field(default_factory=list)
    used: dict[str, Column] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    joins: dict[str, tuple[str, ...]] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)
    is_log: bool = False

    @property
    def headers(self) -> list[str]:
        return self.frame.columns

    def __len__(self) -> int:
        return self.frame.height

    def line(self, row: int) -> str:
        """Where a row is in the source, as in ``line 7``."""
        number = self.lines + row if isinstance(self.lines, int) else self.lines[row]
        return f"{self.line_word} {number}"

    def keep(self, rows: Bools) -> None:
        """Drop the other rows."""
        if not rows.all():
            self.lines = self.line_numbers()[rows]
            self.frame = self.frame.filter(rows)

    def line_numbers(self) -> Ints:
        """Each row's line in the source."""
        return np.arange(len(self)) + self.lines if isinstance(self.lines, int) else self.lines

    def error(self, row: int | None, cause: str) -> InputError:
        """An error that names the file and the line of `row`; None stands for the header."""
        if row is not None:
            return InputError(f"{self.place}, {self.line(row)}: {cause}")
        if self.header_line is not None:
            return InputError(f"{self.place}, {self.line_word} {self.header_line}: {cause}")
        return InputError(f"{self.place}: {cause}")

    def refuse(self, bad: Bools, column: Column, cause: str, *, is_damage: bool = False) -> None:
        """Raise for the first row that is `bad`: ``FILE, line N: HEADER 'VALUE' cause.``

        Args:
            is_damage: A garbled line may be the cause, so that skipping it would help.
        """
        if bad.any():
            message = str(self._bad_value(int(bad.argmax()), column, cause))
            may_skip = is_damage and self.is_log and are_few(int(bad.sum()), len(self))
            error = BadRowsError(f"{message} {ADVICE}" if may_skip else message)
            error.rows = bad
            raise error from None

    def _bad_value(self, row: int, column: Column, cause: str) -> InputError:
        value = self.frame.get_column(column.header)[row]
        if isinstance(value, float):
            value = "NaN" if value != value else f"{value:.15g}"
        shown = "(empty)" if value is None else repr(str(value)[:60])
        return self.error(row, f"{column.header} {shown} {cause}" + "." * (cause[-1] not in ".?"))

    def candidates(self, name: str) -> list[Column]:
        """The columns that could be `name`: the user's choice, else the best recognised."""
        chosen, vocabulary = self.naming.chosen(self.headers), self.naming.vocabulary
        if own := [column for column in chosen if column.name == name and not column.slot]:
            return own
        if self.naming.is_off(name):
            return []
        taken = {column.header for column in chosen if not column.slot}
        taken.update(header for header, column in self.used.items() if column.name != name)
        ranks = {
            header: meaning.rank + 3 * bool(meaning.slot)
            for header in self.headers
            for meaning in vocabulary.meanings(header)
            if meaning.name == name
            and header not in taken
            and meaning.slot in vocabulary.plain_slots
        }
        if name in vocabulary.parents and self.candidates(vocabulary.parents[name]):
            ranks = {h: r for h, r in ranks.items() if units.folded(h) not in ("id", "name")}
        if any(units.folded(header) == "id" for header in ranks):
            ranks = {h: r for h, r in ranks.items() if units.folded(h) != "name"}
        best = [header for header, rank in ranks.items() if rank == min(ranks.values())]
        return [Column(header, name, vocabulary.split_unit(header)[1]) for header in best]

    def find(self, name: str, *, unique: bool = False) -> Column | None:
        """The column that is `name` (one of the vocabulary's names), or None.

        Args:
            unique: The column is the rows' id, so a candidate that repeats a value loses.

        Raises:
            InputError: Two columns could be meant.
        """
        found = self.candidates(name)
        if unique and len(found) > 1:
            found = [c for c in found if self.frame[c.header].n_unique() == len(self)] or found
        return self.only(found)

    def only(self, found: Sequence[Column]) -> Column | None:
        """The one column in `found`, if any; several are an error that says how to choose."""
        if len(found) > 1:
            name, headers = found[0].name, [column.header for column in found]
            flags = " or ".join(self.naming.flag(name, header) for header in headers[:3])
            raise self.error(
                None, f"more than one column could be {name}: {listing(headers)}. Use {flags}."
            )
        return found[0] if found else None

    def require(self, name: str, *, unique: bool = False) -> Column:
        """Like `find`, but a missing column is an error."""
        if column := self.find(name, unique=unique):
            return column
        raise self.lacks(name)

    def lacks(self, *alternatives: str) -> InputError:
        """The error for a table that has none of these columns."""
        wanted = " or ".join(filter(None, [", ".join(alternatives[:-1]), alternatives[-1]]))
        return self.error(
            None,
            f"there is no {wanted} column among {listing(self.headers, 40)}. "
            f"If it has another name, use {self.naming.flag(alternatives[0])}.",
        )

    def column(self, header: str) -> Column:
        """Any column, by its header. Letter case and spacing need not match."""
        if found := self.naming.vocabulary.headers_called(header, self.headers):
            return Column(found[0])
        hint = did_you_mean(header, self.headers) or f" It has {listing(self.headers, 40)}."
        raise self.error(None, f"there is no column {header!r}.{hint}")

    def raw(self, column: Column) -> pl.Series:
        """The values as the source has them."""
        self.used[column.header] = column
        values = self.frame.get_column(column.header)
        if values.dtype.is_nested() or values.dtype == pl.Object:
            raise self.error(None, f"{column.header} holds {values.dtype}, not text or numbers.")
        return values

    def text(self, column: Column) -> pl.Series:
        """The values as trimmed text; null where empty."""
        return self.as_text(self.raw(column))

    def as_text(self, values: pl.Series) -> pl.Series:
        """What `text` does, for some of a column's `raw` values."""
        if values.dtype.is_float():
            return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        text = values.cast(pl.String)
        if values.dtype.is_integer() or text.str.contains(r"^[!-&(-<>-~]([ -~]*[!-~])?$").all():
            return text
        text = text.str.strip_chars(BLANKS).str.normalize("NFC")
        if self.is_text:
            text = text.str.replace(r'^="(.*)"$', "${1}")
            text = text.str.replace(f"^'({FORMULA_START})", "${1}")
        return text.replace("", None)

    def ids(self, column: Column) -> pl.Series:
        """The values as `text`, none of which may be empty or repeated."""
        ids = self.text(column)
        self.refuse(ids.is_null().to_numpy(), column, "needs an id")
        if ids.n_unique() < len(ids):
            row = (~ids.is_first_distinct()).arg_true()[0]
            first = self.line((ids == ids[row]).arg_true()[0])
            raise self._bad_value(row, column, f"is listed twice: it is also on {first}")
        return ids

    def numbers(self, column: Column, *, infinite: bool = False) -> Floats:
        """The values in the unit that ends the column's name; NaN where one is missing.

        Infinity is refused unless `infinite`.
        """
        values = self.raw(column)
        wanted = "deg" if column.name in ("lat", "lon") else units.own_unit(column.name)
        if wanted and column.unit and column.unit not in units.UNITS[wanted]:
            is_index = column.unit in ("index", "encoded", "asu")
            holds = "a report index" if is_index else f"values in {column.unit!r}"
            raise self.error(
                None,
                f"by its name, {column.header!r} holds {holds}, which cannot be read as "
                f"{column.name}. Convert it, or use {self.naming.flag(column.name)}.",
            )
        try:
            if values.dtype.is_numeric():
                values = values.cast(pl.Float64)
                plain = numbers.plain_numbers(values if self.is_text else values.fill_nan(None))
                found = numbers.convert(plain, column.unit, wanted)
            else:
                text = values.cast(pl.String)
                found = numbers.parse(text, column.unit, wanted, self.decimal_comma)
        except numbers.BadNumberError as bad:
            cause, row = bad.cause, int(bad.rows.argmax())
            if cause == "is not a number" and column.name in self.naming.vocabulary.optional:
                off = self.naming.flag(column.name, "")
                cause += f". Leave the field empty for the default, or ignore the column with {off}"
            elif cause.startswith("is not a number") and self.is_log:
                mark = shlex.quote(str(self.as_text(values[row : row + 1])[0] or "NaN"))
                cause = f"is not a number. If it marks a missing value, use --missing {mark}"
            self.refuse(bad.rows, column, cause, is_damage=cause.startswith("is not a number"))
        if not infinite:
            self.refuse(np.isinf(found), column, "is not a finite number")
        return found

    def notes(self, *, ids_as_columns: bool = False) -> list[str]:
        """Lines on the columns read under other names, on what was skipped, and any remarks."""
        renamed: dict[str, list[str]] = {}
        for header, column in self.used.items():
            is_id = ids_as_columns and column.slot == header
            if column.name and header != column.name and not is_id:
                renamed.setdefault(column.name, []).append(header)
        pairs = [f"{listing(headers, 3)} as {name}" for name, headers in renamed.items()]
        lines = {"read": pairs, "skipped": self.skipped}
        said = [f"{verb} {'; '.join(phrases)}." for verb, phrases in lines.items() if phrases]
        return [f"{self.place}: {note}" for note in (*said, *self.remarks)]
