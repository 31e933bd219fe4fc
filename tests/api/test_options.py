"""Options and names mean the same in every public call."""

import inspect
from functools import partial

import pytest

import dualcell
from dualcell import InputError
from dualcell._options.described import described
from dualcell._options.replay import ReplayOptions
from dualcell._options.solve import Settings
from dualcell._options.traffic import TrafficOptions

pytestmark = pytest.mark.filterwarnings("ignore::dualcell.InputWarning")

CALLS = {Settings: "solve", TrafficOptions: "simulate_traffic", ReplayOptions: "replay"}
COMMANDS = {"simulate_traffic": "traffic"}


@pytest.mark.parametrize(("options", "name"), CALLS.items())
def test_each_description_gives_a_keyword_a_flag_and_a_check(options, name, cli):
    function, shown = getattr(dualcell, name), cli(COMMANDS.get(name, name), "--help").stdout
    for keyword, about in described(options).items():
        assert inspect.signature(function).parameters[keyword].default == about.default
        assert f"{keyword}: " in function.__doc__ and about.flag in shown
        with pytest.raises(InputError, match=about.flag):
            function("paper", **{keyword: "yes please" if about.kind is bool else True})


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="Did you mean 'hysteresis_db'"):
        dualcell.replay("paper", hysteresis=3)


def first(links, loads, place):
    return links[place]


def strongest(moment, place):
    return moment.network.rate_matrix().argmax(axis=1)


def test_policies_are_named_in_one_way_and_a_scenario_stands_for_its_first_drop():
    scenario = dualcell.load_scenario("examples/campus/scenario.toml", {"mobility.duration_s": 1})
    calls = [
        (partial(dualcell.replay, scenario, max_links=1), "a3", strongest),
        (partial(dualcell.simulate_traffic, scenario, 5, files=100), "stronger", first),
    ]
    for call, ours, function in calls:
        one, other, name = partial(function, place=0), partial(function, place=1), function.__name__
        for given, expected in [
            ({ours: ours, "mine": one}, [ours, "mine"]),
            ([("mine", one), ours], ["mine", ours]),
            (("mine", one), ["mine"]),
            ((ours, one), [ours, name]),
            ([one, other, one], [name, f"{name} 2"]),
        ]:
            assert call(policies=given).table["policy"].to_list() == expected
