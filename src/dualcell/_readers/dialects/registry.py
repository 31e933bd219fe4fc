"""The tools whose logs are recognised."""

from dualcell._base.errors import InputError, did_you_mean
from dualcell._readers.dialects.base import Dialect
from dualcell._readers.dialects.gnettrack import GNetTrack
from dualcell._readers.dialects.nemo import Nemo
from dualcell._readers.dialects.ns3_lena import Ns3Lena
from dualcell._readers.dialects.ns3_mmwave import Ns3Mmwave
from dualcell._readers.dialects.romes import Romes
from dualcell._readers.dialects.tems import Tems
from dualcell._readers.dialects.xcal import Xcal
from dualcell._tables.units import folded

DIALECTS = {
    d.name: d for d in (GNetTrack(), Ns3Lena(), Ns3Mmwave(), Nemo(), Romes(), Xcal(), Tems())
}

_OTHER_NAMES = {"lena": "ns3-lena", "mmwave": "ns3-mmwave"}


def names_a_log(name: str | None) -> bool:
    """Whether `name` says anything of the links. OpenCelliD's is a list of cells."""
    return name is not None and folded(str(name)) != "opencellid"


def dialects_called(name: str | None) -> list[Dialect]:
    """Those to try: all by default, the one that is named, or none."""
    if not names_a_log(name):
        return list(DIALECTS.values())
    word = folded(str(name))
    known = {folded(key): key for key in DIALECTS} | _OTHER_NAMES
    if word == "none":
        return []
    if word not in known:
        names = [*DIALECTS, "opencellid", "none"]
        raise InputError(
            f"--dialect {name}: there is no such dialect. They are {', '.join(names)}."
            + did_you_mean(str(name).lower(), names)
        )
    return [DIALECTS[known[word]]]
