"""A trace that is drawn a block of time at a time."""

import tracemalloc
import warnings

import polars as pl
import pytest

import dualcell
from dualcell._model.trace import Trace
from dualcell._scenario.scenario import scenario_parts

WALK = "t,ue,x,y\n0,a,0,50\n1,a,40,50\n7,b,0,2\n8,b,0,2\n9.9,c,70,70\n"


def joined(draw, steps):
    tables = [Trace(*parts[:4]).links for parts in draw.blocks(steps)]
    order = pl.col("ue").cast(pl.Enum(draw.users.ids))
    return pl.concat(tables).sort(order, maintain_order=True)


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize(
    "keys",
    [
        {"mobility.indoor_users": "still", "buildings.max_floors": 8},
        {"mobility.model": "random-waypoint", "mobility.speed_kmh": 900},
        {"layout.wrap_around": False, "mobility.speed_kmh": 900, "draws_by_id": True},
    ],
)
def test_blocks_join_up_to_the_whole_trace(keys, steps):
    scenario = dualcell.load_scenario(
        "hetnet", keys | {"users.count": 13, "mobility.duration_s": 4}
    )
    draw, whole = scenario_parts(scenario).trace_draw(2), scenario.trace(2)
    assert joined(draw, steps).equals(whole.links)
    assert (draw.steps, draw.sample_count * draw.links_per_sample) == (20, len(whole.links))


def test_blocks_may_lack_users_and_warn_once(tmp_path):
    (tmp_path / "walk.csv").write_text(WALK)
    keys = {"mobility.file": tmp_path / "walk.csv", "mobility.step_s": 0.5}
    scenario = dualcell.load_scenario("hetnet", keys)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        draw = scenario_parts(scenario).trace_draw(0)
        first, second, whole = joined(draw, 2), joined(draw, 5), scenario.trace()
    assert first.equals(whole.links)
    assert second.equals(whole.links)
    assert len(said) == 2
    assert draw.origin == whole._origin
    assert "1 within 10 m of a macro mast" in draw.origin.warnings[0]


def test_a_block_of_a_long_trace_takes_no_more_memory():
    def peak(duration_s):
        keys = {"users.count": 100, "mobility.duration_s": duration_s}
        parts = scenario_parts(dualcell.load_scenario("hetnet", keys))
        tracemalloc.start()
        next(parts.trace_draw(0).blocks(10))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2) * 1.1 > peak(200_000)
