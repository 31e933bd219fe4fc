"""The command `replay`: its output, its files, odd logs and bad input."""

import json
from pathlib import Path

import polars as pl
import pytest

import dualcell

CELLS = "cell,tier,bandwidth_mhz\nM1,macro,10\nM2,macro,10\nS1,small,20\n"
HEADER = "time,ue,cell,sinr_db\n"
LOG = "log.csv", "--cells", "cells.csv"
SMALL_HETNET = "hetnet", "--set", "users.count=8", "--set", "mobility.duration_s=8"
KEYS = {"policy", "max_links", "value", "bound", "gap", "geomean_rate_mbps", "p5_rate_mbps"}
KEYS |= {"handovers", "secondary_changes", "failures", "ping_pongs", "outage_fraction"}


def drive(ue, seconds, first_s=0):
    """From M1 to M2, which is 4 dB better at 7 s, past S1."""
    return "".join(
        f"{first_s + t},{ue},{cell},{sinr}\n"
        for t in seconds
        for cell, sinr in (("M1", 12 - t), ("M2", 2 + t), ("S1", 3 - 3 * abs(t - 5)))
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cells.csv").write_text(CELLS)
    Path("log.csv").write_text(HEADER + drive("a", range(11)) + drive("b", range(3, 9)))


def results(run):
    assert run.exit_code == 0, run.stderr
    rows = json.loads(run.stdout)["results"]
    return {(row["policy"], row["max_links"]): row for row in rows}


def test_the_default_is_every_policy_with_both_link_counts_and_a_verdict(cli):
    run = cli("replay", *SMALL_HETNET, "--time-limit", 0.1, "--frontier", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["format_version"] == 1
    assert [(row["policy"], row["max_links"]) for row in summary["results"]] == [
        (policy, links) for links in (1, 2) for policy in ("a3", "priced", "optimal")
    ]
    assert all(set(row) >= KEYS for row in summary["results"])
    assert max(map(len, run.stdout.splitlines())) <= 80

    gain, text = summary["dual_gain"]["causal"], " ".join(run.stdout.split())
    assert f"in rate. It costs {gain['secondary_changes']} secondary changes" in text
    assert "a3, tuned" in text and "No policy on the usable links has a value above" in text

    start = ["policy", "max_links", "time_s", "ue"]
    events, attachments = pl.read_csv("out/events.csv"), pl.read_parquet("out/attachments.parquet")
    assert events.columns == [*start, "event", "from", "to"]
    assert attachments.columns == [*start, "macro_cell", "small_cell", "rate_mbps"]
    assert len(attachments) == 6 * 8 * 40 and len(pl.read_csv("out/frontier.csv")) == 14
    assert len(events.filter(event="handover")) == sum(r["handovers"] for r in summary["results"])
    page = Path("out/report.html").read_text("utf-8")
    for words in ("Rate against handovers", "cells over time", "Where handovers happen", "T310"):
        assert words in page


def test_the_flags_mirror_the_keywords(cli):
    options = {"min_sinr": -3, "handover_cost": 2, "secondary_cost": 0.1, "hysteresis_db": 1}
    options |= {"ttt_ms": 480, "filter_k": 2, "bias_db": 4, "rate_model": "truncated"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    run = cli("replay", *SMALL_HETNET, "--drop=1", "--step=0.5", "--policy=a3", *flags, "--json")
    keys = {"users.count": 8, "mobility.duration_s": 8, "mobility.step_s": 0.5}
    outcome = dualcell.replay(dualcell.load_scenario("hetnet", keys).trace(1), "a3", **options)
    assert list(results(run).values()) == outcome.table.to_dicts()
    assert json.loads(run.stdout)["options"].items() >= options.items()


def test_an_own_policy_comes_from_a_file_and_may_print(cli):
    Path("mine.py").write_text("def stay(moment):\n    print('thinking')\n")
    rows = results(cli("replay", *LOG, "--policy=mine.py:stay", "--policy=optimal", "--json"))
    assert rows["stay", 1]["handovers"] <= rows["stay", 1]["failures"]
    assert rows["stay", 2]["share_of_optimum"] < rows["optimal", 2]["share_of_optimum"] == 1


def test_times_since_1970_stay_round(cli):
    Path("log.csv").write_text(HEADER + drive("a", range(11), first_s=1714557600.25))
    cli("replay", *LOG, "--policy=a3", "--max-links=1", "--filter-k=0", "--out", "out")
    assert "1714557607.41,a,handover,M1,M2" in Path("out/events.csv").read_text()
    assert pl.read_parquet("out/attachments.parquet")["time_s"].to_list() == [
        1714557600.25 + t for t in range(11)
    ]


@pytest.mark.parametrize(
    ("rows", "flags", "handovers", "samples"),
    [
        pytest.param("0,a,M1,3\n", [], 0, 1, id="one link"),
        pytest.param(drive("a", [5]) + drive("b", [5]), [], 0, 2, id="one step"),
        pytest.param(drive("a", range(11)), [], 1, 11, id="one user"),
        pytest.param(drive("a", [0, 1, 2]) + drive("b", [9, 10]), [], 0, 10, id="come and go"),
        pytest.param(drive("a", [0, 1, 2, 9, 10]), [], 0, 10, id="a gap"),
        pytest.param(drive("a", [0, 1, 2, 9, 10]), ["--stale=9"], 1, 11, id="a bridged gap"),
    ],
)
def test_odd_logs_replay(cli, rows, flags, handovers, samples):
    Path("log.csv").write_text(HEADER + rows)
    found = results(cli("replay", *LOG, *flags, "--json", "--out", "out"))
    assert found["a3", 2]["handovers"] == handovers
    assert len(pl.read_parquet("out/attachments.parquet")) == 6 * samples


def test_users_text_stays_text(cli):
    Path("log.csv").write_text(HEADER + drive("=1+<b>$x^$", range(11)))
    assert cli("replay", *LOG, "--policy=a3", "--out", "out").exit_code == 0
    assert ",=1+" not in Path("out/events.csv").read_text()
    assert "<b>" not in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("files", "arguments", "message"),
    [
        ({"log.csv": "ue,cell,sinr_db\na,M1,3\n"}, LOG, "log.csv, line 1: a trace needs times"),
        ({"log.csv": HEADER + "0,a,M1,-30\n"}, LOG, "highest SINR is -30.0 dB"),
        ({"log.csv": HEADER + drive("a", [0, 1, 2]) + "1e9,a,M1,3\n"}, LOG, "too large a trace"),
        ({"u.csv": "ue,min_rate_mbps\na,1\nb,0\n"}, [*LOG, "--ues=u.csv"], "minimum rates"),
        ({}, [*SMALL_HETNET, "--set", "small.backhaul_mbps=50"], "backhaul limits"),
        ({}, ["hetnet", "--set", "users.count=100000"], "the most is 10,000,000"),
        ({"m.xml": "<fcd-export>\n<times"}, ["hetnet", "--set=mobility.file=m.xml"], "line 2"),
        (
            {"m.xml": '<!DOCTYPE a [<!ENTITY x "1">]><fcd-export/>'},
            ["hetnet", "--set=mobility.file=m.xml"],
            "entities",
        ),
        ({}, [*LOG, "--policy=A3"], "Did you mean 'a3'?"),
        ({}, [*LOG, "--policy=logged"], "marks none"),
        ({}, [*LOG, "--max-links=3"], "--max-links must be 1 or 2"),
        ({}, [*LOG, "--handover-cost=-1"], "--handover-cost must be at least 0"),
        ({}, [*LOG, "--ttt-ms=nan"], "--ttt-ms must be"),
        ({}, [*LOG, "--step=0"], "--step must be"),
        ({}, [*LOG, "--at=3"], "a trace is the whole log"),
        ({}, [*SMALL_HETNET, "--stale=1"], "--stale is for logs"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, files, arguments, message):
    for name, text in files.items():
        Path(name).write_text(text)
    run = cli("replay", *arguments, "--out", "out")
    assert run.exit_code == 2 and message in " ".join(run.stderr.split())
    assert not run.stdout and not Path("out").exists()
