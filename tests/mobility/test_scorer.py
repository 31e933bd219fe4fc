"""Every figure of a replay, worked out again from its attachments and the definitions."""

import math
from collections import Counter

import numpy as np
import pytest

from dualcell import replay
from dualcell._mobility.policies.rule import Plan
from dualcell._mobility.replay import whole_block
from dualcell._mobility.scorer import Score
from dualcell._model.trace import trace_parts
from dualcell._options.replay import ReplayOptions
from tests.mobility.traces import fair_rates, make_trace, rates_of, roles, wandering_sinr

pytestmark = pytest.mark.filterwarnings("ignore:users have no usable link")

NAN = np.nan


def recount(rows, rate, weight, max_links):
    """The value and the counts at the default costs. Rules and rates are checked on the way."""
    counts, last, total, seconds = Counter(), {}, 0.0, 0.0
    for (time_s,), now in rows.sort("time_s").group_by("time_s", maintain_order=True):
        step, served = round(time_s / 0.2), {}
        for ue, *cells, mbps in now.select("ue", "macro_cell", "small_cell", "rate_mbps").rows():
            user, pair = int(ue[1:]), tuple(cell and int(cell[1:]) for cell in cells)
            own = [cell for cell in pair if cell is not None]
            assert rate[user, step, own].all() and len(own) <= max_links
            assert bool(own) == rate[user, step].any() == (mbps > 0)
            if own:
                served[user] = pair, mbps
        if served:
            users, (pairs, rates) = list(served), zip(*served.values(), strict=True)
            fair = fair_rates(rate[users, step], pairs, weight[users])
            assert rates == pytest.approx(fair, rel=1e-5)
        for user, (pair, mbps) in served.items():
            old, new = roles(last.get((user, step - 1), pair)), roles(pair)
            moved, changed = old[0] != new[0], old[1] != new[1]
            counts.update(handovers=moved, secondary_changes=changed)
            total += weight[user] * (0.2 * math.log2(mbps) - moved - 0.5 * changed)
            seconds += weight[user] * 0.2
            last[user, step] = pair
    return {"value": 2 ** (total / seconds), **counts}


@pytest.mark.parametrize("weight", [np.ones(4), np.array([0.5, 1.0, 2.5, 1.0])])
def test_the_figures_follow_from_the_attachments(weight):
    random = np.random.default_rng(3)
    sinr = wandering_sinr(random, 4, 14, 4, holes=0.15)
    sinr[1, 4:6] = -30
    present = random.random(sinr.shape[:2]) > 0.1
    trace = make_trace(sinr, [False, True, True, False], present=present, weight=weight)
    outcome = replay(trace, time_limit=0.1)
    for row in outcome.table.iter_rows(named=True):
        key = {"policy": row["policy"], "max_links": row["max_links"]}
        rows = outcome.attachments.filter(**key)
        rates = rows["rate_mbps"].to_numpy()
        kinds = Counter(outcome.events.filter(**key)["event"])
        expected = recount(rows, rates_of(sinr), weight, row["max_links"]) | {
            "geomean_rate_mbps": np.exp(np.log(rates[rates > 0]).mean()),
            "p5_rate_mbps": np.percentile(rates[rates > 0], 5),
            "outage_fraction": (rates == 0).mean(),
            "failures": kinds.pop("failure", 0),
            "secondary_failures": kinds.pop("secondary_failure", 0),
        }
        assert len(rows) == present.sum() and expected["outage_fraction"] > 0
        assert {name: row[name] for name in expected} == pytest.approx(expected)
        assert kinds.pop("handover") == row["handovers"]
        assert kinds.total() == row["secondary_changes"]


def following(cells, **more):
    """The figures of one user who is logged on these macros, of three; None is an outage."""
    serving = np.array([[[cell == c for c in range(3)] for cell in cells]])
    sinr = np.where(serving.any(axis=2, keepdims=True), np.zeros(3), NAN)
    trace = make_trace(sinr, [False] * 3, serving=serving, **more)
    return replay(trace, "logged", max_links=1).table.row(0, named=True)


@pytest.mark.parametrize(
    ("cells", "handovers", "ping_pongs"),
    [
        ([0, 1, 0], 2, 1),
        ([0, 1, 0, 1], 3, 2),
        ([0, 1, 1, 1, 1, 0], 2, 1),
        ([0, 1, 1, 1, 1, 1, 0], 2, 0),
        ([0, 1, 2, 0], 3, 0),
        ([0, None, 1], 0, 0),
        ([0, 1, None, 1, 0], 2, 0),
    ],
)
def test_a_stay_of_less_than_a_second_is_a_ping_pong(cells, handovers, ping_pongs):
    row = following(cells)
    assert (row["handovers"], row["ping_pongs"]) == (handovers, ping_pongs)


def test_coming_back_is_free_and_being_away_is_no_outage():
    row = following([0, 0, 1], present=np.array([[True, False, True]]))
    assert (row["handovers"], row["outage_fraction"], row["value"]) == (0, 0, pytest.approx(10))


def test_a_cost_is_a_doubling_for_so_many_seconds():
    assert following([0, 1], step_s=0.5)["value"] == pytest.approx(10 / 2)


@pytest.mark.parametrize(
    ("links", "max_links", "rule"),
    [
        ([[1, -1], [2, -1]], 2, "one a tier"),
        ([[2, -1], [2, -1]], 2, "the user's own"),
        ([[0, -1], [-1, -1]], 2, "is attached"),
        ([[0, 1], [2, -1]], 1, "too many links"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_not_scored(links, max_links, rule):
    trace = make_trace(np.zeros((1, 2, 2)), [False, True])
    block = whole_block(trace_parts(trace), ReplayOptions())
    with pytest.raises(RuntimeError, match=rule):
        Score(block, Plan(np.array(links)), max_links)
