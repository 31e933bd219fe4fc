"""Warm-up, overload, repeatability, the channel, and `dual` on the presets."""

from pathlib import Path

import numpy as np
import pytest

import dualcell
from dualcell import InputError, simulate_traffic
from dualcell._base import progress
from dualcell._base.compiled import threads
from dualcell._model.network import parts_of
from dualcell._model.rates import bits_per_hz
from dualcell._options.traffic import TrafficOptions
from dualcell._traffic import run
from dualcell._traffic.channel import build_channel
from dualcell._traffic.simulate import simulate_with
from dualcell._traffic.steady_state import is_level
from tests.networks import network_of

SMALL_HETNET = {"layout.sites": 1, "layout.wrap_around": False, "users.count": 90}


@pytest.fixture(scope="module")
def town():
    return dualcell.load_scenario("hetnet", SMALL_HETNET).drop(0)


@pytest.fixture
def engines(monkeypatch):
    made = []

    class Watched(run.Engine):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            made.append(self)

    monkeypatch.setattr(run, "Engine", Watched)
    return made


def test_figures_depend_on_the_seed_alone(town):
    def table(count, loads=(50, 200), policies=("single", "dual"), seed=0):
        with threads(count):
            return simulate_traffic(town, loads, policies, files=2000, seed=seed).table

    assert table(1).equals(table(3))
    alone = table(1, [200], ["dual"])["throughput_mbps"][0]
    assert alone == table(1)["throughput_mbps"][3]
    assert alone != table(1, [200], ["dual"], seed=1)["throughput_mbps"][0]


def test_policies_see_the_same_arrivals():
    table = simulate_traffic(network_of([[1.0], [3.0]]), 1, ["single", "stronger"], files=999).table
    assert table["throughput_mbps"].n_unique() == 1
    assert table.select("gain_over_single", "gain_over_single_ci95", "files").row(1) == (0, 0, 999)


@pytest.mark.parametrize("rule", ["stronger", "bias:9", "1a-only", "3c-only"])
def test_a_rule_gives_the_cells_of_solve(town, rule):
    rows = dualcell.solve(town, method=rule).assignment
    cells = {ue: pair for ue, *pair in rows.select("ue", "macro_cell", "small_cell").iter_rows()}
    ours = simulate_traffic(town, 40, [rule, lambda links, _: cells[links[0].ue]], files=200)
    assert ours.table["throughput_mbps"].n_unique() == 1


@pytest.mark.parametrize("excess", [1.03, 1.5, 1000])
def test_overload_ends_early_in_bounded_memory(excess, engines):
    # The policy ignores the cell that could carry the load, so only simulating shows the overload.
    network = network_of([[1.0, 1e6]])
    table = simulate_traffic(network, excess, lambda *_: "M1", files=20_000_000).table
    assert table.row(0)[2:] == (False, *[None] * (table.width - 3))
    assert engines[0].state.arrived < 300 + 1500 / (excess - 1)
    assert len(engines[0].world.files) <= 1024


def test_a_slight_overload_of_one_cell_in_many_is_found():
    rates = np.full((40, 41), np.nan)
    rates[np.arange(40), np.arange(40)], rates[0, 0], rates[0, 40] = 4.0, 0.96, 1e-4
    table = simulate_traffic(network_of(rates, 40), [35, 40], "3c-only", files=50_000).table
    assert table["stable"].to_list() == [True, False]


def test_a_load_that_cannot_be_carried_is_not_simulated(engines):
    network = network_of([[1.0, 0.9]])
    assert not simulate_traffic(network, [1.0, 1.001], "stronger").table["stable"].any()
    assert not simulate_traffic(network, 1.9001, "dual").table["stable"].any()
    assert not engines


def test_idle_cells_let_a_network_carry_more_than_its_capacity():
    network = dualcell.read_network(
        {"ue": ["a", "a"], "cell": ["A", "B"], "rsrp_dbm": [-90, -91]},
        {"cell": ["A", "B"], "tier": ["macro"] * 2, "bandwidth_mhz": [10, 10]},
    )
    result = simulate_traffic(network, 50, "stronger", files=100_000)
    alone_mbps = 10 * np.log2(1 + 10 ** ((-90 + 165) / 10) / 15e3)
    assert result.capacity_mbps < 21
    assert result.table["throughput_mbps"][0] == pytest.approx(alone_mbps - 50, rel=0.03)


def test_a_slow_start_is_left_out():
    # Sixty cells at 93% take far more files to fill than the shortest warm-up has.
    network = network_of(np.where(np.eye(60), 1.0, np.nan), 60)
    table = simulate_traffic(network, [6, 55.8], "single", files=150_000).table
    assert table["warm_up_files"][1] >= 4 * table["warm_up_files"][0]
    assert table["throughput_mbps"][1] == pytest.approx(0.07, rel=0.12)
    noise = np.random.default_rng(0).normal(size=256)
    assert is_level(noise + 30 * np.exp(-np.arange(256) / 10))
    assert not is_level(noise + np.arange(256) / 20)


def test_a_file_on_an_all_but_dead_link_does_not_hold_the_run():
    network = network_of([[1e-9, np.nan], [np.nan, 10.0]], weight=[1, 2000])
    with pytest.warns(dualcell.InputWarning, match="had too few files"):
        own = simulate_traffic(network, 1e-9, "single", file_sizes="exponential", files=9000).table
    assert own["median_file_mbps"][0] == pytest.approx(10)


