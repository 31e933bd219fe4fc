"""`dualcell control`: its lines, its log, and how it ends."""

import json
import signal
import subprocess
import sys

import polars as pl
import pytest
from typer.testing import CliRunner

import dualcell
from dualcell import Controller, InputError, InputWarning
from dualcell._cli.app import app
from dualcell._control import lines
from tests.control.feeds import AS_REPLAY, cells, followed, heard, replayed, restless_trace

TABLE = cells("M", "S1")


@pytest.fixture
def cells_file(tmp_path):
    pl.DataFrame(TABLE).write_csv(tmp_path / "cells.csv")
    return str(tmp_path / "cells.csv")


def line(time_s, *reports, **more):
    return json.dumps({"time_s": time_s, "reports": reports, **more}).encode() + b"\n"


def served(cells_file, text, *flags):
    run = CliRunner().invoke(app, ["control", "--cells", cells_file, *flags], input=text)
    assert run.exit_code == 0, run.output
    return [json.loads(each) for each in run.stdout.splitlines()], run.stderr


def test_each_line_gets_one_answer_and_a_bad_one_changes_nothing(cells_file, monkeypatch):
    monkeypatch.setattr(lines, "MOST_LINE_BYTES", 100_000)
    report = {"ue": "a", "cell": "M", "rsrp_dbm": -80}
    bad = {
        b"hello\n": "not JSON",
        b"\n": "it is empty",
        b"\xff\xfe\n": "not UTF-8",
        b"[1]\n": "must be a JSON object",
        b"[" * 50_000 + b"\n": "nested too deeply",
        line(9, report | {"note": [[[[[[1]]]]]]}): "the limit is 8 levels",
        b" " * 2_500_000 + line(9): "too long",
        b'{"time_s": ' + b"9" * 5000 + b"}\n": "too many digits",
        b'{"reports": []}\n': "no time_s",
        b'{"time_s": 9, "report": []}\n': "Did you mean 'reports'",
        b'{"time_s": 9, "reports": {}}\n': "must be a list",
        line(0.5): "goes back",
        line("9"): "time_s must be a number",
        line(10**400): "time_s must be a number",
        line(9, 5): "must be an object",
        line(9, report | {"cell": "S2"}, gone=["a"]): "unknown cell 'S2'",
        line(9, report | {"ue": "\ud800"}): "ue must be text",
        line(9, report | {"ue": ["a"]}): "ue must be text",
        line(9, report | {"rsrp_dbm": float("nan")}): "NaN is not a number",
        line(9, report | {"rsrp_dbm": True}): "must be a number",
        line(9, report | {"rsrp_dbm": 10**400}): "too large",
        line(9, report | {"rsrp_dbm": None}): "needs a number",
        line(9, report | {"serving": "yes"}): "true or false",
        line(9, gone=[None]): "gone: a user is",
    }
    text = b"".join([line(1, report, sequence=1), *bad, line(2, report).rstrip()])
    (first, *errors, last), closing = served(cells_file, text)
    command = {"ue": "a", "macro_cell": "M", "small_cell": None, "bearer": "mcg", "profile": "3C"}
    assert (first, last) == ({"time_s": 1, "commands": [command]}, {"time_s": 2, "commands": []})
    for number, (answer, cause) in enumerate(zip(errors, bad.values(), strict=True), 2):
        assert list(answer) == ["error"]
        assert answer["error"].startswith(f"line {number}: ")
        assert cause in answer["error"]
    assert f"2 updates with 2 reports, and {len(bad)} bad lines" in closing
    assert "99th percentile" in closing


def test_what_a_function_prints_is_no_answer(cells_file, tmp_path):
    (tmp_path / "mine.py").write_text("print('hi')\ndef small(moment):\n print(1)\n return [1]")
    policy = f"{tmp_path / 'mine.py'}:small"
    text = line(0, *heard("a", M=-70, S1=-90))
    (answer,), closing = served(cells_file, text, "--policy", policy, "--json")
    assert answer["commands"][0]["small_cell"] == "S1"
    assert json.loads(closing[closing.index("{") :])["commands"] == 1


def test_the_log_replays_as_the_controller_ran(tmp_path):
    trace, log = restless_trace(3, ids=["=a", 'b,"c"', "007", *"defg"]), tmp_path / "log.csv"
    ran = followed(Controller(trace, record=log, **AS_REPLAY), trace)
    logged = replayed(dualcell.read_trace(log, trace.cells), "logged", max_links=2)
    assert [row for row in logged if any(row[2:])] == [row for row in ran if any(row[2:])]
    assert "\n0.0,'=a," in log.read_text()


def test_the_log_has_who_truly_served_and_outlasts_a_restart(tmp_path):
    log, reports = tmp_path / "log.csv", heard("a", "M", M=-120, S1=-70)
    Controller(TABLE, record=log).update(5, reports)
    with log.open("a") as file:
        file.write("5.5,a,M,-1")
    Controller(TABLE, record=log).update(6, reports)
    assert pl.read_csv(log).select("time_s", "serving").rows() == [(5, 1), (5, 0), (6, 1), (6, 0)]
    with pytest.warns(InputWarning, match="now .*log-1.csv"):
        Controller(TABLE, record=log).update(0, reports)
    assert [len(pl.read_csv(each)) for each in (log, tmp_path / "log-1.csv")] == [2, 4]


def test_a_log_spoils_no_other_file_and_its_failure_stops_nothing(cells_file, tmp_path):
    with pytest.raises(InputError, match="not a controller's log"):
        Controller(cells_file, record=cells_file)
    assert pl.read_csv(cells_file).height == 2
    controller = Controller(TABLE, record=tmp_path / "log.csv")
    (tmp_path / "log.csv").unlink()
    (tmp_path / "log.csv").mkdir()
    with pytest.warns(InputWarning, match="The log ends before 1 s"):
        assert len(controller.update(1, heard("a", M=-80))) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("end", "status"), [("pipe", 0), ("SIGINT", 130), ("SIGKILL", -9)])
def test_it_answers_at_once_and_ends_cleanly(cells_file, tmp_path, end, status):
    log, text = tmp_path / "log.csv", line(0, *heard("a", M=-80))
    command = [sys.executable, "-m", "dualcell", "control", "--cells", cells_file, "--record", log]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)

    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, bufsize=0, preexec_fn=heed_ctrl_c, **pipes) as process:
        process.stdin.write(text)
        assert b"commands" in process.stdout.readline()
        if end == "pipe":
            process.stdout.close()
            process.stdin.write(b'{"time_s": 1}\n')
        else:
            process.send_signal(getattr(signal, end))
        said = process.stderr.read().decode()
        assert process.wait() == status
    assert "Traceback" not in said
    assert ("1 report" in said) == (end != "SIGKILL")
    assert pl.read_csv(log)["rsrp_dbm"].to_list() == [-80]
