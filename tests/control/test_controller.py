"""The controller decides as `replay` does, and copes with a real feed."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dualcell
from dualcell import Controller, InputError
from tests.control.feeds import AS_REPLAY, cells, followed, heard, moves, replayed, restless_trace

pytestmark = pytest.mark.filterwarnings("ignore:the time to trigger")

TWO_MACROS = cells("M1", "M2")


def fastest(moment):
    return moment.network.rate_matrix().argmax(axis=1)


@pytest.mark.parametrize("max_links", [1, 2])
@pytest.mark.parametrize("policy", ["a3", "priced"])
def test_a_trace_fed_step_by_step_gives_the_attachments_of_replay(policy, max_links):
    variants = [{}, {"require_anchor": True}, {"ttt_ms": 480, "handover_cost": 0.3, "bias_db": 4}]
    for seed, step_s in enumerate([0.2, 0.04, 1.0, 0.1, 0.5, 0.2]):
        weight = np.linspace(1, 3, 7) if seed == 5 else None
        trace = restless_trace(seed, step_s=step_s, weight=weight)
        options = variants[seed % 3] | {"max_links": max_links}
        controller = Controller(trace, policy, ues=trace.ues, **options, **AS_REPLAY)
        expected = replayed(trace, policy, **options)
        assert followed(controller, trace) == expected
        assert len({row[2:] for row in expected}) > 2


def test_a_scenario_and_a_function_of_ones_own_give_them_too():
    keys = {"users.count": 20, "mobility.duration_s": 4}
    trace = dualcell.load_scenario("hetnet", keys).trace(0)
    for policy in ("a3", "priced", fastest):
        controller = Controller(trace.cells, policy, **AS_REPLAY)
        assert followed(controller, trace) == replayed(trace, policy, max_links=2)


@pytest.mark.parametrize("interference", ["full", "load"])
def test_paper_gives_the_association_of_the_papers_algorithm(interference):
    network = dualcell.load_scenario("paper").drop(0)
    options = {"rate_model": "shannon", "interference": interference, "min_sinr": -400}
    commands = Controller(network, "paper", **options).update(0, network.links)
    expected = dualcell.solve(network, method="paper").assignment
    assert commands.equals(expected.select(commands.columns))
    assert commands["bearer"].n_unique() > 1


def test_paper_keeps_a_required_anchor_without_sending_data_by_it():
    reports = heard("a", M=-70, S=-115) + heard("b", M=-115, S=-70)
    commands = Controller(cells("M", "S"), "paper", require_anchor=True).update(0, reports)
    assert commands.rows() == [("a", "M", None, "mcg", "3C"), ("b", "M", "S", "scg", "1A")]


def test_every_form_of_table_is_read_alike():
    reports = [*heard(1, M1=-80, M2=-90), *heard(2, M1=-95.5, M2=-85)]
    mixed = [reports[each] for each in (0, 2, 1, 3)]
    frame = pl.DataFrame(mixed, infer_schema_length=None)
    forms = [
        *(reports, mixed, frame, pd.DataFrame(mixed), frame.to_dict(as_series=False)),
        {name: frame[name].to_numpy() for name in frame.columns},
        frame.with_columns(pl.col("cell").cast(pl.Categorical), sinr_db=None, serving=None),
        [{"ue": 1, "cell": "M1", "rsrp_dbm": -130}, *reports],
    ]
    for form in forms:
        assert moves(Controller(TWO_MACROS).update(0, form)) == {"1": "M1", "2": "M2"}


def test_a_report_holds_until_it_is_stale_and_only_changes_are_commanded():
    controller = Controller(cells("M", "S"), max_links=1, stale=2)
    assert moves(controller.update(0, heard("a", S=-111))) == {"a": "S"}
    either = {"M": -113, "S": -111}
    assert moves(controller.update(1.9, heard("b", **either))) == {"b": "M"}
    assert controller.update(1.9).is_empty()
    assert moves(controller.update(2.1, heard("c", **either), gone=["b", "nobody"])) == {"c": "S"}
    assert moves(controller.update(2.2, heard("a", S=-111)))["a"] == "S"
    summary = controller.summary()
    assert (summary["updates"], summary["arrivals"], summary["stale"]) == (5, 4, 1)


def test_the_time_to_trigger_counts_seconds_at_uneven_times():
    controller = Controller(TWO_MACROS, "a3", ttt_ms=500, filter_k=0)
    controller.update(0, heard("a", M1=-80, M2=-90))
    times = [1, 1.01, 1.02, 1.02, 1.3, 1.49, 1.6]
    sent = [len(controller.update(t, heard("a", M1=-84, M2=-80))) for t in times]
    assert sent == [0, 0, 0, 0, 0, 0, 1]


def test_a_command_is_repeated_until_it_is_obeyed_and_a_failure_is_counted():
    controller = Controller(TWO_MACROS, command_timeout=0.5)
    for step in range(8):
        assert moves(controller.update(step / 5, heard("a", "M1", M1=-100, M2=-80))) == {"a": "M2"}
    assert controller.update(2, heard("a", "M2", M1=-100, M2=-80)).is_empty()
    assert controller.summary()["failed_commands"] == 1


@pytest.mark.parametrize("policy", ["a3", "priced"])
def test_serving_overrules_a_command_that_is_no_longer_wanted(policy):
    controller = Controller(TWO_MACROS, policy, filter_k=0)
    assert moves(controller.update(0, heard("a", "M1", M1=-100, M2=-80))) == {"a": "M2"}
    for time_s in (0.2, 0.4):
        assert controller.update(time_s, heard("a", "M1", M1=-80, M2=-82)).is_empty()


def test_a_held_report_does_not_undo_a_later_command():
    controller = Controller(TWO_MACROS)
    assert len(controller.update(0, heard("a", "M1", M1=-100, M2=-80))) == 1
    assert [len(controller.update(time_s)) for time_s in (0.5, 2, 3)] == [0, 0, 0]


def test_slow_commands_do_not_send_a_herd():
    def crowd(delay):
        controller = Controller(cells("M", "S"), max_links=1)
        state, sent = dict.fromkeys(map(str, range(20)), "M"), []
        for step in range(60):
            reports = [r for ue in state for r in heard(ue, state[ue], "sinr_db", M=10, S=10)]
            sent.append(moves(controller.update(step / 5, reports)))
            state |= sent[-1 - delay] if step >= delay else {}
        return {each for commands in sent for each in commands.items()}

    assert crowd(3) == crowd(0)
    assert 9 <= len(crowd(0)) <= 11


@pytest.mark.parametrize("policy", ["a3", "priced"])
def test_a_restart_moves_nobody_who_is_well_placed(policy):
    reports = heard("a", "M1", M1=-80.5, M2=-80) + heard("b", "M2", M1=-80, M2=-80.5)
    assert Controller(TWO_MACROS, policy, interference="full").update(50, reports).is_empty()


def test_a_user_with_no_usable_link_is_released_once_unless_the_best_is_kept_under_load():
    weak = heard("a", "M1", "sinr_db", M1=-20, M2=-12)
    for options, expected in ((AS_REPLAY, ""), ({}, "M2")):
        controller = Controller(TWO_MACROS, **options)
        controller.update(0, heard("a", "M1", "sinr_db", M1=5))
        assert moves(controller.update(1, weak)) == {"a": expected}
        assert len(controller.update(2, weak)) == len(expected.split())


def test_memory_follows_the_users_who_are_present():
    controller = Controller(TWO_MACROS, stale=3)
    for step in range(200):
        assert len(controller.update(step, heard(step, M1=-80), gone=[step - 2] * (step % 2))) == 1
    assert controller._engine._present.slots <= 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.5, None), "goes back, from 1 to 0.5"),
        ((float("nan"), None), "time_s must be a number"),
        ((9, heard("a", M3=-80)), "report 1: unknown cell 'M3'"),
        ((9, heard("a", M1=-80, M2="-70")), "report 2: rsrp_dbm must be a number"),
        ((9, heard("a", M1=float("inf"))), "must be from -450 to 60"),
        ((9, heard("a", M1=55)), "report index"),
        ((9, heard("a", None, "rate_mbps", M1=-1)), "rate_mbps must be from 0"),
        ((9, heard(None, M1=-80)), "it has no ue"),
        ((9, {"ue": ["a"], "cell": ["M1"], "rsrp": [-80]}), "need a column rsrp_dbm or"),
        ((9, {"ue": ["a", "b"], "cell": ["M1"], "sinr_db": [0]}), "differ in length"),
        ((9, "log.csv"), "must be a data frame"),
        ((9, None, "a"), "gone must be a list"),
        ((9, heard("b", M9=-80), ["a"]), "unknown cell"),
    ],
)
def test_a_bad_update_is_refused_and_changes_nothing(arguments, message):
    controller = Controller(TWO_MACROS)
    controller.update(1, heard("a", M1=-80))
    with pytest.raises(InputError, match=message):
        controller.update(*arguments)
    assert controller.update(1.2, heard("a", M1=-80)).is_empty()


def test_a_function_that_fails_once_loses_no_attachment():
    def brittle(moment):
        assert moment.time_s != 1
        return {"a": "M2"} if moment.time_s == 0 else None

    controller = Controller(TWO_MACROS, brittle, max_links=1)
    reports = heard("a", M1=-80, M2=-82)
    assert moves(controller.update(0, reports)) == {"a": "M2"}
    with pytest.raises(InputError, match="'brittle' at 1 s failed"):
        controller.update(1, heard("b", M1=-80) + reports)
    assert moves(controller.update(2, reports)) == {"b": "M1"}


def test_what_it_cannot_model_is_refused():
    with pytest.raises(InputError, match="priced, a3, paper"):
        Controller(TWO_MACROS, "optimal")
    with pytest.raises(InputError, match="backhaul"):
        Controller(TWO_MACROS | {"backhaul_mbps": [5, None]})
    with pytest.raises(InputError, match="minimum rates"):
        Controller(TWO_MACROS, ues={"ue": ["a"], "min_rate_mbps": [1]})
