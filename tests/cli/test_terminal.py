"""What reaches the terminal fits it, and a command ends cleanly whatever becomes of its output."""

import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from dualcell import InfeasibleError
from dualcell._cli import terminal
from dualcell._cli.app import app
from dualcell._cli.wrapping import wrapped
from dualcell._scenario.presets import preset_names

posix = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full and a shell")
ADVICE = "--column 'cell=Serving Cell PCI'"
MESSAGE = (
    f"note: {'word ' * 11}use {ADVICE}, which is the user's choice of 12.5 Mb/s in 3 small cells."
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.text("ab'\"`-=(", min_size=1, max_size=15), max_size=40), st.integers(20, 90))
def test_wrapping_fits_and_loses_no_word(words, width):
    text = wrapped(" ".join(["note:", *words]), width)
    assert text.split() == ["note:", *words]
    assert max(map(len, text.split("\n"))) <= width


@pytest.mark.parametrize("width", range(40, 100, 7))
def test_an_option_and_a_unit_stay_in_one_piece(width):
    assert ADVICE in wrapped(MESSAGE, width)
    assert "12.5 Mb/s" in wrapped(MESSAGE, width)
    assert "3 small cells" in wrapped(MESSAGE, width)


def test_tables_are_left_alone_and_wide_letters_count_double():
    table = "name  " * 20
    assert wrapped(table, 40) == table
    assert wrapped("基站 " * 9, 20).split("\n")[0] == "基站 基站 基站 基站"


def test_results_always_wrap_and_messages_only_for_a_terminal(capsys, monkeypatch):
    terminal.say(MESSAGE)
    terminal.show(MESSAGE)
    terminal.show_json({"message": MESSAGE})
    out, err = capsys.readouterr()
    prose, brace, data = out.partition("\n{")
    assert max(map(len, prose.splitlines())) <= 80
    assert (prose.replace("\n", " "), err) == (MESSAGE, MESSAGE + "\n")
    assert json.loads(brace + data) == {"message": MESSAGE}
    monkeypatch.setenv("COLUMNS", "40")
    terminal.say(MESSAGE)
    assert max(map(len, capsys.readouterr().err.splitlines())) <= 40


def test_exit_status_3_prints_json(capsys):
    def work():
        raise InfeasibleError("No.", True, ["u"], ["M"], 1.5)

    with pytest.raises(typer.Exit) as stopped:
        terminal.run(work, as_json=True)
    out, err = capsys.readouterr()
    assert (stopped.value.exit_code, err) == (3, "infeasible: No.\n")
    told = {"status": "infeasible", "proven": True, "ues": ["u"], "cells": ["M"], "floor_mbps": 1.5}
    assert json.loads(out).items() >= (told | {"message": "No.", "format_version": 1}).items()


def shell(line, **options):
    command = f'"{sys.executable}" -m dualcell {line}'
    done = subprocess.run(command, shell=True, stderr=subprocess.PIPE, text=True, **options)
    return done.returncode, done.stderr


@posix
@pytest.mark.parametrize("line", ["--help", "preset hetnet"])
def test_a_reader_that_has_left_is_no_error(line):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        assert shell(line, stdout=pipe) == (0, "")


@posix
@pytest.mark.parametrize(
    ("line", "cause"),
    [("--help >/dev/full", "No space left on device"), ("--version >&-", "it is closed")],
)
def test_lost_output_is_an_error(line, cause):
    assert shell(line) == (2, f"error: cannot write to standard output: {cause}.\n")


@posix
@pytest.mark.parametrize("module", ["typer", "dualcell._scenario.loading"])
def test_ctrl_c_during_an_import_ends_cleanly(module, tmp_path):
    script = f"""
import signal, sys
class Importer:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("as a compiled extension reports it")
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Importer())
from dualcell.__main__ import main
main()
"""
    command = [sys.executable, "-c", script, "generate", "paper", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Stopped.\n")


LONG_IDS = ["Hall\nnorth " * 9, "基站 " * 30, "s\n2"]


@pytest.mark.parametrize(
    "line",
    [
        *(f"{command.callback.__name__} --help" for command in app.registered_commands),
        *(f"preset {name}" for name in ["", *preset_names()]),
        *(f"{command} log.csv --cells cells.csv" for command in ("inspect", "solve", "compare")),
        "solve log.csv --cells cells.csv --scheduler optimal --min-rate 9000",
        "solve log.csv --cells log.csv",
        "generate paper --out a-folder-with-a-rather-long-name",
    ],
)
def test_every_line_fits_80_columns(cli, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    cells = {"cell": LONG_IDS, "tier": ["macro", "small", "small"], "bandwidth_mhz": 10}
    pl.DataFrame(cells).write_csv("cells.csv")
    log = {"ue": ["a\nb " * 30] * 2 + ["c"], "cell": LONG_IDS, "sinr_db": [3, 9, 5]}
    pl.DataFrame(log | {"time": "2023-06-01 08:00:00.250 Europe/Berlin"}).write_csv("log.csv")
    run = cli(*line.split())
    assert run.exit_code == (3 if "9000" in line else 2 if line.endswith("log.csv") else 0)
    assert 0 < max(map(cell_len, (run.stdout + run.stderr).splitlines())) <= 80
