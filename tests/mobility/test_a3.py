"""The policy `a3`, against a plain reading of its rule and against made examples."""

import numpy as np
import pytest

from dualcell import InputError, replay
from dualcell._options.replay import A3_SETTINGS
from tests.mobility.traces import make_trace, wandering_sinr

NAN = np.nan


def plain_a3(measured, step_ms, hysteresis_db, ttt_ms, filter_k, offset_db):
    """One user's (time, from, to), with a clock in whole ms and a timer for each neighbour."""
    gain = 1 - (1 - 2 ** (-filter_k / 4)) ** (step_ms / 200)
    filtered = measured[0]
    serving, entered, handovers = int(np.argmax(filtered + offset_db)), {}, []
    for step, sample in enumerate(measured):
        now = step * step_ms
        for is_seen in (False, True):  # A timer that ends at a sample's time does not wait for it.
            if is_seen:
                filtered = filtered + gain * (sample - filtered)
                above = filtered + offset_db - hysteresis_db > (filtered + offset_db)[serving]
                entered = {cell: entered.get(cell, now) for cell in np.flatnonzero(above)}
            if due := [cell for cell, since in entered.items() if since + ttt_ms <= now]:
                target = max(due, key=(filtered + offset_db).__getitem__)
                handovers.append(((entered[target] + ttt_ms) / 1000, serving, target))
                serving, entered = target, {}
    return handovers


def events(trace, **options):
    found = replay(trace, "a3", **options).events
    return found.select("time_s", "event", "from", "to").rows()


@pytest.mark.parametrize(
    ("step_ms", "hysteresis_db", "ttt_ms", "filter_k", "bias_db"),
    [
        (200, 3, 160, 4, 0),
        (200, 0, 0, 0, 0),
        (200, 1, 400, 2, 6),
        (40, 1, 100, 4, -3),
        (100, 0.5, 480, 0, 0),
        (1000, 2, 40, 8, 9),
        (100, 2, 0, 1, 3),
    ],
)
def test_one_link_follows_the_plain_rule(step_ms, hysteresis_db, ttt_ms, filter_k, bias_db):
    random = np.random.default_rng(step_ms + ttt_ms)
    is_small = np.array([False, True, False, True, True])
    rsrp = wandering_sinr(random, 12, 120, 5) + random.normal(-90, 2, (12, 120, 5))
    trace = make_trace(np.zeros(rsrp.shape), is_small, rsrp_dbm=rsrp, step_s=step_ms / 1000)
    settings = {"hysteresis_db": hysteresis_db, "ttt_ms": ttt_ms, "filter_k": filter_k}
    found = replay(trace, "a3", max_links=1, bias_db=bias_db, **settings).events
    ids = trace.cells["cell"].to_list()
    expected = [
        (time_s, f"u{user}", "handover", ids[old], ids[new])
        for user, own in enumerate(rsrp)
        for time_s, old, new in plain_a3(own, step_ms, offset_db=bias_db * is_small, **settings)
    ]
    assert len(expected) > 8
    assert sorted(found.drop("policy", "max_links").rows()) == sorted(expected)


def test_with_two_links_each_tier_follows_the_plain_rule_and_ignores_the_bias():
    sinr = wandering_sinr(np.random.default_rng(5), 1, 300, 6)
    sinr += 8 * np.sin(np.arange(300)[:, None] / np.arange(5, 11))
    trace = make_trace(sinr, [False] * 3 + [True] * 3)
    expected = [
        (time_s, event, f"{letter}{first + old}", f"{letter}{first + new}")
        for event, letter, first in (("handover", "M", 0), ("secondary_change", "S", 3))
        for time_s, old, new in plain_a3(sinr[0, :, first : first + 3], 200, 3, 160, 4, 0)
    ]
    assert {event for _, event, _, _ in expected} == {"handover", "secondary_change"}
    assert events(trace, max_links=2, min_sinr=-100, bias_db=20) == sorted(expected)


def test_a_neighbour_must_be_strictly_above_the_hysteresis():
    trace = make_trace([[[10, 0], [10, 13], [10, 13], [10, 13.5], [10, 0]]], [False, False])
    assert events(trace, max_links=1, filter_k=0) == [(0.76, "handover", "M0", "M1")]


def test_a_user_starts_on_its_logged_cell():
    sinr = np.tile([0.0, 10.0], (1, 3, 1))
    assert events(make_trace(sinr, [False, False]), max_links=1) == []
    logged = make_trace(sinr, [False, False], serving=sinr == 0)
    assert events(logged, max_links=1) == [(0.16, "handover", "M0", "M1")]


