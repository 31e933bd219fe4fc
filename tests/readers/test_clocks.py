"""Legs and users on clocks of their own: one drive gives the same events in every layout."""

import datetime
import itertools
import warnings

import numpy as np
import pytest

from dualcell import InputError, InputWarning, load_scenario, read_trace, replay
from tests.readers.reading import cell_table, heard, read, saved

CELLS = cell_table(1, 2, 3, 71, 72, 73, tier=["macro"] * 3 + ["small"] * 3)
DRIVE = [(1, 71), (2, 71), (2, 72), (2, None), (3, None), (3, 73), (1, 73), (1, 71)]
"""The LTE and NR cells of each stretch."""
STRETCH_S = 20
START = datetime.datetime(2025, 3, 9, 8, 58, 30)
CLOCKS = {
    "time": lambda t: f"{t:.3f}",
    "Time [ms]": lambda t: f"{1000 * t:.0f}",
    "timestamp": lambda t: f"{1741510710000 + 1000 * t:.0f}",
    "time_us": lambda t: f"{1e6 * t:.0f}",
    "datetime": lambda t: (START + datetime.timedelta(seconds=t)).isoformat("T", "milliseconds"),
    "Time": lambda t: f"{45725.374 + t / 86400:.9f}",
    "TIME": lambda t: f"{(3510 + t) // 60 % 60:02.0f}:{(3510 + t) % 60:06.3f}",
}
LONG = {
    "a row a link": "RAT,PCI,SINR",
    "marked links": "RAT,PCI,SINR,serving",
    "reports in turn": "RAT,Serving PCI,SINR",
}
LAYOUTS = ("one row", "slower fields", "a row a leg", "event rows", "ids filled down", *LONG)
WIDE = "LTE PCI,LTE SINR,NR PCI,NR SINR"