def test_without_a_count_a_run_goes_on_until_it_is_precise():
    table = simulate_traffic(network_of([[1.0]]), [0.05, 0.6], "single").table
    assert (table["throughput_mbps_ci95"] <= 0.01 * table["throughput_mbps"]).all()
    assert table["files"][0] < table["files"][1]


def test_ctrl_c_gets_a_turn_in_a_long_run():
    def listener(stage, done, total):
        stages.append(stage)
        if len(stages) > 2:
            raise KeyboardInterrupt

    stages = []
    with progress.listening(listener), pytest.raises(KeyboardInterrupt):
        simulate_traffic(network_of([[1.0]]), [0.9, 0.8], "single", files=20_000_000)


@pytest.mark.filterwarnings("ignore:derived and measured SINRs disagree")
@pytest.mark.parametrize("rate_model", ["shannon", "truncated", "cqi"])
def test_with_every_cell_busy_a_link_has_its_own_rate(rate_model):
    generator = np.random.default_rng(1)
    user, cell = np.nonzero(generator.random((40, 8)) < 0.6)

    def with_holes(values):
        return np.where(generator.random(len(user)) < 0.3, np.nan, values)

    links = {
        "ue": user,
        "cell": cell,
        "rsrp_dbm": generator.uniform(-125, -70, len(user)),
        "sinr_db": with_holes(generator.uniform(-15, 35, len(user))),
        "rate_mbps": with_holes(generator.uniform(0.1, 300, len(user))),
    }
    cells = {"cell": range(8), "tier": ["macro", "small"] * 4, "bandwidth_mhz": [10] * 8}
    network = dualcell.read_network(links, cells)
    links = build_channel(parts_of(network), "load", rate_model).links
    heard = np.array([links["power_mw"][a:b].sum() for a, b in links[["first", "end"]].tolist()])
    busy = links["per_listed_mw"] * (heard - links["power_mw"]) + links["unlisted"]
    varying, busy = links[links["varies"]], busy[links["varies"]]

    def rates(interference):
        sinr = 1 / (varying["noise"] + interference)
        units = np.log1p(sinr)
        if rate_model == "cqi":
            units = bits_per_hz(10 * np.log10(sinr) + 1e-9, "cqi")
        return np.minimum(varying["mbps_per_unit"] * units, varying["most_mbps"])

    assert len(varying) > 100
    assert rates(busy) == pytest.approx(varying["full_mbps"], rel=1e-9)
    gains = rates(0) / varying["full_mbps"]
    assert gains.min() > 1 - 1e-9 and (gains > 1.02).mean() > 0.2


def test_an_idle_network_has_the_scenarios_own_noise():
    def idle_sinr_db(figure):
        overrides = SMALL_HETNET | {"users.noise_figure_db": figure}
        parts = parts_of(dualcell.load_scenario("hetnet", overrides).drop(0))
        return -10 * np.log10(build_channel(parts, None, "shannon").links["noise"])

    assert np.median(idle_sinr_db(2) - idle_sinr_db(9)) == pytest.approx(7, abs=1e-3)


@pytest.mark.parametrize("interference", ["load", "full"])
@pytest.mark.parametrize("preset", ["hetnet", "endc"])
def test_dual_is_as_good_as_the_better_of_single_and_3c(preset, interference):
    loads, policies = (0.05, 0.35, 0.65), ("dual", "single", "3c-only")
    options = TrafficOptions(loads, policies, interference=interference, files=9000, relative=True)
    network = dualcell.load_scenario(preset).drop(0)
    rates = simulate_with(network, options).table["throughput_mbps"].fill_null(0).to_numpy()
    dual, *others = rates.reshape(3, -1)
    assert (dual >= 0.97 * np.maximum(*others)).all()
    assert dual[-1] > 1.1 * np.maximum(*others)[-1]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda links, loads: None, "gave no cell for a file of user 'u1'"),
        (lambda links, loads: "S9", "gave 'S9' .* 'M1', 'S1', 'S2'"),
        (lambda links, loads: 0, "gave 0 for"),
        (lambda links, loads: links, "two cells of one tier"),
        (lambda links, loads: loads["nowhere"], "(?s)failed on a file.*KeyError: 'nowhere'"),
    ],
)
def test_a_faulty_policy_is_named(function, message):
    with pytest.raises(InputError, match=message):
        simulate_traffic(network_of([[1.0, 2.0, 3.0]]), 1, {"mine": function})


@pytest.mark.parametrize("drop", range(3))
def test_dual_is_not_drawn_to_cells_whose_neighbours_are_only_resting(drop):
    # With few cells, a weak link looks fast whenever the strong cell beside it is idle.
    campus = Path(__file__).parents[2] / "examples" / "campus" / "scenario.toml"
    options = TrafficOptions(
        (0.5, 0.95), ("dual", "single", "3c-only"), files=30_000, relative=True
    )
    network = dualcell.load_scenario(campus).drop(drop)
    rates = simulate_with(network, options).table["throughput_mbps"].fill_null(0).to_numpy()
    dual, *others = rates.reshape(3, -1)
    assert (dual >= [0.97, 1.1] * np.maximum(*others)).all()
