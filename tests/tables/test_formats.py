"""One table, saved in every ordinary way, reads as the same table."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from dualcell import InputError, InputWarning, read_network
from dualcell._tables import limits
from dualcell._tables.decoding import decode_text
from tests.readers.reading import CELLS, LINKS, ROWS, read, refusal, saved

HEADER, BODY = LINKS.split("\n", 1)
SPACED = LINKS.replace(",", " ")
GERMAN = LINKS.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "bom": LINKS.encode("utf-8-sig"),
    "utf-16": LINKS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": LINKS.encode("utf-16-be"),
    "utf-32": LINKS.encode("utf-32"),
    "cr": LINKS.replace("\n", "\r"),
    "no final newline": LINKS.strip(),
    "gzip": gzip.compress(LINKS.encode("utf-16")),
    "bzip2": bz2.compress(LINKS.encode()),
    "bzip2 -1": bz2.compress(LINKS.encode(), 1),
    "xz": lzma.compress(LINKS.encode()),
    "pipes": LINKS.replace(",", "|"),
    "spaces": SPACED,
    "aligned": "  " + SPACED.replace(" ", "   ").replace("\n", " \n  "),
    "spaces and tabs": SPACED.replace(" M", "\tM"),
    "spaces and a unit": SPACED.replace("sinr_db", "SINR [dB]"),
    "spaces and a footer": SPACED + "Generated on 3 May 2024 by the logger\n",
    "aligned words": "User ID    Cell ID    SINR (dB)\n" + BODY.replace(",", "         "),
    "savetxt": "# " + SPACED,
    "commented header": "# a log\n# " + LINKS,
    "decimal commas": GERMAN,
    "quoted decimal commas": "".join(
        ",".join(f'"{field}"' for field in line.split(";")) + "\n" for line in GERMAN.split()
    ),
    "sep line": "sep=;\n" + GERMAN,
    "padded": LINKS.replace(",", " , "),
    "padded quotes": LINKS.replace(",M1", ', "M1"'),
    "trailing separator": LINKS.replace("\n", ",\n"),
    "trailing separator in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "leading separator": "".join(f",{line}\n" for line in LINKS.split()),
    "markdown": "| ue | cell | sinr_db |\n|---|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.split()),
    "other names": "IMSI,PCI,SINR [dB]\n" + BODY,
    "capitals": " UE , Cell ID ,SS-SINR(dB)\n" + BODY,
    "unicode minus": LINKS.replace("-", "\u2212"),
    "units in values": LINKS.replace("5\n", "5 dB\n"),
    "units row": "ue,cell,sinr\n,,dB\n" + BODY,
    "title": "SINR by user and cell\n\n" + LINKS,
    "title with commas": "Drive test, Brighton, May, 2024\nOperator,X\nCell,all\n" + LINKS,
    "padded title": "Export;;\n;;\n" + GERMAN + ";;\n;;\n",
    "title with a quote": 'The 5" run\n' + LINKS,
    "blank rows": LINKS.replace("\n", "\n\n") + " \n,,\n",
    "comments": LINKS.replace("u2,S2", "# next, user 2, at 3, or so\nu2,S2"),
    "section title": LINKS.replace("u2,S2", "Second user\nu2,S2"),
    "R": '"ue" "cell" "sinr_db"\n'
    + "".join(f'"{k}" "{ue}" "{cell}" {sinr}\n' for k, (ue, cell, sinr) in enumerate(ROWS, 1)),
    "repeated header": LINKS.replace("u2,S2", f"\ufeff{HEADER.upper()}\nu2,S2"),
    "repeated title": "Log\n" + LINKS.replace("u2,S2", f"\nLog\n{HEADER}\nu2,S2"),
    "total": LINKS + "Total,,15.875\n",
    "footers": LINKS + "\nExported by NetTool 3.1\n(4 rows)\n",
    "footer with commas": LINKS + "Generated 1 May, 2024, 12, noon\n",
    "footer of one word": LINKS + "\nVertraulich\n",
    "footer with no gap": LINKS + "Fin du rapport\n",
    "footer as key and value": LINKS + "\nOperator,Acme\n",
    "fence": f"```csv\n{LINKS}```\n",
    "line break in a field": HEADER + ",note\n" + BODY.replace("\n", ',"a\nb"\n', 1),
    "inch mark in a field": HEADER + ",note\n" + BODY.replace("\n", ',5" dish\n', 1),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_links(tmp_path, name):
    network = read(saved(tmp_path, SPELLINGS[name]))
    assert (network.links.rows(), len(network.ues)) == (ROWS, 2)


def test_a_clean_file_has_no_notes_and_another_says_what_was_read(tmp_path):
    assert read(saved(tmp_path, LINKS)).notes == ()
    path = saved(tmp_path, "Log\nIMSI,PCI,sinr_db\n" + BODY + "Total,,3\n")
    assert read(path).notes == (
        f"{path}: read 'IMSI' as ue; 'PCI' as cell.",
        f"{path}: skipped 1 line above the table; the footer from line 7 ('Total').",
    )


@pytest.mark.parametrize(
    ("name", "page"), [("Zoë", "cp1252"), ("Иван Петров", "cp1251"), ("山田さくら", "cp932")]
)
def test_a_code_page_is_guessed_aloud(tmp_path, name, page):
    path = saved(tmp_path, LINKS.replace("u2", name).encode(page))
    with pytest.warns(InputWarning, match=f"line 4: .* read as {page}"):
        assert read_network(path, CELLS).ues["ue"].to_list() == ["u1", name]


def test_the_cell_table_settles_the_code_page(tmp_path):
    path = saved(tmp_path, LINKS.replace("S1", "Łódź").encode("cp1250"))
    with pytest.warns(InputWarning, match="cp1250"):
        network = read_network(path, CELLS | {"cell": ["M1", "Łódź", "S2"]})
    assert network.links["cell"][1] == "Łódź"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_decode_text(tmp_path, encoding):
    path = saved(tmp_path, 'name = "Zoë"\r\n'.encode(encoding))
    assert decode_text(path) == 'name = "Zoë"\n'


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index + 1, 1, row)
    return path


def test_a_workbook_keeps_long_ids_small_numbers_and_dates(tmp_path):
    day = datetime.datetime(2024, 5, 3)
    rows = [
        ["Export"],
        [],
        ["IMSI", "cell", "rate_mbps", "time"],
        [310150123456789, "M1", 1.234567890123e-9, day + datetime.timedelta(seconds=1)],
        [310150123456789, "M1", 5, day],
        ["007", "S1", "2,5", day],
        ["Total", None, 7.5],
    ]
    network = read(workbook(tmp_path / "a.xlsx", Sheet=rows))
    assert network.links.rows() == [
        ("310150123456789", "M1", 1.234567890123e-9),
        ("007", "S1", 2.5),
    ]


def test_a_formula_error_is_not_passed_over_in_silence(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([HEADER.split(","), *ROWS]):
            sheet.write_row(index, 0, row)
        sheet.write_formula(1, 2, "=1/0", None, "#DIV/0!")
    with pytest.warns(InputWarning, match="1 formula error"):
        assert read_network(tmp_path / "a.xlsx", CELLS).links.rows() == ROWS[1:]


def test_sheets_are_picked_by_content_or_by_name(tmp_path):
    links = [HEADER.split(","), *ROWS]
    cells = [list(CELLS), *pl.DataFrame(CELLS).rows()]
    book = workbook(tmp_path / "a.xlsx", About=[["Hello"]], A=cells, B=links, Empty=[])
    assert read(book, book).links.rows() == ROWS
    book = workbook(tmp_path / "b.xlsx", Monday=links, Tuesday=[*links[:2], ["u3", "M1", "x"]])
    assert "'Monday', 'Tuesday'" in refusal(book)
    assert read(f"{book}#monday").links.rows() == ROWS
    assert "b.xlsx#Tuesday, row 4: sinr_db 'x'" in refusal(f"{book}#Tuesday")
    assert "no sheet 'Friday'" in refusal(f"{book}#Friday")


FRAME = pl.DataFrame(ROWS, schema=HEADER.split(","), orient="row")
IN_MEMORY = {
    "polars": FRAME,
    "lazy": FRAME.lazy(),
    "categories": FRAME.cast({"ue": pl.Categorical, "cell": pl.Categorical, "sinr_db": pl.Float32}),
    "enum": FRAME.cast({"cell": pl.Enum(["S2", "X", "M1", "S1"])}),
    "pandas": pd.DataFrame(FRAME.to_dict(as_series=False)),
    "pandas extension types": pd.DataFrame(FRAME.to_dict(as_series=False)).convert_dtypes(),
    "pandas index": pd.DataFrame(FRAME.to_dict(as_series=False)).set_index(["ue", "cell"]),
    "lists": FRAME.to_dict(as_series=False),
    "arrays": {series.name: np.array(series.to_list()) for series in FRAME},
    "structured": np.array(ROWS, dtype=[("ue", "U4"), ("cell", "S4"), ("sinr_db", "f8")]),
    "records": FRAME.to_dicts(),
    "several": [FRAME[:1], FRAME[1:].to_dict(as_series=False)],
    "open file": io.StringIO(LINKS),
}


@pytest.mark.parametrize("name", IN_MEMORY)
def test_tables_in_memory(name):
    network = read(IN_MEMORY[name])
    assert (network.links.rows(), network.notes) == (ROWS, ())


def test_parquet_is_known_by_its_content(tmp_path):
    FRAME.write_parquet(tmp_path / "links.dat")
    assert read(tmp_path / "links.dat").links.rows() == ROWS


def test_in_memory_nan_is_no_link_and_float_ids_are_whole():
    links = pd.DataFrame({"ue": [1.0, 1.0, 2.0], "cell": ["M1", "S1", None], "sinr_db": np.nan})
    links.loc[0, "sinr_db"] = 3
    network = read(links)
    assert network.links.rows() == [("1", "M1", 3.0)]
    assert network.ues["ue"].to_list() == ["1", "2"]


def test_an_array_has_a_row_a_user_and_is_not_shared():
    array = np.array([[1, np.nan, 2], [-np.inf, 4, np.nan]])
    network = read(array, CELLS, {"ue": ["a", "b"], "weight": [1, 2]})
    array[:] = 0
    assert network.links.rows() == [("a", "M1", 1), ("a", "S2", 2), ("b", "S1", 4)]
    masked = np.ma.masked_equal([[5, 0, 2]], 0)
    rates = read(masked, columns={"rate_mbps": "*"}).links
    assert rates.to_dict(as_series=False)["rate_mbps"] == [5, 2]
    assert read(ROWS, names=HEADER).links.rows() == ROWS
    assert read([[1, None, 2]]).links["cell"].to_list() == ["M1", "S2"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros((4, 2)), "has 2 columns, not 3"),
        (np.zeros(3), "two dimensions"),
        (7, "not int"),
        (None, "not NoneType"),
        ([], "no links were given"),
        ({"ue": [1, 2], "cell": ["M1"]}, "differ in length"),
        ({"ue": [[1]], "cell": ["M1"], "sinr_db": [1]}, "not text or numbers"),
        ({"ue": [1], "cell": ["M1"], "sinr_db": [True]}, "row 1: sinr_db 'True' is not a number"),
        (FRAME.clear(), "empty"),
    ],
)
def test_bad_tables_in_memory(source, message):
    assert message in refusal(source)


def zipped(name, content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return archive.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("\n \n", "the file is empty"),
        (HEADER, "line 1: the table is empty"),
        (BODY, "line 1: there is no header"),
        ("ue1,cell1,3\nue1,cell2,n/a\nue2,cell1,4\n", "line 1: there is no header"),
        ("ue,sinr_db\nu1,3\n", "line 1: there is no cell column"),
        ("ue,cell,level\nu1,M1,3\n", "no sinr_db, rsrp_dbm or rate_mbps column"),
        ("a,b,c\nu1,M1,3\n", "no cell column among 'a', 'b', 'c'"),
        (LINKS + "u3,M1,NaN\n", "line 6: sinr_db 'NaN' is not a number"),
        (LINKS + "u3,M1,inf\n", "line 6: sinr_db 'inf' is not a finite"),
        ("Title\n\n" + LINKS + "\n\nu3,M1,high\n", "line 10: sinr_db 'high' is not a number"),
        (LINKS + '"u\n3",M1,1\nu4,M1,x\n', "line 8: sinr_db 'x'"),
        (LINKS + "u3,M1,3,5\n", "line 6: there are 4 fields, but 3 columns. A decimal comma"),
        (HEADER + "\nu1,M1,3,5\nu2,M1,4,5\n", "line 2: there are 4 fields"),
        (SPACED + "user 3 M1 5\n", "line 6: there are 4 fields"),
        (LINKS.replace("u1,S1", '"u1,S1'), "line 3: a quote opens here"),
        (LINKS + ",M1,3\n", "line 6: ue (empty) names no user"),
        (LINKS + "3.1015E+14,M1,3\n", "line 6: ue '3.1015E+14' is a long id"),
        (HEADER + "\nu1,M1,\n", "there is no link with a value"),
        (gzip.compress(LINKS.encode())[:-9], "the packed file is damaged"),
        (b"PAR1" + bytes(40), "the Parquet file is damaged"),
        (zipped("links.csv", LINKS), "unpack it"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (bytes(range(256)) * 9, "this is not text"),
        ('[{"ue": 1, "cell": 2, "sinr_db": 3}]', "this is JSON"),
        ("<!DOCTYPE html>\n<p>Log in</p>", "this is HTML"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "file",
)
def test_bad_files_name_the_place_and_the_cause(tmp_path, content, message):
    path = saved(tmp_path, content)
    found = refusal(path)
    assert found.startswith(str(path))
    assert message in found


def test_paths_that_are_not_files(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "this is a folder" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("FILE_BYTES", 50, LINKS, "is too large: the limit is 50 bytes"),
        ("UNPACKED_BYTES", 500, gzip.compress(b"0" * 9999), "unpacked, is too large"),
        ("WORKBOOK_BYTES", 500, zipped("sheet.xml", "0" * 9999), "unpacked, is too large"),
        ("ROWS", 3, LINKS, "the limit is 3 rows"),
        ("COLUMNS", 3, LINKS.replace("\n", ",x\n"), "the limit is 3 columns"),
        ("CELLS", 2, LINKS, "the limit is 2 cells"),
    ],
    ids=["file", "gzip", "workbook", "rows", "columns", "cells"],
)
def test_limits(tmp_path, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    found = refusal(saved(tmp_path, content))
    assert message in found
    assert found.count(str(tmp_path)) <= 1


@pytest.mark.parametrize("separator", [",", " ", "  "])
def test_a_large_file_is_mapped_and_still_names_its_lines(tmp_path, separator):
    rows = "".join(f"user{k:07},M1,{k % 50}.5\n" for k in range(60_000))
    text = f"Title\n{HEADER}\n{rows}".replace(",", separator)
    path = saved(tmp_path, text, "links [1].csv")
    assert read(path).links["sinr_db"].sum() == 60_000 * 25
    with pytest.raises(InputError, match="line 60003: sinr_db 'x'"):
        read(saved(tmp_path, text + "u,M1,x\n".replace(",", separator)))


def test_a_field_that_is_too_long_is_not_blamed_on_a_quote(tmp_path):
    text = f'ue,cell,sinr_db,remark\nu1, "M1",3,\nu2,M1,3,{"x" * 140_000}\n'
    assert "line 3: a field is too long: the limit is 131,072" in refusal(saved(tmp_path, text))


def test_a_header_that_is_too_far_down_is_told_the_limit(tmp_path):
    assert read(saved(tmp_path, "title\n" * 99 + LINKS)).links.rows() == ROWS
    assert "within the first 100 lines" in refusal(saved(tmp_path, "title\n" * 130 + LINKS))
