"""What a scenario and its overrides make a study do."""

import numpy as np
import pytest

from dualcell import InputError, load_scenario
from dualcell._scenario.loading import parse_overrides
from dualcell._study.planner import make_plan

OWN = """
[small]
count = 2

[study]
drops = 3

[study.sweep]
users.count = [4, 8]
"""


def planned(*assignments, source="paper"):
    return make_plan(source, parse_overrides(assignments))


def saved(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    return tmp_path / "s.toml"


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(
    ("assignment", "counts"),
    [
        ("users.count=20", [20]),
        ("users.count=7", [7]),
        ("users.count=[10, 1e2]", [10, 100]),
        ("users.count=5,10,20", [5, 10, 20]),
        ("users.count=5,10", [5, 10]),
        ("users.count=5..7", [5, 6, 7]),
        ("study.sweep.users.count=[3,4]", [3, 4]),
        ('study.sweep."users.count"=[3,4]', [3, 4]),
        ("study.sweep.users.count=9", [9]),
        ("sweep.users.count=3..4", [3, 4]),
        ('study.sweep={"users.count"=[3,4]}', [3, 4]),
    ],
)
def test_an_override_of_a_swept_key_wins(tmp_path, own, assignment, counts):
    plan = planned(assignment, source=saved(tmp_path, OWN) if own else "paper")
    assert plan.sweep == {"users.count": counts}
    assert [len(point.drop(0).ues) for point in plan.points] == counts


def test_a_list_adds_a_key_to_the_sweep():
    plan = make_plan("paper", {"users.count": range(3, 5), "small.count": np.array([1, 2, 6])})
    sizes = [(len(p.drop(0).ues), len(p.drop(0).cells) - 1) for p in plan.points]
    assert sizes == [(3, 1), (3, 2), (3, 6), (4, 1), (4, 2), (4, 6)]
    assert plan.values(4) == {"users.count": 4, "small.count": 2}


def test_a_swept_switch_keeps_the_keys_of_each_choice():
    plan = planned("users.count=5", "small.channel=[umi,power-law]")
    assert plan.points[1].drop(0).links.equals(planned("users.count=5").points[0].drop(0).links)


def test_a_scenario_may_be_valid_only_with_a_swept_value():
    plan = planned("small.count=0", "users.clustered_fraction=0.5", "clusters.count=[1,2]")
    assert plan.sweep["clusters.count"] == [1, 2]


def test_the_sweep_can_be_removed():
    assert planned("study.sweep={}").sweep == {}
    assert make_plan("paper", {"users.count": None}).sweep == {}


def test_a_key_set_over_an_inherited_sweep_wins(tmp_path):
    path = saved(tmp_path, 'base = "paper"\n[users]\ncount = 20\n')
    assert make_plan(path, None).sweep == {"users.count": [20]}
    assert make_plan(load_scenario("paper", {"users.count": 8}), None).sweep == {"users.count": [8]}
    assert len(make_plan(load_scenario("paper"), None).points) == 22


def test_a_sweep_wins_over_a_value_in_its_own_file(tmp_path):
    path = saved(tmp_path, "[users]\ncount = 6\n" + OWN)
    assert make_plan(path, None).sweep == {"users.count": [4, 8]}


def test_a_user_file_ends_an_inherited_sweep_of_the_count(tmp_path):
    (tmp_path / "u.csv").write_text("x_m,y_m\n10,20\n30,40\n")
    plan = make_plan("paper", {"users.file": tmp_path / "u.csv"})
    assert [len(point.drop(0).ues) for point in plan.points] == [2]
    own = saved(tmp_path, '[users]\nfile = "u.csv"\n' + OWN)
    assert make_plan(own, None).sweep == {"users.count": [4, 8]}


def test_a_method_lays_its_options_over_the_study():
    plan = planned(
        "study.objective=pf",
        'methods=["stronger", {max_links=1}, {label="greedy", objective="sum-rate"}]',
    )
    assert [(m.label, m.settings.objective, m.settings.max_links) for m in plan.methods] == [
        ("stronger", "pf", 2),
        ("optimal max_links=1", "pf", 1),
        ("greedy", "sum-rate", 2),
    ]


def test_rate_limits_choose_the_scheduler_that_can_keep_them():
    assert planned("small.backhaul_mbps=5").methods[0].settings.scheduler == "optimal"
    assert planned("min_rate=1").methods[0].settings.scheduler == "optimal"
    assert planned().methods[0].settings.scheduler == "round-robin"


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("study.drop=5", r"--set study.drop: there is no key 'study.drop'. Did you mean 'drops'"),
        ("study.drops=0", "whole number from 1"),
        ("study.drops=inf", "whole number from 1"),
        ("study.drops=true", "whole number from 1"),
        ("study.drops=1e9", "too large: the limit is 100,000,000 rows"),
        ("users.count=1..999999999999", "too large: the limit is 10,000 points"),
        ("small.count=1..1000", "too large: the limit is 10,000 points"),
        ("study.methods=[]", "at least one method"),
        (
            "study.methods=papr",
            "--set study.methods: method must be one of .* Did you mean 'paper'",
        ),
        ("study.methods=paper,paper", "two methods are called 'paper'"),
        ("study.methods=[{max_link=1}]", "Did you mean 'max_links'"),
        ("study.methods=[{label=3}]", "label must be text"),
        ("study.methods=[{max_links=[1,2]}]", "max_links takes one value"),
        ("study.objective=[pf,best]", "--set study.objective: objective must be one of"),
        ("gap=[0,0.1]", "gap cannot be swept"),
        ("max_links=true", "max_links must be 1 or 2"),
        ("realistic=2", "realistic must be true or false"),
        ("rate_model=none.csv", "--set study.rate_model: rate_model: .*none.csv"),
        ("keywords.bias=[1,2]", "no function of yours takes the keyword 'bias'"),
        ("timing=1", "must be true or false"),
        ("figures=[seconds]", "needs study.timing"),
        ("study.candidates=0", "--set study.candidates: candidates must be"),
        ("study.sweep=3", "must give keys their values"),
        ("study.sweep.drops=[1]", "drops cannot be swept"),
        ("study.sweep.users.cuont=[1]", "Did you mean 'users.count'"),
        ("study.sweep.format_version=[1]", "cannot be swept"),
        ("users.count=[]", "needs a list of values"),
        ("users.count=[5,5.0]", "twice"),
        ("users.count=[5,-1]", "--set users.count: users.count must be"),
        ("users.count=1,000", "could be one number or a list"),
        ("small.power_dbm=20,5", "could be one number or a list"),
        ("study.figures=[sum_rate]", "Did you mean 'sum_rate_mbps'"),
        ('study.figures=[{y="gap", name="../x"}]', "a figure's name"),
        ("study.figures=[gap,gap]", "two figures"),
    ],
)
def test_a_wrong_study_is_refused(assignment, message):
    with pytest.raises(InputError, match=message):
        planned(assignment)


def test_two_overrides_of_one_key_are_refused():
    with pytest.raises(InputError, match="Give one of the two"):
        planned("users.count=3", "study.sweep.users.count=[4,5]")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [("drops", "drps", "line 6: there is no key"), ("[4, 8]", '[4, "x"]', "line 9: users.count")],
)
def test_a_mistake_in_a_file_gives_its_line(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=rf"s\.toml, {message}"):
        make_plan(saved(tmp_path, OWN.replace(right, wrong)), None)
