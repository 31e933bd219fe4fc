"""The plots of a replay show its own figures."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

from dualcell import InputError, load_scenario, plots, replay
from tests.mobility.traces import make_trace


@pytest.fixture(scope="module")
def outcome():
    trace = load_scenario("hetnet", {"users.count": 10, "mobility.duration_s": 8}).trace()
    return replay(trace, time_limit=0.1, frontier=True)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_every_policy_lies_under_the_frontiers_bound(outcome, ax):
    lines = plots.handover_frontier(outcome, ax=ax).lines
    bounds = {line.get_color(): line for line in lines if line.get_label().startswith("bound")}
    marks = [line for line in lines if len(line.get_xdata()) == 1]
    assert len(bounds) == 2 and len(marks) == 8
    for mark in marks:
        ((handovers, rate),) = mark.get_xydata()
        bound = bounds[mark.get_markeredgecolor()]
        assert rate <= np.interp(handovers, *bound.get_data()) * 1.001


def test_the_map_has_a_mark_for_each_handover(outcome, ax):
    lines = plots.handover_map(outcome, "optimal", 1, ax=ax).lines
    handovers = outcome.table.filter(policy="optimal", max_links=1)["handovers"].item()
    assert [len(line.get_xdata()) for line in lines[:2]] == [10 * 40, handovers]


def test_the_timeline_has_a_bar_for_each_stay(ax):
    sinr = [[[9, 0], [9, 0], [-20, 0], [-20, -20], [-20, 0]]]
    outcome = replay(make_trace(sinr, [False, False]), "a3", max_links=1)
    (bars,) = plots.user_timeline(outcome, "u0", ax=ax).collections
    spans = [path.get_extents().intervalx for path in bars.get_paths()]
    assert np.allclose(spans, [[0, 0.4], [0.4, 0.6], [0.8, 1.0]])


def test_a_plot_says_what_it_lacks(ax):
    outcome = replay(make_trace([[[3.0]]], [False]), "a3")
    for draw, arguments, message in (
        (plots.handover_frontier, (), "frontier=True"),
        (plots.handover_map, (), "positions"),
        (plots.handover_map, ("priced",), "no row"),
        (plots.user_timeline, ("u1",), "no user 'u1'"),
    ):
        with pytest.raises(InputError, match=message):
            draw(outcome, *arguments, ax=ax)


@pytest.mark.parametrize("name", ["handover_frontier", "handover_map", "user_timeline"])
def test_a_plot_says_which_result_it_takes(name):
    with pytest.raises(InputError, match=f"{name} takes a Replay, not Trace"):
        getattr(plots, name)(make_trace([[[3.0]]], [False]))


def test_the_timeline_shows_names_and_the_time_of_day(ax):
    trace = make_trace(np.zeros((1, 30, 1)), [False], step_s=1.0)
    cells = replace(trace._cells, name=pl.Series(["Harbour"]))
    trace = replace(trace, _cells=cells, _samples=replace(trace._samples, first_s=1714557600.0))
    plots.user_timeline(replay(trace, "a3", max_links=1), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["Harbour"]
    assert {"10:00:00", "10:00:15"} <= {tick.get_text() for tick in ax.get_xticklabels()}
    assert "1 May 2024" in ax.get_xlabel()
