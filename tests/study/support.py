"""A small study, scenarios that go wrong on purpose, and commands run as processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import fields

import psutil

from dualcell import Scenario, load_scenario
from dualcell._scenario.parts import ScenarioParts
from dualcell._scenario.scenario import scenario_parts

SMALL = {"users.count": [6, 12], "study.drops": 8, "study.figures": []}
"""Overrides for the paper preset."""

LONG = {"users.count": [10, 20], "study.drops": 500, "study.figures": []}
"""Long enough to be interrupted."""


class Raising(ScenarioParts):
    def drop(self, number):
        if number == 3:
            raise ZeroDivisionError("on purpose")
        return super().drop(number)


class Dying(ScenarioParts):
    def drop(self, number):
        if number == 5:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().drop(number)


def paper_as(kind):
    parts = scenario_parts(load_scenario("paper"))
    return Scenario(kind(*(getattr(parts, field.name) for field in fields(parts))))


def command(overrides, out, *flags):
    sets = [f"--set={key}={value}" for key, value in overrides.items()]
    return ["dualcell", "study", "paper", "--out", str(out), *sets, *flags]


@contextmanager
def started(module, *arguments, **options):
    """Run ``python -m``, and leave no process behind."""
    with subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        **{"stderr": subprocess.DEVNULL, "text": True} | options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def wait_for_rows(folder, process):
    """Until a running study has saved some dozens of drops."""
    store = folder / "study.sqlite"
    wait_until(
        lambda: process.poll() is not None or (store.exists() and store.stat().st_size > 40_000)
    )
    assert process.poll() is None


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
