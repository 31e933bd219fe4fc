"""A scenario's trace, replayed a block of time at a time."""

import pickle

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from dualcell import InputError, load_scenario, replay, save
from dualcell._mobility import limits, streaming
from dualcell._results.replay import replay_parts

KEYS = {"users.count": 15, "mobility.duration_s": 8}


def lazy(moment):
    moment.memory["steps"] = steps = moment.memory.get("steps", 0) + 1
    return (
        None if steps % 9 else moment.network.links.sort("sinr_db").unique("ue", keep="last")[:, :2]
    )


@pytest.mark.parametrize(
    ("links", "options"), [(1, {"max_links": 1}), (1500, {"max_links": 2, "realistic": True})]
)
def test_blocks_give_the_whole_traces_result(monkeypatch, tmp_path, links, options):
    monkeypatch.setattr(streaming, "BLOCK_LINKS", links)
    scenario, options = load_scenario("hetnet", KEYS), {"delay_ms": 500, **options}
    whole, streamed = (
        replay(source, ["a3", "priced", lazy], **options)
        for source in (scenario.trace(0), scenario)
    )
    assert len(replay_parts(streamed).stretches) > 3
    for name, order in (("table", ["policy"]), ("attachments", ["policy", "ue", "time_s"])):
        assert_frame_equal(getattr(whole, name).sort(order), getattr(streamed, name).sort(order))
    assert whole.events.equals(pickle.loads(pickle.dumps(streamed)).events)
    if links > 1:
        save(streamed, tmp_path)
        assert pl.read_parquet(tmp_path / "attachments.parquet").equals(streamed.attachments)


def test_a_streamed_baseline_says_how_much_it_was_tuned_on(monkeypatch, cli):
    monkeypatch.setattr(streaming, "BLOCK_LINKS", 1500)
    keys = [f"--set={key}={value}" for key, value in KEYS.items()]
    run = cli("replay", "hetnet", *keys, "--policy=a3", "--off=S1")
    assert "best found for the first 5 s" in " ".join(run.stdout.split()), run.stderr


@pytest.mark.parametrize(
    ("policy", "users", "advice"), [("optimal", 1260, "which streams"), ("a3", 9000, "users.count")]
)
def test_what_cannot_fit_is_refused_before_it_is_drawn(monkeypatch, policy, users, advice):
    monkeypatch.setattr(limits, "_free_bytes", lambda: 1e8)
    monkeypatch.setattr(streaming.TraceDraw, "blocks", None)
    with pytest.raises(InputError, match=rf"needs about 0.\d GB .* 0.1 GB is free.*{advice}"):
        replay(load_scenario("hetnet", {"users.count": users}), policy)
