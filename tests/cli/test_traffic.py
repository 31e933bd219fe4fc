"""`dualcell traffic`: its output, its report, and bad input."""

import json

import polars as pl
import pytest
from matplotlib.figure import Figure

import dualcell
from dualcell._report.wording.traffic_words import cautions, verdict
from tests.networks import network_of


@pytest.fixture
def traffic(cli, tmp_path):
    """The command on one user with two cells of 1 Mb/s."""
    links, cells = tmp_path / "links.csv", tmp_path / "cells.csv"
    links.write_text("ue,cell,rate_mbps\na,M,1\na,S,1\nb,M,0\n")
    cells.write_text("cell,tier,bandwidth_mhz\nM,macro,10\nS,small,10\n")
    return lambda *options: cli("traffic", links, "--cells", cells, "--files", 2000, *options)


def test_json_has_an_entry_for_each_policy_and_load(traffic):
    summary = json.loads(
        traffic("--load", "1,2.5", "--policy", "single", "--policy", "bias:3", "--json").stdout
    )
    assert summary["capacity_mbps"] == pytest.approx(2)
    assert (summary["format_version"], summary["interference"], summary["unserved"]) == (
        1,
        "full",
        1,
    )
    assert [(row["policy"], row["load_mbps"], row["stable"]) for row in summary["results"]] == [
        *(("single", 1, True), ("single", 2.5, False), ("bias:3", 1, False), ("bias:3", 2.5, False))
    ]
    stable, overloaded, *_ = summary["results"]
    for name in ("throughput_mbps", "mean_file_mbps", "median_file_mbps", "p5_file_mbps"):
        assert 0 <= stable[f"{name}_ci95"] < stable[name] <= 1 + 1e-9
        assert overloaded[name] is overloaded[f"{name}_ci95"] is None
    assert stable["files"] == 2000


def test_the_screen_and_the_folder(traffic, tmp_path):
    text = traffic("--out", tmp_path / "out").stdout
    assert max(map(len, text.splitlines())) <= 80
    flat = " ".join(text.split())
    assert "At light load (0.1 Mb/s, 5% of capacity), dual gains 9" in flat
    assert "At middle load (1 Mb/s" in flat and "At heavy load (1.9 Mb/s" in flat
    assert "sent no files: 1 user" in flat and "Shannon" not in flat
    assert len(pl.read_csv(tmp_path / "out" / "traffic.csv")) == 42
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("<svg") == 6 and "capacity at full interference, 2 Mb/s" in page


def test_your_own_policy_from_a_file(traffic, tmp_path):
    (tmp_path / "mine.py").write_text("print('hello')\ndef both(links, loads):\n    return links\n")
    own = f"{tmp_path / 'mine.py'}:both"
    run = traffic("--load", 1, "--policy", "3c-only", "--policy", own, "--json")
    rule, mine = json.loads(run.stdout)["results"]
    assert mine == rule | {"policy": "both"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--load 0", "--load must be a number above 0, not 0."),
        ("--load=1,-2", "above 0, not -2."),
        ("--load nan", "above 0, not nan."),
        ("--load inf", "--load must be from 1e-09 to 1e+09"),
        ("--load 1,000", "write thousands without one"),
        ("--load 1;2", "such as 200,1000, not '1;2'"),
        ("--policy singel", "Did you mean 'single'?"),
        ("--policy optimal", "--policy must be one of single, best-single, dual"),
        ("--policy bias:x", "a number must follow the colon"),
        ("--policy none.py:f", "none.py: No such file"),
        ("--interference load", "needs the links' RSRP"),
        ("--interference some", "must be one of load, full"),
        ("--files 20000001", "from 100 to 20,000,000"),
        ("--files 0", "from 100 to 20,000,000"),
        ("--file-mb 0", "--file-mb must be a number above 0"),
        ("--file-sizes pareto", "must be one of fixed, exponential"),
        ("--split-delay-ms=-1", "--split-delay-ms must be at least 0"),
        ("--seed=-1", "--seed must be a whole number from 0"),
    ],
)
def test_bad_input(traffic, options, message):
    run = traffic(*options.split())
    assert run.exit_code == 2
    assert message in " ".join(run.stderr.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loads": []}, "at least one load"),
        ({"loads": "200"}, "above 0, not '200'"),
        ({"policies": {"dual": max}}, "built-in policy's name"),
        ({"policies": [("mine", min), ("mine", max)]}, "both named 'mine'"),
        ({"policies": {"mine": 3}}, "a name and a function"),
    ],
)
def test_bad_input_from_python(options, message):
    with pytest.raises(dualcell.InputError, match=message):
        dualcell.simulate_traffic(network_of([[1.0]]), **options)


def test_the_verdict_in_every_case():
    def said(rates, loads, policies):
        return verdict(dualcell.simulate_traffic(network_of(rates), loads, policies, files=500))

    assert "cannot be told apart" in said([[1.0]], 0.5, ["single", "dual"])[0]
    assert said([[1.0]], 2, ["single", "dual"])[0].endswith("both single and dual are overloaded.")
    light, heavy = said([[1.0, 1.0]], [0.1, 3], ["stronger", "3c-only"])
    assert "3c-only gives the highest throughput" in light
    assert heavy == "At heavy load (3 Mb/s, 150% of capacity), every policy is overloaded."


@pytest.mark.parametrize(("rate_model", "is_said"), [("shannon", True), ("truncated", False)])
def test_an_uncapped_rate_is_pointed_out(rate_model, is_said):
    network = dualcell.read_network(
        {"ue": ["a", "a"], "cell": ["A", "B"], "rsrp_dbm": [-70, -72]},
        {"cell": ["A", "B"], "tier": ["macro"] * 2, "bandwidth_mhz": [10, 10]},
    )
    result = dualcell.simulate_traffic(network, 1, "single", files=500, rate_model=rate_model)
    assert any("--rate-model truncated" in line for line in cautions(result)) == is_said


def test_the_plot_and_the_notebook_card():
    policies = ["single", ("<b>$x^$", lambda links, _: links[0])]
    result = dualcell.simulate_traffic(network_of([[1.0, 1.0]]), [1.5, 0.5], policies, files=500)
    ax = dualcell.plots.traffic_curves(result, "p5_file_mbps", Figure().add_subplot())
    single, _, capacity = ax.lines
    assert list(single.get_xdata()) == [0.5, 1.5]
    assert list(single.get_ydata()) == result.table["p5_file_mbps"][:2].to_list()[::-1]
    assert capacity.get_xdata()[0] == result.capacity_mbps
    with pytest.raises(dualcell.InputError, match="traffic_curves takes a TrafficResult"):
        dualcell.plots.traffic_curves(result.network)
    assert "overloaded" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert "<b>" not in result._repr_html_() and "overloaded" in result._repr_html_()
    assert repr(result) == "TrafficResult(single, <b>$x^$; 2 loads; capacity 2 Mb/s)"


def test_a_measured_network(cli, shared):
    case = shared / "cases" / "indianapolis"
    options = ("--load", 2000, "--policy", "single", "--policy", "dual", "--files", 9000, "--json")
    run = cli("traffic", case / "links.csv", "--cells", case / "cells.csv", *options)
    summary = json.loads(run.stdout)
    assert summary["interference"] == "load"
    assert summary["results"][1]["gain_over_single"] > 0.1
