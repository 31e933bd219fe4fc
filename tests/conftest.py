"""Fixtures that every folder of tests shares."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from dualcell._cli.app import app

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(autouse=True)
def no_terminal_width(monkeypatch):
    """A shell, or readline in the test runner, may export the width that messages wrap to."""
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def shared():
    """The folder of reference data beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the reference data in ../shared is not here")
    return SHARED


@pytest.fixture
def cli():
    """Run the command line in this process; gives exit_code, stdout and stderr."""

    def invoke(*arguments):
        return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)

    return invoke
