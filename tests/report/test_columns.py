"""Tables and paragraphs fit a terminal."""

import numpy as np
from rich.cells import cell_len

from dualcell._report.wording.columns import WIDTH, labelled, paragraph, text_table

PIECES = ["a", "\u57fa\u7ad9", "\n", " ", "\t", "e\u0301", "--max-moves", "x" * 30]


def test_any_text_fits_and_no_figure_is_lost():
    generator = np.random.default_rng(0)

    def text():
        return "".join(generator.choice(PIECES, generator.integers(1, 12)))

    for _ in range(100):
        left, right = generator.integers(1, 4), generator.integers(1, 10)
        figures = generator.integers(10**5, 10**9, (3, right)).astype(str).tolist()
        rows = [[text() for _ in range(left)] + row for row in figures]
        table = text_table(["Id"] * left + ["Geometric mean"] * right, rows, left)
        for shown in (table, paragraph(text() * 5), labelled({"Name": text() * 5})):
            assert max(map(cell_len, shown.splitlines() or [""])) <= WIDTH
        assert {*np.ravel(figures)} <= {*table.split()}


def test_wide_characters_and_newlines_keep_columns_aligned():
    table = text_table(["Id", "Rate"], [["\u57fa\u7ad9", "1"], ["a\nb", "22"]], 1)
    assert table.splitlines() == ["Id    Rate", "\u57fa\u7ad9     1", "a\\nb    22"]


def test_a_flag_is_not_broken():
    assert paragraph("x" * 72 + " --max-moves 3").splitlines()[1] == "--max-moves 3"
