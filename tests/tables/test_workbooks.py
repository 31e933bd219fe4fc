"""What a workbook holds besides plain values: merged fields, formulas and far stray values."""

import io
import re
import struct
import zipfile

import pytest
import xlsxwriter

from dualcell._readers.radio_vocabulary import RADIO
from dualcell._tables import limits
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import read_table
from tests.readers.reading import CELLS, ROWS, read, refusal, saved

LINKS = [["ue", "cell", "sinr_db"], *ROWS]
MERGED = [["ue", "cell", "sinr_db"], ROWS[0], [None, *ROWS[1][1:]], ROWS[2], [None, *ROWS[3][1:]]]
CELL_ROWS = [
    ["cell", "tier", "bandwidth_mhz", "backhaul_mbps", "remark"],
    ["M1", "macro", 10, 500],
    ["S1", "small", 10],
    ["S2", "small", 10],
]


def xlsx(folder, rows, merges=(), corner=(0, 0), formulas=(), edit=lambda xml: xml, **strays):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for block in merges:
            sheet.merge_range(block, "")
        for index, row in enumerate(rows):
            sheet.write_row(corner[0] + index, corner[1], row)
        for place, value in dict(formulas).items():
            sheet.write_formula(place, "=2*50", None, value)
        for place, value in strays.items():
            sheet.write(place, value)
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(folder / "a.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, edit(text) if "worksheets/" in name else text)
    return folder / "a.xlsx"


def ods(folder, *rows):
    def field(value):
        if str(value).startswith("<"):
            return value
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    body = "".join(
        row
        if isinstance(row, str)
        else f"<table:table-row>{''.join(map(field, row))}</table:table-row>"
        for row in rows
    )
    with zipfile.ZipFile(folder / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:spreadsheet><table:table table:name="A">'
            f"{body}</table:table></office:spreadsheet>",
        )
    return folder / "a.ods"


def xls(rows, merged):
    """A BIFF8 workbook in a compound file, whose sectors are its table, directory and stream."""

    def record(kind, body=b""):
        return struct.pack("<2H", kind, len(body)) + body

    def field(row, column, value):
        place = struct.pack("<3H", row, column, 0)
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 0) + value.encode())
        return record(0x203, place + struct.pack("<d", value))

    def start(kind):
        return record(0x809, struct.pack("<2H12x", 0x600, kind))

    stream = start(5) + record(0x85, struct.pack("<I2x2B", 37, 1, 0) + b"A") + record(0x0A)
    stream += start(0x10) + b"".join(
        field(r, c + 1, value) for r, row in enumerate(rows) for c, value in enumerate(row) if value
    )
    blocks = b"".join(struct.pack("<4H", *block) for block in merged)
    stream += record(0xE5, struct.pack("<H", len(merged)) + blocks) + record(0x0A)
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x", 0x3E, 3, 0xFFFE, 9, 6)
    head += struct.pack("<9I", 1, 1, 0, 4096, end, 0, end, 0, 0)
    table = struct.pack("<10I", end - 1, end, *range(3, 10), end)
    directory = b"".join(
        struct.pack("<64sH2B3I36x2I4x", name.encode("utf-16-le"), 2 * len(name) + 2, *rest)
        for name, *rest in [
            ("Root Entry", 5, 1, free, free, 1, end, 0),
            ("Workbook", 2, 1, free, free, free, 2, 4096),
        ]
    )
    sectors = head.ljust(512, b"\xff") + table.ljust(512, b"\xff") + directory.ljust(512, b"\0")
    return sectors + stream.ljust(4096, b"\0")


