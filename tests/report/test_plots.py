"""The public plots draw the numbers that they are given."""

import io

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

from dualcell import InputError, load_scenario, plots, run_study, solve
from tests.networks import network_of


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def result():
    return solve(load_scenario("paper").drop(1), method="3c-only")


@pytest.fixture(scope="module")
def summary():
    overrides = {"users.count": [12, 4, 8], "fading": ["none", "rayleigh"], "study.drops": 4}
    return run_study("paper", overrides, jobs=1)


def test_the_distribution_steps_at_each_users_rate(ax, result):
    assert plots.rate_distribution(result, ax) is ax
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(x[1:-1], result.assignment["rate_mbps"].sort())
    np.testing.assert_allclose(y[1:-1], np.arange(5, 101, 5))
    assert "Mb/s" in ax.get_xlabel()


def test_users_with_no_rate_start_the_distribution_above_zero(ax):
    plots.rate_distribution(solve(network_of([[9], [1], [1], [1]]), scheduler="optimal"), ax)
    x, y = ax.lines[0].get_data()
    assert y[x < ax.get_xlim()[0]].max() == 75


@pytest.mark.parametrize(
    ("plot", "column"), [(plots.cell_loads, "users"), (plots.cell_prices, "price")]
)
def test_a_few_cells_get_a_named_bar_each(ax, result, plot, column):
    plot(result, ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    bars = dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True))
    assert bars == dict(result.cells.select("cell", column).iter_rows())


def test_many_cells_get_a_curve_a_tier(ax):
    result = solve(load_scenario("hetnet").drop(0), method="stronger")
    plots.cell_loads(result, ax)
    for line, tier in zip(ax.lines, ("macro", "small"), strict=True):
        loads = result.cells.filter(tier=tier)["users"].sort(descending=True)
        np.testing.assert_array_equal(line.get_ydata()[:-1], loads)


def test_the_map_joins_each_user_to_its_cells(ax, result):
    plots.service_map(result, ax)
    strokes = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "-"]
    drawn = {tuple(stroke[:4]) for stroke in np.concatenate(strokes).reshape(-1, 6)}
    users, cells = result.network.ues, result.network.cells
    spot = {cell: (x, y) for cell, x, y in cells.select("cell", "x_m", "y_m").iter_rows()}
    served = result.assignment.join(users, on="ue").select("x_m", "y_m", "macro_cell", "small_cell")
    assert drawn == {(x, y, *spot[cell]) for x, y, *own in served.iter_rows() for cell in own}


def test_a_map_needs_positions(ax):
    with pytest.raises(InputError, match="needs positions"):
        plots.service_map(solve(network_of([[1, 2]])), ax)


def test_curves_follow_the_summary_also_from_its_file(ax, summary):
    rows = pl.read_csv(io.StringIO(summary.write_csv())).filter(fading="none", method="paper")
    plots.study_curves(rows, ax, y="ratio_to_optimum")
    rows = rows.sort("users.count")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [4, 8, 12])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 100 * rows["ratio_to_optimum"])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    mean, half = 100 * rows["ratio_to_optimum"], 100 * rows["ratio_to_optimum_ci95"]
    assert band.min() == pytest.approx(min(mean - half))
    assert band.max() == 100 < max(mean + half)


def test_a_second_key_gets_a_curve_a_value(ax, summary):
    plots.study_curves(summary.filter(method="paper"), ax, x="fading")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["none", "rayleigh"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        f"paper (users.count = {count})" for count in (12, 4, 8)
    ]


def test_evaluations_are_drawn_beside_the_full_search(ax, summary):
    plots.study_curves(summary.filter(fading="none"), ax, y="rate_evaluations")
    assert ax.lines[-1].get_label() == "full search"
    np.testing.assert_allclose(10 ** ax.lines[-1].get_ydata(), [k * 3**k for k in (4, 8, 12)])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"y": "sum_rate"}, "Did you mean 'sum_rate_mbps'"), ({"x": "users"}, "x must be a swept")],
)
def test_a_wrong_column_is_named(ax, summary, keywords, message):
    with pytest.raises(InputError, match=message):
        plots.study_curves(summary, ax, **keywords)
