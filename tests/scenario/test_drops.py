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
    hetnet, endc = (dualcell.load_scenario(name)._resolved() for name in ("hetnet", "endc"))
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
