"""The tools whose logs are recognised."""

from dualcell._base.errors import InputError, did_you_mean
from dualcell._readers.dialects.base import Dialect
from dualcell._readers.dialects.gnettrack import GNetTrack
from dualcell._readers.dialects.nemo import Nemo
from dualcell._readers.dialects.ns3_lena import Ns3Lena
from dualcell._readers.dialects.ns3_mmwave import Ns3Mmwave
from dualcell._readers.dialects.tems import Tems
from dualcell._readers.dialects.xcal import Xcal
from dualcell._tables.units import folded

DIALECTS = {d.name: d for d in (GNetTrack(), Ns3Lena(), Ns3Mmwave(), Nemo(), Xcal(), Tems())}

_OTHER_NAMES = {"lena": "ns3-lena", "mmwave": "ns3-mmwave"}


def dialects_called(name: str | None) -> list[Dialect]:
    """Those to try: all by default, the one that is named, or none."""
    if name is None:
        return list(DIALECTS.values())
    word = folded(str(name))
    known = {folded(key): key for key in DIALECTS} | _OTHER_NAMES
    if word in ("none", "opencellid"):  # That is a list of cells, which its rows give away.
        return []
    if word not in known:
        names = [*DIALECTS, "none"]
        raise InputError(
            f"--dialect {name}: there is no such dialect. They are {', '.join(names)}."
            + did_you_mean(str(name).lower(), names)
        )
    return [DIALECTS[known[word]]]
