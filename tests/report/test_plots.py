"""The public plots draw the numbers that they are given."""

import io
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

from dualcell import InputError, load_scenario, plots, run_study, solve
from tests.networks import network_of
from tests.radio.helpers import from_tables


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


def test_users_are_coloured_by_their_rates(ax, result):
    dots = plots.service_map(result, ax, by="rate").collections[0]
    drawn = dict(zip(dots.get_offsets()[:, 0], dots.get_array(), strict=True))
    assert drawn == dict(
        zip(result.network.ues["x_m"], result.assignment["rate_mbps"], strict=True)
    )
    assert dots.colorbar.ax.get_ylabel() == "User rate (Mb/s)"


@pytest.mark.parametrize("lon", [-0.14, 179.999])
def test_real_positions_get_degrees_a_true_scale_names_and_sectors(ax, tmp_path, lon):
    sites = {"cell": ["a", "b", "c"], "name": ["Hall", "Hall", None], "azimuth": [90, 180, None]}
    sites |= {"lat": 60.0, "lon": [lon, lon, (lon + 180.01) % 360 - 180]}
    result = solve(from_tables(tmp_path, sites, None).drop(), method="stronger")
    plots.service_map(result, ax).figure.draw_without_rendering()
    assert [text.get_text() for text in ax.texts] == ["Hall", "c"]
    assert all(label.get_text().endswith("°N") for label in ax.get_yticklabels())
    assert any(label.get_text().endswith("°W") for label in ax.get_xticklabels())
    assert np.ptp(ax.get_xlim()) < 0.05
    assert ax.get_aspect() == pytest.approx(2)
    (scale,) = ax.artists
    degrees = scale.size_bar.get_children()[0].get_width()
    assert scale.txt_label.get_text() == "200 m"
    assert degrees * 111_320 / 2 == pytest.approx(200, rel=0.005)
    headings = [path.vertices[:-2].mean(axis=0) for path in ax.collections[0].get_paths()]
    assert [round(np.degrees(np.arctan2(*each))) % 360 for each in headings] == [90, 180]
    names = plots.cell_loads(result, Figure().add_subplot()).get_yticklabels()
    assert {label.get_text() for label in names} == {"Hall (a)", "Hall (b)", "c"}


def test_of_many_cells_the_highest_priced_are_named_by_what_sets_them_apart(ax):
    network = load_scenario("hetnet", {"users.count": 200}).drop()
    names = "Northern Telecom Site " + network.cells["cell"] + " NEWTOWN"
    result = solve(replace(network, _cells=replace(network._cells, name=names)), method="stronger")
    texts = [text.get_text().split()[0] for text in plots.service_map(result, ax).texts]
    cells = result.cells.hstack(network.cells["x_m", "y_m"])
    x_m = cells.sort("price")["x_m"][-1]
    assert texts[0] in cells.filter(x_m=x_m)["cell"]
    assert 3 < len(texts) <= 10


@pytest.mark.parametrize("name", ["service_map", "cell_loads", "cell_prices", "value_by_moves"])
def test_the_wrong_kind_of_result_is_named(ax, summary, name):
    with pytest.raises(InputError, match=f"{name} takes a Result, not DataFrame"):
        getattr(plots, name)(summary, ax)
    for wrong in (summary, {"a": summary}, {}):
        with pytest.raises(InputError, match="takes a Result, a Comparison or a dict"):
            plots.rate_distribution(wrong, ax)
