"""Text tables: finds the separator, and parses with Polars wherever the file is regular."""

import csv
import dataclasses
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints
from dualcell._base.errors import InputError, counted
from dualcell._tables import limits
from dualcell._tables.bad_lines import ADVICE
from dualcell._tables.column_choice import Naming
from dualcell._tables.decoding import PlainFile
from dualcell._tables.header_row import (
    SAMPLE_ROWS,
    Header,
    Row,
    best_header,
    find_header,
    unique_headers,
)
from dualcell._tables.ids import id_key
from dualcell._tables.stray_rows import is_remark, tidy
from dualcell._tables.table import BLANKS, Table
from dualcell._tables.vocabulary import Vocabulary

_SPACES, _GAPS = " ", "  "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES, _GAPS)
_SPLITTERS = {_SPACES: r'"[^"]*"|\S+', _GAPS: r"\S+(?: \S+)*"}
_STRAY_TAB = "\t \t"
_LONGEST_LINE = 5_000_000
_BATCH_ROWS = 100_000


def read_delimited(
    data: bytes | PlainFile,
    place: str,
    naming: Naming,
    heads: Mapping[str, str],
    *,
    is_log: bool = False,
) -> Table:
    """Read UTF-8 text whose line ends are ``\\n``. `heads` maps each `id_key` to its id."""
    if len(data) > limits.ROWS:
        limits.check_limit(place, _line_count(data), limits.ROWS, "rows")
    lines = _first_lines(data, place)
    separator, rows = _sniff(lines, naming, heads)
    header = find_header(rows, place, naming, heads, separator in _SPLITTERS)
    headers = unique_headers(header.headers)
    sample = rows[header.body :]
    has_strays = separator == "\t" and _has_stray_tabs(lines[header.body :], len(headers))
    if has_strays:
        data = bytes(data).replace(_STRAY_TAB.encode(), b"\t")
        sample = [_split(x.replace(_STRAY_TAB, "\t"), separator) for x in lines[header.body :]]
    schema = _likely_schema(headers, sample, naming.vocabulary, heads)
    parsed = _parse_regular(data, separator, header, schema) if sample else None
    parser = _RowParser(place, separator, headers, naming, is_log)
    frame, numbers = parsed or parser.parse(bytes(data), header.body)
    table = Table(
        place,
        frame,
        naming,
        lines=numbers,
        header_line=None if header.row is None else header.row + 1,
        line_word="line",
        is_text=True,
        decimal_comma=_has_decimal_commas(sample, separator),
        damaged=parser.damaged,
    )
    table.skipped += [f"{what}, in {counted(n, 'row')}" for what, n in parser.surplus.items()]
    if has_strays:
        table.skipped.append("a blank field that some rows have, and the header has not")
    tidy(table, rows[: header.body], header.row)
    return table


def _has_stray_tabs(lines: Sequence[str], width: int) -> bool:
    """Whether fields of one space are just what makes their rows too long."""
    blank = [line for line in lines if _STRAY_TAB in line]
    return bool(blank) and all(
        line.rstrip().count("\t") + 1 - line.count(_STRAY_TAB) == width for line in blank
    )


def _has_decimal_commas(sample: Sequence[Row], separator: str) -> bool:
    """Semicolons go with decimal commas; elsewhere ``1,234`` is no evidence."""
    pattern = r"-?\d+,\d+" if separator == ";" else r"-?(0,\d+|\d+,(\d\d?|\d{4,}))"
    return any("," in field and re.fullmatch(pattern, field) for row in sample for field in row)


def _line_count(data: bytes | PlainFile) -> int:
    array = np.frombuffer(data, dtype=np.uint8)
    blocks = (array[start : start + 2**18] for start in range(0, len(array), 2**18))
    return sum(int(np.count_nonzero(block == 10)) for block in blocks) + (data[-1:] != b"\n")


def _first_lines(data: bytes | PlainFile, place: str) -> list[str]:
    stream = data if isinstance(data, PlainFile) else io.BytesIO(data)
    lines: list[str] = []
    while len(lines) < SAMPLE_ROWS and (line := stream.readline()):
        limits.check_limit(f"{place}, line {len(lines) + 1},", len(line), _LONGEST_LINE, "bytes")
        lines.append(line.decode().rstrip("\n"))
        if len(lines) > 10 and stream.tell() > 200_000:
            break
    start = next((line.strip() for line in lines if line.strip()), "")
    if re.match(r'(?i)<([?!]|html|table)|[\[{]\s*($|["{\[])|%PDF', start):
        kind = {"<": "HTML or XML", "%": "PDF"}.get(start[0], "JSON")
        raise InputError(f"{place}: this is {kind}, not a table. Save it as CSV, xlsx or Parquet.")
    return lines


