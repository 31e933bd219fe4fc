"""The model's options in a snapshot, against plain sums that share no code with them."""

import json
import math
import pickle

import numpy as np
import polars as pl
import pytest

import dualcell
from dualcell import InputError, InputWarning, read_network, score, solve

pytestmark = pytest.mark.filterwarnings("ignore::dualcell.InputWarning")

CELLS = {
    "cell": ["M", "A", "B", "C"],
    "tier": ["macro", "small", "small", "small"],
    "bandwidth_mhz": [10, 10, 10, 20],
    "carrier": ["x", "x", "x", "y"],
}
NOISE_MW = 10 ** ((-174 + 10 * math.log10(15e3) + 9) / 10)


def heard(rsrp, cells=CELLS):
    """A network from a matrix of RSRP, in which NaN is no link."""
    user, cell = np.nonzero(~np.isnan(rsrp := np.array(rsrp, dtype=float)))
    links = {"ue": [f"u{k}" for k in user], "cell": np.array(cells["cell"])[cell]}
    return read_network(links | {"rsrp_dbm": rsrp[user, cell]}, cells)


def measured(sinr, **columns):
    user, cell = np.nonzero(~np.isnan(sinr := np.array(sinr, dtype=float)))
    links = {"ue": [f"u{k}" for k in user], "cell": np.array(CELLS["cell"])[cell]}
    return read_network(links | {"sinr_db": sinr[user, cell]}, CELLS | columns)


def plain_sinr(rsrp, k, c, sending):
    power = 10 ** (rsrp[k] / 10)
    others = [d for d in sending if d != c and CELLS["carrier"][d] == CELLS["carrier"][c]]
    return power[c] / (power[others].sum() + NOISE_MW)


def test_a_curve_is_linear_between_rows_zero_under_them_and_level_above(tmp_path):
    (path := tmp_path / "curve.csv").write_text("SINR (dB);bits_per_hz\n10;3,0\n0;1,0\n")
    network = measured([[-0.1, 0, 5, 30]])
    for model in (path, str(path), {"sinr_db": [0, 10], "bits_per_hz": [1, 3]}):
        assert network.rate_matrix(model)[0] == pytest.approx([0, 10, 20, 60])
    result = solve(network, rate_model=path)
    path.unlink()
    stored = json.loads(json.dumps(result.summary()))["rate_model"]
    assert solve(network, rate_model=stored).value == result.value == pytest.approx(60)


def test_cqi_steps_at_its_thresholds():
    rates = measured([[-6.71, -6.7, -4.71, 40]]).rate_matrix("cqi")[0]
    assert rates / [10, 10, 10, 20] / 0.675 == pytest.approx([0, 0.1523, 0.1523, 5.5547])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sinr_db,bits_per_hz\n0,2\n5,1\n", "line 3: bits_per_hz '1' is less than"),
        ("sinr_db,bits_per_hz\n", "empty"),
        ("", "empty"),
        ("a,b\n1,2\n", "needs the columns sinr_db and bits_per_hz"),
        ("sinr_db,bits_per_hz\n0,1\n,2\n", "line 3: sinr_db (empty) needs a number"),
        ("sinr_db,bits_per_hz\n0,-1\n", "line 2"),
        ("sinr_db,bits_per_hz\n0,0\n", "every bits_per_hz is 0"),
        (None, "curve.csv"),
    ],
)
def test_a_bad_curve_is_refused(text, message, tmp_path, cli):
    if text is not None:
        (tmp_path / "curve.csv").write_text(text)
    run = cli("solve", "paper", "--rate-model", tmp_path / "curve.csv")
    assert run.exit_code == 2 and message in " ".join(run.stderr.split())


def test_layers_share_the_power_and_the_downlink_has_its_part_of_the_time():
    network = measured([[20, -5, 20, 20]], layers=[4, 4, 1, 2], dl_fraction=[1, 1, 0.5, 0.75])
    weak = max(n * math.log2(1 + 10**-0.5 / n) for n in range(1, 5))
    expected = [40 * math.log2(26), 10 * weak, 5 * math.log2(101), 30 * math.log2(51)]
    assert network.rate_matrix()[0] == pytest.approx(expected)
    assert network.rate_matrix("cqi")[0, 1] == pytest.approx(6.75 * 0.1523)


