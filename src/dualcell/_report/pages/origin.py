"""The section of every page that says what it was made from."""

from collections.abc import Sequence

from dualcell._base.version import __version__
from dualcell._model.network import Origin
from dualcell._report.pages.document import Section


def origin_section(origin: Origin, notes: Sequence[str]) -> Section:
    """The inputs, the version and the reader's notes. Its warnings go among the cautions."""
    made = f"Made by dualcell {__version__} from {'; '.join(origin.inputs) or 'tables in memory'}."
    return Section("Inputs", [made, *(f"Note: {note}" for note in notes)])
