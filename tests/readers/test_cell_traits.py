"""A cell's layers, downlink fraction, offset, power drawn and name."""

import pytest

from dualcell import InputWarning, read_network
from tests.readers.reading import CELLS, LINKS, read, refusal, saved


def test_each_column_is_read_and_an_empty_field_is_the_default(tmp_path):
    text = (
        "Cell;Tier;BW;MIMO layers;DL fraction;CIO (dB);Optional;idle_w;"
        "Full power [kW];sleep_w;Name\n"
        "M1;macro;20;4;;-3,5;;130 W;1,2;;Town hall\n"
        "S1;small;100;;75%;;Yes;;;4,3;\n"
        "S2;small;100;2,0;0,5;6;FALSE;;;;Pier\n"
    )
    links = saved(tmp_path, LINKS)
    cells = read(links, saved(tmp_path, text, "cells.csv")).cells
    assert cells.drop("tier", "bandwidth_mhz", "carrier", "scs_khz").rows() == [
        ("M1", 4, 1.0, -3.5, False, 130, 1200, None, "Town hall"),
        ("S1", 1, 0.75, 0, True, None, None, 4.3, None),
        ("S2", 2, 0.5, 6, False, None, None, None, "Pier"),
    ]
    assert read(links, cells).cells.equals(cells)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("layers", [0, 0, 0], "row 1: layers '0' must be a whole number from 1 to 8"),
        ("layers", [2, 9, 1], "row 2: layers '9' must be"),
        ("layers", [2, 1, 1.5], "row 3: layers '1.5' must be"),
        ("dl_fraction", [1, 0, 1], "row 2: dl_fraction '0' must be above 0"),
        ("dl_fraction", [75, 75, 75], "row 1: dl_fraction '75' must be above 0 and at most 1"),
        ("optional", ["no", "maybe", None], "row 2: optional 'maybe' must be true or false"),
        ("sleep_w", [1, 2, -3], "row 3: sleep_w '-3' must be from 0"),
    ],
)
def test_wrong_values_are_refused(tmp_path, name, values, cause):
    assert cause in refusal(saved(tmp_path, LINKS), CELLS | {name: values})


def test_like_named_columns_are_left_alone(tmp_path):
    links = saved(tmp_path, LINKS)
    plain = read(links).cells
    assert read(links, CELLS | {"Layer": ["L800", "L1800", "N78"], "Full": 1}).cells.equals(plain)
    for other in ({"Layers": "L800+L1800"}, {"Layers": 1800}, {"Optional": "RET"}, {"CIO": 15}):
        with pytest.warns(InputWarning, match="went unread"):
            assert read_network(links, CELLS | other).cells.equals(plain)
    assert read(links, CELLS | {"CIO": 3}, columns={"cio_db": "CIO"}).cells["cio_db"][0] == 3
    by_name = {"name": CELLS["cell"], "tier": CELLS["tier"], "bandwidth_mhz": 10}
    assert read(links, by_name).cells.equals(plain)


@pytest.mark.parametrize(
    ("weights", "cause"), [([1e-200, 1e200], "span too wide a range"), ([1e150, 1e151], "scale")]
)
def test_absurd_weights_are_refused(tmp_path, weights, cause):
    assert cause in refusal(saved(tmp_path, LINKS), CELLS, {"ue": ["u1", "u2"], "weight": weights})