def test_a_weak_link_serves_only_where_it_is_the_best():
    network = measured([[10, -4, np.nan, np.nan], [-5, -6, np.nan, np.nan]] * 4)
    assert solve(network, "pf").assignment["small_cell"].is_not_null().any()
    result = solve(network, "pf", min_sinr=-3)
    assert result.unserved == 0 and result.assignment["small_cell"].is_null().all()
    with pytest.raises(InputError, match=r"starves them.*--min-sinr -3.*--mend"):
        score(network, np.ones(8), "pf", min_sinr=-3)


def test_a_small_cell_needs_an_anchor_but_may_carry_all_the_data():
    network = measured([[0, 30, np.nan, np.nan], [np.nan, 30, 30, np.nan], [20] + [np.nan] * 3])
    assert solve(network, "pf").unserved == 0
    table = solve(network, "pf", require_anchor=True).assignment
    assert table["bearer"].to_list() == ["scg", "unserved", "mcg"]
    assert table["anchor_cell"].to_list() == ["M", None, "M"]


def test_offsets_move_the_rules_even_to_a_cell_that_is_no_candidate():
    network = heard([[-80, -84, -86, -120]], CELLS | {"cio_db": [0, 0, 7, 0]})
    assert solve(network, method="stronger").assignment["small_cell"][0] == "B"
    assert solve(network, method="bias:-2").assignment["macro_cell"][0] == "M"
    assert solve(network, method="1a-only").assignment["small_cell"][0] == "A"


def test_best_bias_is_the_row_of_compare():
    row = dualcell.compare("examples/campus").results["best bias"]
    assert solve("examples/campus", "pf", method="best-bias").value == row.value


@pytest.mark.parametrize("seed", range(8))
def test_any_association_is_scored_exactly_under_load_and_so_is_each_move(seed):
    rng = np.random.default_rng(seed)
    rsrp, cell = rng.normal(-90, 8, (4, 4)), rng.integers(0, 4, 4)

    def plain_value(cells):
        served = [c for pair in cells for c in pair]
        rates = [
            sum(
                CELLS["bandwidth_mhz"][c]
                * math.log2(1 + plain_sinr(rsrp, k, c, set(served)))
                / served.count(c)
                for c in pair
            )
            for k, pair in enumerate(cells)
        ]
        return math.prod(rates) ** (1 / len(rates))

    options = {"objective": "pf", "interference": "load"}
    network = heard(rsrp)
    for result in (score(network, cell, **options), solve(network, current=cell, **options)):
        cells = [[c] for c in cell]
        assert (result.current or result).value == pytest.approx(plain_value(cells))
        for move in result.moves.iter_rows(named=True):
            ids = filter(None, (move["macro_cell_after"], move["small_cell_after"]))
            cells[int(move["ue"][1:])] = [CELLS["cell"].index(name) for name in ids]
            assert move["value_mbps"] == pytest.approx(plain_value(cells))
        assert plain_value(cells) <= result.bound * (1 + 1e-9)
    limited = solve(network, current=cell, max_moves=1, **options)
    assert len(limited.moves) <= 1 and limited.value >= limited.current.value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": "optimal"}, "Use --scheduler round-robin"),
        ({"method": "exhaustive"}, "Use --method optimal"),
        ({"scheduler": "optimal", "min_rate": 0.1}, "without --min-rate"),
    ],
)
def test_what_load_cannot_do_is_refused_unless_realistic_asked_for_it(options, message):
    network = heard([[-80, -90, -100, -90]])
    with pytest.raises(InputError, match=message):
        solve(network, "pf", interference="load", **options)
    assert solve(network, "pf", realistic=True, **options).summary()["interference"] == "full"


def test_load_and_switching_off_need_rsrp():
    network = measured([[1, 2, 3, 4]])
    with pytest.raises(InputError, match=r"needs the links' RSRP.*--interference full"):
        solve(network, interference="load")
    with pytest.raises(InputError, match="--off needs the links' RSRP"):
        network.without("A")
    assert solve(network, realistic=True).summary()["interference"] == "full"


