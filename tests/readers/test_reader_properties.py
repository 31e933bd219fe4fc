"""Seeded property tests of the reader."""

import contextlib
import csv
import gzip
import io
import subprocess
import sys
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dualcell import InputError, load_scenario, read_network
from dualcell._report.files.output import write_csv
from dualcell._tables.ids import factorize
from tests.readers.reading import CELLS, LINKS, read, saved

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)
pytestmark = pytest.mark.filterwarnings("ignore::dualcell.InputWarning")

values = st.integers(-40_000, 40_000).map(lambda n: n / 1000)
users = st.sampled_from(["u1", "007", "Zoë", "car 3", "15", "a,b", "x;y", 'the "van"'])
networks = st.dictionaries(st.tuples(users, st.sampled_from(CELLS["cell"])), values, min_size=1)


@st.composite
def spellings(draw, rows):
    """The rows, as some program or person might save them."""
    separator = draw(st.sampled_from(",;\t|"))
    point, minus = draw(st.sampled_from(".,")), draw(st.sampled_from("-\u2212"))
    header = draw(st.sampled_from([("ue", "cell", "sinr_db"), ("IMSI", " PCI", "SINR [dB]")]))
    order = draw(st.permutations(range(3)))
    body = [(u, c, str(v).replace(".", point).replace("-", minus)) for u, c, v in rows]
    for extra in draw(st.lists(st.sampled_from([header, ("", "", "")]), max_size=2)):
        body.insert(draw(st.integers(0, len(body))), extra)
    text = io.StringIO()
    ending = draw(st.sampled_from(["\n", "\r\n"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows(
        draw(st.sampled_from([[], [["SINR by cell"], []], [["Users", 8], ["Run", 1]]]))
    )
    writer.writerows([row[i] for i in order] for row in [header, *body])
    writer.writerows(draw(st.sampled_from([[], [[], ["End of report"]], [["Total", "", 3]]])))
    data = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    return gzip.compress(data) if draw(st.booleans()) else data


def grouped(rows):
    first = list(dict.fromkeys(row[0] for row in rows))
    return sorted(rows, key=lambda row: first.index(row[0]))


@seeded
@given(networks, st.data())
def test_any_mix_of_spellings_gives_the_same_links(links, data):
    rows = [(*key, value) for key, value in links.items()]
    network = read(io.BytesIO(data.draw(spellings(rows))))
    assert network.links.rows() == grouped(rows)
    assert len(network.ues) == len({user for user, _ in links})


@seeded
@given(st.lists(st.tuples(st.integers(0, 4), users, st.sampled_from(CELLS["cell"]), values)))
def test_a_log_equals_a_plain_replay(rows):
    rows, at = [(0, "u1", "M1", 0.0), *rows], 3
    latest = {}
    for time, user, cell, value in rows:
        if time <= at:
            latest[user, cell] = max(latest.get((user, cell), (-1, 0)), (time, value))
    network = read_network(rows, CELLS, names="time,ue,cell,sinr_db", at=at)
    assert network.links.rows() == grouped([(*key, v) for key, (_, v) in latest.items()])
    for array, dtype in ((network._links.cell, np.int64), (network._links.sinr_db, np.float64)):
        assert array.dtype == dtype
        assert array.flags.c_contiguous


ids = st.text("=+-@'\"\\,;#%| \t\n01.aé<", min_size=1, max_size=5).filter(
    # A line break and then a comma is what a stray quote looks like, and is refused.
    lambda text: text == text.strip() and not {"\n", ","} <= set(text)
)


@seeded
@given(st.lists(ids, min_size=1, max_size=4, unique=True), st.data())
def test_what_is_written_reads_back_unchanged(tmp_path_factory, names, data):
    cells = data.draw(st.lists(ids, min_size=1, max_size=3, unique=True))
    rates = st.floats(0, 1e5)
    rows = [(user, cell, data.draw(rates)) for user in names for cell in cells]
    tables = {
        "links": pl.DataFrame(rows, schema=["ue", "cell", "rate_mbps"], orient="row"),
        "cells": pl.DataFrame({"cell": cells, "tier": "small", "bandwidth_mhz": 1.4}),
        "ues": pl.DataFrame({"ue": names, "weight": 2.0}),
    }
    folder = tmp_path_factory.mktemp("network")
    for name, frame in tables.items():
        write_csv(frame, folder / name)
    network = read_network(*(folder / name for name in tables))
    assert (network.links.rows(), network.notes) == (rows, ())
    assert network.ues.equals(tables["ues"])


SAMPLES = [
    LINKS,
    "time;IMSI;PCI;RSRP;N1 PCI;N1 RSRP\n2024-01-31 10:00;1;M1;-80,5;S1;-90\n",
    "ue M1 S1\nu1 3 4\nu2 5 6\n",
]
damage = st.binary(max_size=2) | st.sampled_from([bytes([c]) for c in b'\n\r",; \t#-9e*'])


@settings(seeded, max_examples=200)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 80), st.integers(0, 9), damage)))
def test_damage_gives_a_network_or_an_input_error(sample, edits):
    data = sample.encode()
    for start, length, new in edits:
        data = data[:start] + new + data[start + length :]
    with contextlib.suppress(InputError):
        network = read_network(io.BytesIO(data), CELLS, unknown_cells="interfere")
        assert np.isfinite(network._links.sinr_db).all()


@pytest.mark.parametrize("clashing", [False, True])
def test_many_ids_are_numbered_by_first_appearance(monkeypatch, clashing):
    ids = pl.Series(np.random.default_rng(0).integers(30_000, size=60_000)).cast(pl.String)
    if clashing:
        hashed = pl.Series.hash
        monkeypatch.setattr(pl.Series, "hash", lambda self: hashed(self) // 2**50 * 2**50)
    code, distinct = factorize(ids)
    assert distinct.to_list() == list(dict.fromkeys(ids))
    assert distinct.gather(code).equals(ids)


@pytest.mark.parametrize("heard", [3, 40])
def test_one_repeat_is_found_among_many_links(heard):
    cells = {"cell": np.arange(heard), "tier": "small", "bandwidth_mhz": 1}
    user, cell = np.divmod(np.arange(70_000 // heard * heard), heard)
    links = {"ue": user, "cell": cell, "sinr_db": 1}
    assert len(read(links, cells).links) == len(user)
    first = 2**16 // heard * heard  # This user's links lie on both sides of a block's end.
    cell[first + heard - 1] = cell[first]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(read_network(links, cells).links) == len(user) - 1
    assert "1 link listed twice" in str(caught[0].message)


@pytest.mark.parametrize("preset", ["paper", "hetnet"])
def test_a_generated_network_reads_back_without_a_word(tmp_path, preset):
    drawn = load_scenario(preset, {"users.count": 300}).drop(0)
    tables = {name: getattr(drawn, name) for name in ("links", "cells", "ues")}
    for name, frame in tables.items():
        write_csv(frame, tmp_path / name)
    network = read(*(tmp_path / name for name in tables))
    assert network.notes == ()
    assert all(getattr(network, name).equals(frame) for name, frame in tables.items())


def test_a_clean_file_loads_no_heavy_library(tmp_path):
    links = saved(tmp_path, LINKS)
    program = (
        f"import sys, dualcell; dualcell.read_network({str(links)!r}, {CELLS!r});"
        "print(*sorted({name.partition('.')[0] for name in sys.modules}))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"scipy", "numba", "pyproj", "pydantic", "charset_normalizer", "fastexcel"} & {
        *loaded
    }
