import pytest

from dualcell import run_study
from tests.study.support import LONG


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """summary.csv of the long study, run in one go in this process."""
    folder = tmp_path_factory.mktemp("undisturbed")
    run_study("paper", LONG, out=folder, jobs=1)
    return (folder / "summary.csv").read_bytes()