def _split(line: str, separator: str) -> Row:
    if separator in _SPLITTERS:
        line = re.sub(r"^[#%] +(?=[A-Za-z])", "#", line)
        line = re.sub(r" (?=[(\[][^ ]*[)\]])", "\0", line)  # A unit stays with its header.
        fields = [f.strip('"').replace("\0", " ") for f in re.findall(_SPLITTERS[separator], line)]
    elif '"' in line:
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            fields = [line]
    else:
        fields = line.split(separator)
    return [field.strip(BLANKS) for field in fields]


def _sniff(lines: Sequence[str], naming: Naming, heads: Mapping[str, str]) -> tuple[str, list[Row]]:
    """The separator that gives the best header; failing that, the most even rows."""
    best: tuple[tuple[int, bool, bool, float], str, list[Row]] | None = None
    for separator in _SEPARATORS:
        if separator != "," and separator != _SPACES and not any(separator in x for x in lines):
            continue
        rows = [_split(line, separator) for line in lines]
        if naming.vocabulary.implied_headers(next((row for row in rows if any(row)), [])):
            return separator, rows
        if lines[1:] and lines[1].startswith('"1"') and len(rows[1]) == len(rows[0]) + 1:
            rows[0].insert(0, "")  # R gives its row names no header.
        index, known = best_header(rows, naming, heads, same_width=separator in _SPLITTERS)
        widths = Counter(len(row) for row in rows[index:] if any(row)) or Counter([0])
        width, count = widths.most_common(1)[0]
        evenness = count / widths.total() if width > 1 else 0.0
        is_marked = known > 1 and separator not in _SPLITTERS
        evenness = 0.25 if width == 1 and separator == "," else round(evenness * 2) / 2
        rank = (known, is_marked, width == len(naming.names), evenness)
        if best is None or rank > best[0]:
            best = rank, separator, rows
    assert best is not None
    return best[1], best[2]


def _likely_schema(
    headers: Sequence[str], sample: Sequence[Row], vocabulary: Vocabulary, heads: Mapping[str, str]
) -> dict[str, pl.DataType]:
    """Numbers and known ids for the columns that start as such, which saves a pass; else text."""
    schema: dict[str, pl.DataType] = dict.fromkeys(headers, pl.String())
    is_plain = not any(known.startswith(("'", "=")) for known in heads.values())
    for header, first in zip(headers, sample[0] if sample else (), strict=False):
        names = {meaning.name for meaning in vocabulary.meanings(header)}
        is_measured = id_key(header) in heads or not names.isdisjoint(vocabulary.measures)
        if is_measured and re.fullmatch(r"[-+\d.eE]*", first):
            schema[header] = pl.Float64()
        elif names == {vocabulary.column_key} and heads.get(id_key(first)) == first and is_plain:
            schema[header] = pl.Enum(list(heads.values()))
    return schema


def _parse_regular(
    data: bytes | PlainFile, separator: str, header: Header, schema: dict[str, pl.DataType]
) -> tuple[pl.DataFrame, int] | None:
    """Parse with Polars; None if the file has anything that needs a closer look."""
    has_quotes = b'"' in data
    if separator == _GAPS or (has_quotes and separator == _SPACES):
        return None
    if has_quotes and (f'{separator} "'.encode() in data or f'" {separator}'.encode() in data):
        return None
    if separator == _SPACES and any(gap in data for gap in (b"  ", b"\t", b" \n", b"\n ")):
        data = bytes(data).replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
        data = data.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")
    as_text: dict[str, pl.DataType] = dict.fromkeys(schema, pl.String())
    for attempt in (schema, as_text) if schema != as_text else (as_text,):
        try:
            frame = pl.read_csv(
                data.path.absolute() if isinstance(data, PlainFile) else data,
                has_header=False,
                separator=separator,
                skip_lines=header.body,
                schema=attempt,
                glob=False,
                quote_char='"' if has_quotes else None,
            )
        except pl.exceptions.PolarsError:
            continue
        if not has_quotes or header.body + len(frame) == _line_count(data):
            return frame, header.body + 1
    return None


