"""The forms of an association, and the messages for one that is wrong."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import dualcell
from dualcell import InfeasibleError, InputError, InputWarning, compare, score, solve
from tests.networks import network_of

NAN = np.nan
RATES = [[12, 6, 20, NAN], [8, NAN, 10, 4], [6, 9, NAN, 30], [NAN] * 4]
NETWORK = network_of(RATES, 2)
ON = np.array([[1, 0, 1, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]], dtype=bool)
SUM = 12 + 20 / 2 + 10 / 2 + 9
WIDE = "ue,macro_cell,small_cell\nu1,M1,S1\nu2,,S1\nu3,M2,\nu4,,\n"
SHARED = "ue,cell,share\nu1,M1,1\nu1,S1,{}\nu2,S1,{}\nu3,M2,1\n"
RELEASE = Path(__file__).parents[1] / "releases" / "807aefe"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "mine.csv").write_text(text)
        return tmp_path / "mine.csv"

    return write


@pytest.mark.parametrize(
    "association",
    [
        ON,
        ON.astype(int),
        np.array([[0, 2], [-1, 2], [1, -1], [-1, -1]]),
        [[2, 0], [2, NAN], [None, 1], [-1, -1]],
        [["M1", "S1"], [None, "S1"], ["M2", None], [None, None]],
        {"ue": ["u3", "u1", "u2", "u1"], "cell": ["M2", "S1", "S1", "M1"]},
        {"u1": ("M1", "S1"), "u2": "S1", "u3": "M2"},
        pl.read_csv(WIDE.encode()),
        lambda _: ON,
    ],
)
def test_every_form_gives_the_plain_value(association):
    assert score(NETWORK, association).value == pytest.approx(SUM)


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace(",,", ",-,").replace(",\n", ",N/A\n").replace(",", ";"),
        "IMSI,Serving cell\nu1,m1\nu1,s1\nu2,S1\nu3,M2\nu3,M2\n",
        "User,LTE cell,NR cell\nu1,M1,S1\nu2,,S1\nu3,M2,\n",
        SHARED.format(0.5, 0.5),
    ],
)
def test_every_file_gives_the_plain_value(file, text):
    summary = score(NETWORK, file(text)).summary()
    assert (summary["value"], summary["scheduler"]) == (pytest.approx(SUM), "round-robin")
    assert summary["inputs"] == [str(file(text))]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WIDE + "u9,M1,\nu8,M1,\n", ["line 6", "unknown users", "'u9', 'u8'"]),
        (WIDE.replace("M2", "M7"), ["line 4", "unknown cell", "'M7'"]),
        (WIDE.replace("u2,,", "u2,M2,"), ["line 3", "not measured", "'u2' on cell 'M2'"]),
        (WIDE.replace("u2,,S1", "u2,S1,"), ["line 3", "'u2'", "is a small cell"]),
        (WIDE + "u1,M2,\n", ["line 6", "'u1'", "twice"]),
        (WIDE.replace("u2,,S1\n", ""), ["needs a cell", "'u2'"]),
        ("ue,cell\nu1,M1\nu2,S1\nu1,M2\nu3,M1\n", ["one cell of a tier", "'u1' on cell 'M2'"]),
        ("ue,rate\nu1,3\n", ["macro_cell and small_cell"]),
        (SHARED.format(0.7, 0.6), ["more than 1", "'S1' has 1.3"]),
        (SHARED.format(-0.1, 0.6), ["line 3", "from 0 to 1", "'u1'"]),
        (SHARED.format(0.5, ""), ["line 4", "have none", "'u2'"]),
    ],
)
def test_a_wrong_file_is_refused_by_name(file, text, words):
    with pytest.raises(InputError) as raised:
        score(NETWORK, file(text))
    for word in ("mine.csv", *words):
        assert word in str(raised.value)


@pytest.mark.parametrize(
    ("association", "words"),
    [
        ([0, 2, 4, -1], "4 is an unknown cell.*'u3'"),
        ([0, 2.5, 1, -1], "2.5 is an unknown cell"),
        ([0, 2, 1], r"shape \(3,\)"),
        (ON.T[:3], r"shape \(3, 4\)"),
        ([[0, 1], [2, -1], [1, -1], [-1, -1]], "one cell of a tier.*'u1'"),
        ([0, -1, 1, -1], "needs a cell.*'u2'"),
        ([[0, 2], [2], [1], []], "different lengths"),
        (7, "not an association"),
        ([object()] * 4, "not a cell's number"),
    ],
)
def test_a_wrong_array_is_refused_by_name(association, words):
    with pytest.raises(InputError, match=words):
        score(NETWORK, association)


def test_an_argmax_leaves_a_user_with_no_link_unserved():
    with pytest.warns(InputWarning, match="'u4'"):
        result = solve(NETWORK, method=lambda network: network.rate_matrix().argmax(axis=1))
    assert (result.value, result.unserved) == (20 / 2 + 10 / 2 + 30, 1)
    assert any("'u4'" in warning for warning in result.summary()["warnings"])


def test_unequal_shares_are_measured_against_free_shares(file):
    path = file(SHARED.format(0.9, 0.1))
    summary = score(NETWORK, path).summary()
    assert summary["value"] == pytest.approx(12 + 18 + 1 + 9)
    assert (summary["scheduler"], summary["bound"]) == ("optimal", pytest.approx(12 + 20 + 9 + 30))
    with pytest.warns(InputWarning, match="shares are not used"):
        assert score(NETWORK, path, scheduler="round-robin").value == pytest.approx(SUM)


def test_limits_are_checked(file):
    path = file(SHARED.format(0.9, 0.1))
    with pytest.raises(InfeasibleError, match="'u2'"):
        score(NETWORK, path, min_rate=2)
    with pytest.raises(InputError, match="backhaul_mbps: 'S1' has 19"):
        score(network_of(RATES, 2, backhaul=[99, 99, 15, 99]), path)
    with pytest.raises(InputError, match=r"--max-links 1.*'u1'"):
        score(NETWORK, ON, max_links=1)
    with pytest.raises(InfeasibleError, match="no shares were found") as raised:
        score(NETWORK, ON, scheduler="optimal", min_rate=9.5)
    assert not raised.value.proven
    repaired = solve(NETWORK, "pf", scheduler="optimal", min_rate=9.5, current=path)
    assert repaired.current.assignment["rate_mbps"][1] < 9.5 <= repaired.p5_rate_mbps * 1.000001


def test_the_bound_covers_links_beyond_the_candidates():
    network = network_of([[10, 9], [10, 9]], 2)
    assert solve(network).bound == pytest.approx(10)
    result = score(network, [0, 1])
    assert (result.value, result.bound, result.status) == (19, pytest.approx(19), "optimal")


def test_nobody_moves_for_nothing():
    network = network_of([[10, 10], [10, 10]], 2)
    for current in ([0, 1], [1, 0]):
        assert score(network, current, "pf").moves.is_empty()
        assert solve(network, "pf", current=current, max_moves=1).moves.is_empty()


def test_a_log_gives_its_own_association_and_is_mended_aloud():
    marks = ON[~np.isnan(RATES)]
    logged = replace(NETWORK, _links=replace(NETWORK._links, serving=marks))
    assert score(logged).value == compare(logged).results["current"].sum_rate_mbps == SUM
    assert "current" not in compare(NETWORK).results

    marks = np.array([1, 1, 1, 0, 0, 0, 0, 1, 0], dtype=bool)
    with pytest.warns(InputWarning) as said:
        result = score(replace(NETWORK, _links=replace(NETWORK._links, serving=marks)))
    assert result.value == SUM
    assert ["'u1'" in str(said[0].message), "'u2'" in str(said[1].message)] == [True, True]


def test_a_result_of_the_first_release_scores_as_it_was_stored():
    stored = pl.read_csv(RELEASE / "result" / "assignment.csv")
    result = score(RELEASE / "network", RELEASE / "result", "pf")
    assert result.assignment["rate_mbps"].to_list() == pytest.approx(stored["rate_mbps"].to_list())


def test_a_faulty_function_fails_only_its_own_row():
    def broken(network):
        return 1 / 0

    methods = {"broken": broken, "nonsense": lambda _: None, "mine": lambda _: ON, "six": "bias:6"}
    with pytest.warns(InputWarning, match="is left out"):
        comparison = compare(NETWORK, methods=methods)
    assert list(comparison.results)[5:7] == ["mine", "six"]
    assert comparison.results["mine"].sum_rate_mbps == SUM
    assert "return 1 / 0" in comparison.notes[0] and "_api" not in comparison.notes[0]
    assert "not an association" in comparison.notes[1]
    assert pickle.loads(pickle.dumps(comparison)).table.equals(comparison.table)


def test_a_function_named_as_our_method_claims_no_proof():
    def optimal(network):
        return ON

    result = solve(NETWORK, method=optimal)
    assert (result.value, result.bound, result.status) == (SUM, None, "feasible")
    with pytest.raises(InputError, match="its own row"):
        compare(NETWORK, methods={"fair dual": optimal})


def test_a_string_never_runs_code(tmp_path):
    (tmp_path / "own.py").write_text("raise SystemError")
    with pytest.raises(InputError, match="--method must be one of"):
        solve(NETWORK, method=f"{tmp_path / 'own.py'}:f")


def test_a_preset_or_scenario_stands_for_its_first_drop():
    scenario = dualcell.load_scenario("paper")
    assert solve("paper").value == solve(scenario).value == solve(scenario.drop(0)).value


def test_reprs_are_short_and_keep_text_as_text():
    comparison = compare(NETWORK, methods={"<b>": lambda _: ON})
    for each in (comparison, comparison.results["<b>"]):
        assert len(repr(each)) <= 80
        assert "&lt;b&gt;" in each._repr_html_() and "<b>" not in each._repr_html_()
