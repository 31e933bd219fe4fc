"""Replays of a run of ns-3 and of a measured flight."""

import json

import polars as pl


def test_a3_gives_the_handovers_of_ns3_to_the_millisecond(shared, cli, tmp_path):
    case = shared / "cases" / "ns3-a3"
    tables = case / "log.csv.gz", "--cells", case / "cells.csv"
    cli("replay", *tables, "--policy=a3", "--max-links=1", "--min-sinr=-100", "--out", tmp_path)
    expected = pl.read_csv(case / "handovers.csv")
    found = pl.read_csv(tmp_path / "events.csv").select(expected.columns)
    assert len(expected) == 18 and sorted(found.rows()) == sorted(expected.rows())


def test_logged_has_every_change_of_a_nemo_flight(shared, cli, tmp_path):
    log, cells = shared / "public" / "nemo" / "50m.csv", tmp_path / "cells.csv"
    cli("inspect", log, "--write-cells", cells)
    pl.read_csv(cells).with_columns(tier=pl.lit("macro"), bandwidth_mhz=20).write_csv(cells)
    results = json.loads(cli("replay", log, "--cells", cells, "--json").stdout)["results"]
    rows = {row["policy"]: row for row in results if row["max_links"] == 1}
    assert rows["logged"]["handovers"] == 22
    assert rows["logged"]["value"] < rows["optimal"]["value"] and rows["optimal"]["gap"] < 1e-6
