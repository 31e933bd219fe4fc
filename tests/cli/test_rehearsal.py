"""A rehearsal's errors go unseen when it runs for real, so they have to show here."""

import pytest

from dualcell._base import progress
from dualcell._cli.rehearsal import REHEARSALS


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
@pytest.mark.parametrize("command", REHEARSALS)
def test_a_rehearsal_gets_past_reading(command):
    stages = set()
    with progress.listening(lambda stage, *_: stages.add(stage)):
        REHEARSALS[command]()
    assert stages - {"Reading links"}