@dataclasses.dataclass(eq=False)
class _RowParser:
    """Parses rows of uneven length, loose quotes and line breaks inside fields.

    Attributes:
        damaged: As in `Table`.
        surplus: From what a tool adds to its rows to how many have it.
    """

    place: str
    separator: str
    headers: list[str]
    naming: Naming
    is_log: bool
    damaged: list[str] = dataclasses.field(default_factory=list)
    surplus: Counter[str] = dataclasses.field(default_factory=Counter)

    def parse(self, data: bytes, skip: int) -> tuple[pl.DataFrame, Ints]:
        """The rows after the first `skip` lines, and each one's line."""
        schema = dict.fromkeys(self.headers, pl.String)
        frames, numbers = [pl.DataFrame(schema=schema)], [np.zeros(0, dtype=np.int64)]
        rows = self._fitted(data, skip)
        while batch := list(islice(rows, _BATCH_ROWS)):
            frames.append(pl.DataFrame([row for _, row in batch], schema=schema, orient="row"))
            numbers.append(np.array([number for number, _ in batch]))
        return pl.concat(frames), np.concatenate(numbers)

    def _fitted(self, data: bytes, skip: int) -> Iterator[tuple[int, Row]]:
        width, skips = len(self.headers), self.is_log and self.naming.skips_bad_lines
        advice = f" {ADVICE}" * self.is_log
        for number, row in _numbered_rows(data, self.place, self.separator, skip, skips, advice):
            fields = row
            if len(row) > width and any(field.strip() for field in row[width:]):
                if what := self.naming.vocabulary.surplus_fields(self.headers, row):
                    self.surplus[what] += 1
                else:
                    try:
                        fields = _overlong(
                            row, f"{self.place}, line {number}", width, self.separator
                        )
                    except InputError as error:
                        if not skips:
                            raise InputError(f"{error}{advice}") from None
                        self.damaged.append(str(error))
                        continue
            yield number, fields[:width] + [""] * (width - len(fields))


def _overlong(row: Row, place: str, width: int, separator: str) -> Row:
    """A remark becomes one field, for `tidy` to judge; data with too many fields is refused."""
    if row[0].startswith(("#", "%", "//")):
        return ["# " + " ".join(row)]
    has_number = any(re.fullmatch(r"\s*-?\d+(\.\d+)?\s*", field) for field in row)
    if is_remark(row[0]) or (" " in row[0].strip() and not has_number):
        return [" ".join(row)]
    cause = {
        ",": "A decimal comma, or a comma in an id, needs quotes around its field.",
        _SPACES: "An id with a space needs quotes around it.",
    }.get(separator, "A field that holds the separator needs quotes around it.")
    if row.count("") >= len(row) - width and separator == "\t":
        cause = "Has it a stray tab, which makes a blank field?"
    if width == 1 and not has_number:
        cause = "If this is the header, it must be within the first 100 lines and 200 KB."
    raise InputError(f"{place}: there are {len(row)} fields, but {width} columns. {cause}")


def _numbered_rows(
    data: bytes, place: str, separator: str, skip: int, by_line: bool, advice: str
) -> Iterator[tuple[int, Row]]:
    """If `by_line`, no field runs over a line's end, so a stray quote spoils only its own row."""
    lines = islice((line.decode() for line in io.BytesIO(data)), skip, None)
    if separator in _SPLITTERS or by_line:
        for number, line in enumerate(lines, skip + 1):
            row = _split(line, separator)
            yield number, [line.strip()] if separator in _SPLITTERS and is_remark(line) else row
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = skip + 1
    unclosed = f"a quote opens here and is not closed.{advice}"
    try:
        for row in reader:
            if skip + reader.line_num > number and any(_swallows(f, separator) for f in row):
                raise InputError(f"{place}, line {number}: {unclosed}")
            yield number, row
            number = skip + reader.line_num + 1
    except csv.Error:
        if skip + reader.line_num == number:
            unclosed = f"a field is too long: the limit is {csv.field_size_limit():,} characters."
        raise InputError(f"{place}, line {number}: {unclosed}") from None


def _swallows(field: str, separator: str) -> bool:
    """Whether a field of several lines looks like rows that a stray quote has taken in."""
    return any(re.search(rf"{re.escape(separator)}-?\d", line) for line in field.split("\n")[1:])