def test_single_flags_overrule_realistic_even_with_their_defaults(cli):
    def settings(*flags):
        run = cli("solve", "examples/campus", "--objective=pf", "--realistic", "--json", *flags)
        return [json.loads(run.stdout)[key] for key in ("rate_model", "min_sinr", "interference")]

    assert settings() == ["cqi", -1, "load"]
    assert settings("--rate-model=shannon", "--interference=full") == ["shannon", -1, "full"]
    shown = cli("solve", "examples/campus", "--objective=pf", "--realistic", "--min-sinr=0").stdout
    assert "--realistic set --rate-model cqi --interference load." in " ".join(shown.split())


def test_the_second_look_tells_of_starved_users():
    crowded = heard([[-80, -86, np.nan, np.nan]] * 8)
    result = solve(crowded, "pf", max_links=1)
    moved = result.assignment["small_cell"].is_not_null().sum()
    assert moved and result.summary()["second_look"]["starved"] == moved
    assert any("starves" in each and "--realistic" in each for each in result.warnings)
    for options in ({"realistic": True}, {"objective": "sum-rate"}, {"method": "stronger"}):
        other = solve(crowded, **{"objective": "pf"} | options)
        assert other.summary()["second_look"] is None


def test_the_second_look_scores_as_realistic_does():
    network = heard([[-80, -80.5, np.nan, np.nan]] * 8)
    result = solve(network, "pf", max_links=1)
    look = result.summary()["second_look"]
    assert look["value"] == pytest.approx(score(network, result, "pf", realistic=True).value)
    stronger = solve(network, "pf", method="stronger", realistic=True)
    assert look["value"] < look["stronger_value"] == pytest.approx(stronger.value)
    assert any("less than stronger" in each for each in result.warnings)
    assert not solve(heard([[-80, np.nan, np.nan, -80]] * 3), "pf").warnings


def test_a_cell_that_is_off_leaves_the_interference():
    rsrp = np.random.default_rng(1).normal(-90, 8, (5, 4))
    network = pickle.loads(pickle.dumps(heard(rsrp).without("a, C")))
    assert network.cells["cell"].to_list() == ["M", "B"]
    expected = [[plain_sinr(rsrp, k, c, (0, 2)) for c in (0, 2)] for k in range(5)]
    assert network.sinr_matrix() == pytest.approx(10 * np.log10(expected))
    assert not [note for note in network.notes if "too low" in note]


def test_interference_that_no_listed_cell_explains_stays_and_is_told():
    links = {"ue": ["u", "u"], "cell": ["M", "A"], "rsrp_dbm": [-80, -90], "sinr_db": [0, -13]}
    network = read_network(links, CELLS).without(["A", "B"])
    assert network.sinr_matrix()[0, 0] == pytest.approx(-10 * math.log10(0.9))
    assert "may be too low" in network.notes[-1]


@pytest.mark.parametrize("command", ["solve", "score", "compare", "traffic", "replay"])
def test_an_unknown_cell_cannot_be_switched_off(command, cli):
    run = cli(command, "paper", "--set=mobility.duration_s=1", "--off", "S1,S99")
    assert run.exit_code == 2 and "1 unknown cell: 'S99'" in run.stderr


def test_an_outdated_association_is_mended_on_request():
    network = measured([[5, 9, np.nan, np.nan], [5, np.nan, 9, np.nan], [1, 20, np.nan, np.nan]])
    old = pl.DataFrame({"ue": ["gone", "u0", "u1"], "cell": ["M", "M", "A"]})
    with pytest.raises(InputError, match="--mend"):
        solve(network, "pf", current=old, max_moves=0)
    with pytest.warns(InputWarning):
        result = solve(network, "pf", current=old, max_moves=0, mend=True)
    assert result.assignment["small_cell"].to_list() == [None, "B", "A"]
    assert all(name in " ".join(result.warnings) for name in ("'gone'", "'u1' on cell 'A'", "'u2'"))