def test_an_anchor_that_turns_unusable_first_is_a_failure():
    trace = make_trace([[[5, 0, 1], [5, 0, 1], [-9, 0, 1]]], [False] * 3)
    assert events(trace, max_links=1) == [
        (0.4, "failure", "M0", "M2"),
        (0.4, "handover", "M0", "M2"),
    ]


def test_an_event_that_fires_before_the_anchor_is_lost_is_no_failure():
    trace = make_trace([[[5, 0], [5, 9], [-9, 9]]], [False] * 2)
    assert events(trace, max_links=1, filter_k=0) == [(0.36, "handover", "M0", "M1")]


def test_a_secondary_is_added_above_the_least_sinr_and_released_under_it():
    small = [NAN, -7, -6, -4, -4, -7, -8, -9, -7]
    trace = make_trace([[[10, sinr] for sinr in small]], [False, True])
    assert events(trace, max_links=2) == [
        (0.76, "secondary_add", None, "S1"),
        (1.4, "secondary_failure", "S1", None),
        (1.4, "secondary_release", "S1", None),
    ]


def test_the_secondary_becomes_the_anchor_when_the_last_macro_is_lost():
    trace = make_trace([[[10, 5], [-20, 5], [10, 5], [10, 5]]], [False, True])
    assert events(trace, max_links=2) == [
        (0.2, "failure", "M0", "S1"),
        (0.2, "handover", "M0", "S1"),
        (0.2, "secondary_release", "S1", None),
        (0.56, "handover", "S1", "M0"),
        (0.56, "secondary_add", None, "S1"),
    ]


def test_the_tuned_settings_replay_to_the_tuned_figures():
    trace = make_trace(wandering_sinr(np.random.default_rng(1), 9, 60, 4), [False, True] * 2)
    tuned = replay(trace, "a3").summary()["tuned_a3"]
    settings = {key: tuned.pop(key) for key in ("hysteresis_db", "ttt_ms", "filter_k", "bias_db")}
    assert replay(trace, "a3", max_links=1, **settings).table[list(tuned)].to_dicts() == [tuned]
    assert tuned["value"] > replay(trace, "a3", max_links=1).table["value"].item()


def test_thresholds_on_rsrp_add_and_release_the_secondary():
    small = np.array([-110, -98, -96, -96, -100, -107, -109, -109, -98, -98.0])
    rsrp = np.column_stack([np.full(10, -80.0), small])[None]
    trace = make_trace(np.full(rsrp.shape, 10.0), [False, True], rsrp_dbm=rsrp)
    settings = {"max_links": 2, "filter_k": 0, "add_dbm": -100, "release_dbm": -105}
    assert events(trace, max_links=2) == []
    for ttt_ms, added_s, released_s in ((0, 0.4, 1.2), (160, 0.56, 1.36), (320, 0.72, 1.52)):
        assert events(trace, ttt_ms=ttt_ms, **settings) == [
            (added_s, "secondary_add", None, "S1"),
            (released_s, "secondary_release", "S1", None),
        ]
    assert events(trace, ttt_ms=480, **settings) == []


def test_a_small_cell_that_serves_alone_is_not_released():
    trace = make_trace([[[NAN, 5]] * 4], [False, True], rsrp_dbm=np.full((1, 4, 2), -120))
    assert events(trace, max_links=2, add_dbm=-90, release_dbm=-100, ttt_ms=0) == []


def test_thresholds_need_rsrp():
    with pytest.raises(InputError, match="thresholds on RSRP"):
        replay(make_trace([[[3.0]]], [False]), add_dbm=-100)


@pytest.mark.parametrize("max_links", [1, 2])
def test_a_cells_offset_acts_as_that_much_more_level(max_links):
    sinr, cio_db = (
        wandering_sinr(np.random.default_rng(2), 6, 60, 4) + 60,
        np.array([0, 4, -3, 2.0]),
    )
    offset = make_trace(sinr, [False, False, True, True], cio_db=cio_db)
    raised, plain = (make_trace(x, [False, False, True, True]) for x in (sinr + cio_db, sinr))
    found = [events(each, max_links=max_links) for each in (offset, raised, plain)]
    assert found[0] == found[1] != found[2]


def test_the_tuned_policy_is_the_baseline_for_both_numbers_of_links():
    sinr = wandering_sinr(np.random.default_rng(1), 9, 60, 4)
    trace = make_trace(sinr, [False, True] * 2, rsrp_dbm=sinr - 95)
    baselines = replay(trace, "a3").summary()["baselines"]
    assert replay(trace, "a3-tuned").table["value"].to_list() == [b["value"] for b in baselines]
    settings = {name: baselines[1][name] for name in A3_SETTINGS[2]}
    assert replay(trace, "a3", max_links=2, **settings).table["value"][0] == baselines[1]["value"]
