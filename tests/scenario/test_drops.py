import pickle
import warnings

import numpy as np
import pytest

import dualcell
from dualcell._scenario.presets import preset_names
from tests.radio.helpers import from_tables


@pytest.mark.parametrize("name", preset_names())
def test_presets_give_sound_networks_without_warnings(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", dualcell.InputWarning)
        network = dualcell.load_scenario(name, {"users.count": 3000, "seed": 7}).drop(1)
    for part in (network._cells, network._users, network._links):
        for values in vars(part).values():
            if isinstance(values, np.ndarray):
                assert values.dtype in (np.int64, np.float64, np.bool_)
                assert values.flags.c_contiguous
                assert not values.flags.writeable
    assert network.ues["ue"][[0, -1]].to_list() == ["u1", "u3000"]
    assert network.cells["cell"].is_unique().all()
    assert network.links.select("ue", "cell").is_unique().all()
    assert np.isfinite(network.links.drop("ue", "cell").to_numpy()).all()


def test_endc_is_hetnet_with_wider_bands():
    hetnet, endc = (dualcell.load_scenario(name)._parts.resolved() for name in ("hetnet", "endc"))
    hetnet["macro"]["bandwidth_mhz"] = 20
    hetnet["small"] |= {"bandwidth_mhz": 100, "scs_khz": 30}
    assert endc == hetnet


def test_seed_and_number_decide_a_drop():
    def links(seed, number):
        return dualcell.load_scenario("paper", {"seed": seed}).drop(number).links

    assert links(1, 2).equals(links(1, np.int64(2)))
    assert len({links(*pair)["sinr_db"][0] for pair in [(0, 0), (0, 1), (1, 0), (1, 1)]}) == 4


@pytest.mark.parametrize("number", [-1, 1.5, "1"])
def test_a_bad_drop_number_is_refused(number):
    with pytest.raises(dualcell.InputError, match="whole number from 0"):
        dualcell.load_scenario("paper").drop(number)


def test_a_pickled_scenario_needs_no_files(tmp_path):
    scenario = from_tables(tmp_path, {"x_m": [0, 300], "y_m": 0}, {"x_m": [90], "y_m": [40]})
    before = scenario.drop(5).links
    saved = pickle.dumps(scenario)
    for file in tmp_path.iterdir():
        file.unlink()
    assert pickle.loads(saved).drop(5).links.equals(before)


def test_the_public_members_are_few():
    members = dir(dualcell.load_scenario("paper"))
    assert [name for name in members if not name.startswith("_")] == ["drop", "seed", "trace"]


def test_a_notebook_shows_a_scenario_and_its_trace_as_text(tmp_path):
    path = tmp_path / "a&b.toml"
    path.write_text('base = "paper"\nmobility.duration_s = 1\n')
    scenario = dualcell.load_scenario(path)
    assert "4, on the power-law channel" in scenario._repr_html_()
    assert "20 users, 5 cells, 5 steps" in scenario.trace()._repr_html_()
    assert all("a&amp;b" in each._repr_html_() for each in (scenario, scenario.trace()))


def test_a_drop_says_which_links_it_cut_and_can_be_drawn_with_more():
    assert dualcell.load_scenario("paper", {"links_per_tier": 4}).drop()._origin.cut is None
    keys = {"users.count": 30, "users.height_m": 1.2}
    with pytest.warns(dualcell.InputWarning):
        network = dualcell.load_scenario("hetnet", keys).drop(4)
    with pytest.warns(dualcell.InputWarning):
        wider = dualcell.load_scenario("hetnet", keys | {"links_per_tier": 9}).drop(4)
    cut = pickle.loads(pickle.dumps(network))._origin.cut
    assert (cut.links_per_tier, cut.needed) == (3, 84)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert cut.redraw(9).links.equals(wider.links)
        assert cut.redraw(9)._origin == wider._origin
        assert cut.redraw(84)._origin.cut is None


def test_layers_and_the_downlink_fraction_come_from_the_row_or_else_the_tier(tmp_path):
    sites = {
        "cell": ["A", "B", "C"],
        "x_m": [0, 300, 100],
        "y_m": 0,
        "tier": ["macro", "macro", "small"],
    }
    sites |= {"layers": [4, None, None], "cio_db": [None, None, 3], "idle_w": [90, None, None]}
    sites |= {"optional": [None, None, "yes"], "name": ["Hall", None, "Pier"]}
    keys = {"macro.layers": 2, "small.dl_fraction": 0.75, "small.count": 1}
    cells = from_tables(tmp_path, sites, None, keys).drop().cells
    assert cells.select("layers", "dl_fraction", "cio_db", "optional", "idle_w", "name").rows() == [
        (4, 1, 0, False, 90, "Hall"),
        (2, 1, 0, False, None, None),
        (1, 0.75, 3, True, None, "Pier"),
        (1, 0.75, 0, False, None, None),
    ]
    plain, halved = (dualcell.load_scenario("paper", {"macro.dl_fraction": f}) for f in (1, 0.5))
    assert "dl_fraction" not in plain.drop().cells
    assert plain._parts.fingerprint() == dualcell.load_scenario("paper")._parts.fingerprint()
    assert halved.drop().rate_matrix()[:, 0] == pytest.approx(plain.drop().rate_matrix()[:, 0] / 2)
    with pytest.raises(
        dualcell.InputError, match=r"small\.layers must be greater than or equal to 1"
    ):
        dualcell.load_scenario("paper", {"small.layers": 0})
