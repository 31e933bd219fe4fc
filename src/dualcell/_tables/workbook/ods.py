"""Surveys an OpenDocument spreadsheet, in which a row or a field may stand for many."""

import zipfile
from xml.parsers import expat

from dualcell._tables.workbook.survey import Block, Survey, address

_FIELDS = ("table:table-cell", "table:covered-table-cell")
_SPANS = ("rows", "columns")


def survey_ods(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """Each sheet's survey."""
    walk = _Walk()
    parser = expat.ParserCreate()
    parser.StartElementHandler = walk.enter
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    for name, (last_row, last_column) in walk.ends.items():
        walk.surveys[name].area = (last_row + 1) * (last_column + 1)
        walk.surveys[name].corner = address(last_row, last_column)
    return walk.surveys


class _Walk:
    def __init__(self) -> None:
        self.surveys: dict[str, Survey] = {}
        self.ends: dict[str, tuple[int, int]] = {}
        self._sheet = ""
        self._row = self._rows = self._column = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _FIELDS:
            self._field(attributes)
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(attributes.get("table:number-rows-repeated", 1))
        elif tag == "table:table":
            self._sheet, self._row, self._rows = attributes.get("table:name", ""), 0, 0
            self.surveys[self._sheet] = Survey()

    def _field(self, attributes: dict[str, str]) -> None:
        survey, row, column = self.surveys[self._sheet], self._row, self._column
        self._column += int(attributes.get("table:number-columns-repeated", 1))
        has_value = "office:value-type" in attributes
        if has_value or "table:formula" in attributes:
            survey.count += 1
            last_column = max(self.ends.get(self._sheet, (0, 0))[1], self._column - 1)
            self.ends[self._sheet] = row + self._rows - 1, last_column
        if attributes.get("calcext:value-type") == "error":
            survey.errors += 1
        elif "table:formula" in attributes and not has_value:
            survey.unsaved.append((row, column))
        down, across = (int(attributes.get(f"table:number-{n}-spanned", 1)) for n in _SPANS)
        if down > 1 or across > 1:
            survey.merged.append(Block(row, column, row + down - 1, column + across - 1))