def with_prefix(xml):
    return re.sub(r"<(/?)(?=[a-z])", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


@pytest.mark.parametrize("edit", [str, with_prefix])
@pytest.mark.parametrize("strays", [{}, {"XFD1048576": "x"}])
def test_merged_fields_are_filled_but_titles_and_footers_are_not(tmp_path, edit, strays):
    rows = [["Cell"], *MERGED, ["Total", None, 15.875], ["Exported on Monday"]]
    merges = ["E11:G11", "E13:E14", "E15:E16", "E17:F17", "E18:G18"]
    network = read(xlsx(tmp_path, rows, merges, (10, 4), edit=edit, **strays))
    assert network.links.rows() == ROWS


def test_a_merged_limit_holds_for_each_of_its_cells(tmp_path):
    links = {"ue": [1], "cell": "M1", "sinr_db": 3}
    cells = read(links, xlsx(tmp_path, CELL_ROWS, ["D2:D3"])).cells
    assert cells["backhaul_mbps"].to_list() == [500, 500, None]


def test_a_matrix_with_a_header_of_two_rows_and_a_value_for_two_cells(tmp_path):
    rows = [["Handset", "SINR"], [None, "M1", "S1", "S2"], ["u1", 3, 7], ["u2", 5]]
    book = xlsx(tmp_path, rows, ["A1:A2", "B1:D1", "C3:D3"])
    assert read(book, columns={"ue": "Handset"}).links.rows() == [
        *(("u1", "M1", 3), ("u1", "S1", 7), ("u1", "S2", 7), ("u2", "M1", 5))
    ]


def test_merged_fields_in_ods_and_xls(tmp_path):
    def down(value):
        spanned = 'table:number-rows-spanned="2" office:value-type="string"'
        return f"<table:table-cell {spanned}><text:p>{value}</text:p></table:table-cell>"

    rows = [[down(row[0]) if row[0] else "<table:covered-table-cell/>", *row[1:]] for row in MERGED]
    gap = '<table:table-row table:number-rows-repeated="3"><table:table-cell/></table:table-row>'
    assert read(ods(tmp_path, gap, LINKS[0], *rows[1:])).links.rows() == ROWS
    old = saved(tmp_path, xls(MERGED, [(1, 2, 1, 1), (3, 4, 1, 1)]), "a.xls")
    assert read(old).links.rows() == ROWS


ONE_LINK = {"ue": [1], "cell": "M1", "sinr_db": 3}
NO_VALUE = "is a formula with no stored value"


@pytest.mark.parametrize("stored", ["<v></v>", "<v/>", "", "<v>0</v>"])
def test_a_formula_with_no_value_is_an_error_where_it_is_read(tmp_path, stored):
    def book(place):
        return xlsx(
            tmp_path, CELL_ROWS, formulas={place: ""}, edit=lambda x: x.replace("<v></v>", stored)
        )

    assert f"a.xlsx, row 4: backhaul_mbps {NO_VALUE}" in refusal(ONE_LINK, book("D4"))
    assert f"row 1: a header {NO_VALUE}" in refusal(ONE_LINK, book("F1"))
    assert read(ONE_LINK, book("E4")).cells["backhaul_mbps"].to_list() == [500, None, None]


def test_a_formula_with_no_value_in_a_matrix_and_in_ods(tmp_path):
    book = xlsx(tmp_path, [["ue", "M1", "S1"], ["u1", 3]], formulas={"C2": ""})
    assert f"row 2: S1 {NO_VALUE}" in refusal(book)
    rows = [*CELL_ROWS[:3], [*CELL_ROWS[3], '<table:table-cell table:formula="of:=2*50"/>']]
    assert f"row 4: backhaul_mbps {NO_VALUE}" in refusal(ONE_LINK, ods(tmp_path, *rows))


def test_stored_results_are_read_and_a_total_is_no_fault(tmp_path):
    def as_excel_stores_empty_text(xml):
        return xml.replace('<c r="D4">', '<c r="D4" t="str">')

    rows, formulas = [*CELL_ROWS, ["Total"]], {"D3": 100, "D4": "", "D5": ""}
    book = xlsx(tmp_path, rows, formulas=formulas, edit=as_excel_stores_empty_text)
    assert read(ONE_LINK, book).cells["backhaul_mbps"].to_list() == [500, 100, None]
    never_calculated = xlsx(tmp_path, rows, formulas={"D4": ""}, edit=as_excel_stores_empty_text)
    assert f"row 4: backhaul_mbps {NO_VALUE}" in refusal(ONE_LINK, never_calculated)


@pytest.mark.parametrize("place", ["XFD1048576", "Z1048576", "XFD1", "XFD3", "A1048576"])
def test_a_far_stray_value_costs_nothing(tmp_path, monkeypatch, place):
    monkeypatch.setattr(limits, "SHEET_FIELDS", 200_000)
    book = xlsx(tmp_path, LINKS, **{place: "x"})
    assert read(book).links.rows() == ROWS
    assert read_table(book, "links", Naming(RADIO)).frame.width < 40


def test_a_far_value_is_found_however_its_address_is_written(tmp_path, monkeypatch):
    def with_field(field):
        end = f'<row r="9000">{field}<v>1</v></c></row></sheetData>'
        return xlsx(tmp_path, LINKS, edit=lambda xml: xml.replace("</sheetData>", end))

    for field in ('<c r="zz9000">', "<c s='0' r = 'ZZ09000'>", '<c r="$ZZ$9000">'):
        assert "the footer from row 9000" in " ".join(read(with_field(field)).notes)
    assert "'ZZZZ9000' is no field's address" in refusal(with_field('<c r="ZZZZ9000">'))
    monkeypatch.setattr(limits, "SHEET_FIELDS", 500)
    assert "is too large" in refusal(with_field("<c/>" * 700 + "<c>"))


def test_rows_keep_their_numbers_when_a_sheet_is_closed_up(tmp_path):
    book = xlsx(tmp_path, LINKS, corner=(499, 0), A900000="u9", B900000="M1", C900000="high")
    assert "row 900000: sinr_db 'high'" in refusal(book)
    assert "row 500: there is no tier" in refusal(ONE_LINK, book)


def test_a_sheet_that_stays_too_large_is_refused_before_it_is_loaded(tmp_path, monkeypatch):
    gap = '<table:table-row table:number-rows-repeated="1048570"/>'
    far = ['<table:table-cell table:number-columns-repeated="16383"/>', "x"]
    assert "its values reach to XFD1048576" in refusal(ods(tmp_path, *LINKS, gap, far))
    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        size = b"\x94\x01\x10" + struct.pack("<4I", 0, 1048575, 0, 16383)
        archive.writestr("xl/worksheets/sheet1.bin", size)
    assert "its values reach to XFD1048576" in refusal(tmp_path / "a.xlsb")
    old = xls([*LINKS, *[[]] * 65530, [None] * 254 + ["x"]], [])
    assert "a.xls#A is too large: its values reach to IV65536" in refusal(
        saved(tmp_path, old, "a.xls")
    )
    monkeypatch.setattr(limits, "SHEET_FIELDS", 500)
    diagonal = [[None] * k + [1] for k in range(26)]
    assert "reach to Z26, and the limit" in refusal(xlsx(tmp_path, diagonal), CELLS)


def test_repeated_headers_take_the_heading_that_is_merged_over_them(tmp_path):
    rows = [["ue", "LTE", None, "NR"], [None, "PCI", "SINR", "PCI", "SINR"], ["a", 7, 4, 7, 19]]
    cells = {"cell": ["7/LTE", "7/NR"], "tier": ["macro", "small"], "bandwidth_mhz": 20}
    network = read(xlsx(tmp_path, rows, ["A1:A2", "B1:C1", "D1:E1"]), cells)
    assert network.links.select("ue", "cell", "sinr_db").rows() == [
        ("a", "7/LTE", 4),
        ("a", "7/NR", 19),
    ]