def reports(rng, leg, interval_s, start_s, jitter):
    """The times and cells of one leg, on a clock with any phase."""
    times = np.arange(rng.uniform(0, 0.9 * interval_s), STRETCH_S * len(DRIVE) - 0.1, interval_s)
    times[1:-1] += rng.uniform(-jitter, jitter, len(times) - 2) * interval_s
    return [(round(t + start_s, 3), DRIVE[int(t // STRETCH_S)][leg]) for t in times]


def handset_rows(rng, layout, start_s):
    """Each row's time, and its fields after the time and the user."""
    lte_s, nr_s = rng.choice([0.2, 0.5, 0.7, 1, 2], 2)
    jitter = rng.choice([0, 0.05])
    lte, nr = reports(rng, 0, lte_s, start_s, jitter), reports(rng, 1, nr_s, start_s, jitter)
    nr = [(t, cell) for t, cell in nr if cell]
    if layout in ("one row", "slower fields"):
        every = 1 if layout == "one row" else max(2, round(1 / lte_s))
        phase, rows = rng.integers(every), []
        for index, (t, cell) in enumerate(lte):
            second = DRIVE[int((t - start_s) // STRETCH_S)][1] if index % every == phase else None
            rows.append((t, f"{cell},9," + (f"{second},14" if second else ",")))
        return rows
    if layout == "ids filled down":
        cells = [(t, DRIVE[min(int((t - start_s) // STRETCH_S), 7)]) for t, _ in lte + nr]
        forms = ["{},9,{},"] * len(lte) + ["{},,{},14"] * len(nr)
        return [(t, f.format(a, b or "")) for (t, (a, b)), f in zip(cells, forms, strict=True)]
    if layout in LONG:
        mark = ",1" * (layout == "marked links")
        return [(t, f"LTE,{c},9{mark}") for t, c in lte] + [(t, f"NR,{c},14{mark}") for t, c in nr]
    events = [(round(t + 0.04, 3), ",,,") for t, _ in lte] * (layout == "event rows")
    return [(t, f"{c},9,,") for t, c in lte] + [(t, f",,{c},14") for t, c in nr] + events


def log_text(rng, layout, clock, handsets):
    rows = sorted(
        (t, f"{name}," * (len(handsets) > 1) + fields)
        for name, start_s in handsets.items()
        for t, fields in handset_rows(rng, layout, start_s)
    )
    header = f"{clock},{'ue,' * (len(handsets) > 1)}{LONG.get(layout, WIDE)}"
    return "\n".join([header, *(f"{CLOCKS[clock](t)},{fields}" for t, fields in rows)])


def logged(trace):
    """The summary's row for two links, and the events."""
    outcome = replay(trace, policies=["logged"], max_links=2)
    return outcome.table.row(0, named=True), outcome.events


@pytest.mark.parametrize(("layout", "clock"), list(itertools.product(LAYOUTS, CLOCKS)))
def test_one_drive_gives_the_same_events_in_every_layout(tmp_path, layout, clock):
    seed = [LAYOUTS.index(layout), list(CLOCKS).index(clock)]
    check_layout(tmp_path, np.random.default_rng(seed), layout, clock, count=1 + sum(seed) % 2)


def check_layout(folder, rng, layout, clock, count):
    handsets = dict(zip("ab"[:count], [0, rng.uniform(0, 30)], strict=False))
    with warnings.catch_warnings(action="error"):
        trace = read_trace(saved(folder, log_text(rng, layout, clock, handsets)), CELLS)
    row, events = logged(trace)
    counts = [row[key] for key in ("handovers", "secondary_changes", "failures", "outage_fraction")]
    assert counts == [3 * count, 4 * count, 0, 0]
    assert trace.links["time_s"].max() - trace.links["time_s"].min() == pytest.approx(175, abs=25)
    expected = ["2", "72", None, "3", "73", "1", "71"]
    for _, own in events.group_by("ue"):
        assert own.sort("time_s")["to"].to_list() == expected


def test_a_leg_that_takes_the_others_place_is_no_second_leg(tmp_path):
    """A phone that moves between LTE and standalone NR."""
    on_nr = [t in (4, 9, 10, 11, 17) for t in range(22)]
    rows = [f"{t / 2}," + (",,71,14" if is_nr else "1,9,,") for t, is_nr in enumerate(on_nr)]
    trace = read_trace(saved(tmp_path, "\n".join([f"time,{WIDE}", *rows])), CELLS)
    assert trace.links["cell"].to_list() == ["71" if is_nr else "1" for is_nr in on_nr]


def test_on_one_clock_an_empty_leg_is_gone_and_an_empty_row_is_an_outage(tmp_path):
    rows = [
        f"{t}," + ("1,9," if t != 8 else ",,") + ("71,14" if t in (2, 5, 6, 12) else ",")
        for t in range(14)
    ]
    row, _ = logged(read_trace(saved(tmp_path, "\n".join([f"time,{WIDE}", *rows])), CELLS))
    assert (row["secondary_changes"], row["outage_fraction"]) == (6, pytest.approx(1 / 14))


def test_a_snapshot_has_both_legs(tmp_path):
    rows = "".join(f"{t},a,1,-80,,\n{t + 0.3},a,,,7{t},-90\n" for t in (1, 2, 3))
    path = saved(tmp_path, "time,ue,LTE PCI,LTE RSRP,NR PCI,NR RSRP\n" + rows)
    assert heard(read(path, CELLS)) == [("a", "1", -80), ("a", "73", -90)]


def test_a_user_seen_twice_was_away_in_between():
    times = [*range(60), 0, 50]
    log = {"time": times, "ue": ["a"] * 60 + ["b"] * 2, "cell": 1, "sinr_db": 5}
    assert len(read_trace(log, CELLS).positions.filter(ue="b")) == 12


def two_phones(header, first="1", second="2"):
    rows = (f"{t},{first},{1 + (t > 7)},9,1\n{t + 0.1},{second},3,9,1\n" for t in range(15))
    return f"time,{header},pci,sinr,serving\n" + "".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        two_phones("SIM slot"),
        two_phones("subscriptionId"),
        two_phones("Phone", "Pixel", "Galaxy"),
        two_phones("mcc,slot", "262,0", "262,1"),
        two_phones("IMEI,sim", "35,1", "35,2"),
        "time,MS1 PCI,MS1 SINR,MS2 PCI,MS2 SINR\n"
        + "".join(f"{t},{1 + (t > 7)},9,,\n{t + 0.1},,,3,9\n" for t in range(15)),
        "time,MS1-Serving Cell Identity,MS1-Serving Cell RS CINR,"
        "MS2-Serving Cell Identity,MS2-Serving Cell RS CINR\n"
        + "".join(f"{t},{1 + (t > 7)},9,3,9\n" for t in range(15)),
    ],
    ids=lambda text: text[5:14],
)
def test_two_phones_or_sims_are_two_users(tmp_path, text):
    trace = read_trace(saved(tmp_path, text), CELLS)
    assert (len(trace.ues), logged(trace)[0]["handovers"]) == (2, 1)


def test_two_phones_that_no_known_column_parts_draw_a_warning(tmp_path):
    path = saved(tmp_path, two_phones("slot"))
    with pytest.warns(InputWarning, match="two cells of one tier serve 'links' at once"):
        assert len(read_trace(path, CELLS).ues) == 1
    assert len(read_trace(path, CELLS, columns={"ue": "slot"}).ues) == 2


@pytest.mark.parametrize("marks", [{}, {"serving": 1}])
def test_a_log_of_the_serving_cell_alone_may_cross_tiers(marks):
    cells = [1, 1, 1, 71, 71, 71, 1, 1, 1, 1, 72, 72, 2, 2]
    log = {"time": range(len(cells)), "pci": cells, "sinr": 5} | marks
    row, events = logged(read_trace(log, CELLS))
    assert (row["secondary_changes"], events["to"].to_list()) == (0, ["71", "1", "72", "2"])


def test_a_step_that_times_cannot_hold_does_not_drift():
    log = {"time_s": (np.arange(9000) / 3).round(6), "ue": "a", "cell": 1, "sinr_db": 5}
    assert len(read_trace(log, CELLS, stale=0).links) == 9000


def test_cells_that_are_measured_in_turn_do_not_serve():
    log = {"time": np.arange(30) / 10, "cell": [1, 2, 3] * 10, "sinr_db": 5}
    assert "serving" not in read_trace(log, CELLS).links


def test_milliseconds_that_nothing_names_draw_a_warning():
    log = {"time": [0, 200, 400, 600], "cell": 1, "sinr_db": 5}
    with pytest.warns(InputWarning, match="200 s apart.*'time_ms=time'"):
        read_trace(log, CELLS)
    with warnings.catch_warnings(action="error"):
        steps = [read_trace(log, CELLS, columns={f"time_{u}": "time"}).step_s for u in ("ms", "s")]
    assert steps == [0.2, 200]


def test_one_stray_time_is_named_or_skipped():
    log = {"time": [*range(1_700_000_000, 1_700_000_009), 0], "cell": 1, "sinr_db": 5}
    with pytest.raises(InputError, match=r"row 10: time '0' is far from all other times"):
        read_trace(log, CELLS)
    with pytest.warns(InputWarning, match="skipped 1 damaged line"):
        assert len(read_trace(log, CELLS, skip_bad_lines=True).links) == 9
    with pytest.warns(InputWarning, match="row 1: time '00:00:00' is far"):
        read_trace(log | {"time": ["00:00:00", *(f"09:00:0{s}" for s in range(9))]}, CELLS)


def test_a_generated_trace_reads_back_as_it_was(tmp_path, cli):
    """Users come late, leave early and come back."""
    seen = {"a": range(40), "b": range(5, 12), "c": range(20, 40)}
    rows = (f"{t},{ue},{30 * t - 400},{50 * k}\n" for k, ue in enumerate(seen) for t in seen[ue])
    saved(tmp_path, "time,ue,x_m,y_m\n" + "".join(rows), "walk.csv")
    text = 'base = "hetnet"\n[mobility]\nfile = "walk.csv"\nstep_s = 0.5\n'
    path, out = saved(tmp_path, text, "s.toml"), tmp_path / "g"
    assert cli("generate", path, "--trace", "--out", out).exit_code == 0
    expected = replay(load_scenario(path).trace(0), policies=["a3"]).table
    for trace in (out, read_trace(out / "links.csv", out / "cells.csv", out / "ues.csv")):
        found = replay(trace, policies=["a3"]).table
        assert found["handovers"].equals(expected["handovers"])
        assert found["value"].to_list() == pytest.approx(expected["value"].to_list(), rel=1e-6)
