"""Reads a rate curve: a table of ``sinr_db`` and ``bits_per_hz``."""

import numpy as np

from dualcell._base.errors import InputError, listing
from dualcell._options.rate_model import RateCurve
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import Source, read_table
from dualcell._tables.units import folded
from dualcell._tables.vocabulary import Meaning, Vocabulary

_MOST_BITS_PER_HZ = 1000.0
_SPELLINGS = {
    "sinr_db": ("sinrdb", "sinr", "snrdb", "snr"),
    "bits_per_hz": (
        "bitsperhz",
        "bitshz",
        "bpshz",
        "spectralefficiency",
        "spectralefficiencybitshz",
    ),
}


def _meanings(header: str) -> tuple[Meaning, ...]:
    word = folded(header)
    return tuple(
        Meaning(name, each.index(word)) for name, each in _SPELLINGS.items() if word in each
    )


_CURVE = Vocabulary(
    names=tuple(_SPELLINGS),
    meanings=_meanings,
    split_unit=lambda header: (folded(header), ""),
    row_key="",
    column_key="",
    measures=tuple(_SPELLINGS),
    optional=(),
    plain_slots=("",),
    parents={},
    sheets={"curve": (("curve", "rates"), tuple(_SPELLINGS))},
    guess_names=lambda row: [*_SPELLINGS, *["other"] * len(row)][: len(row)],
    implied_headers=lambda _: None,
)


def read_curve(source: Source) -> RateCurve:
    """Rows may come in any order. An SINR that stands twice is a step.

    Raises:
        InputError: The table cannot be read, lacks a column or a value, or the curve falls.
    """
    try:
        table = read_table(source, "curve", Naming(_CURVE, option=""))
    except InputError as error:
        raise InputError(f"--rate-model: {error}") from None
    sinr, bits = table.find("sinr_db"), table.find("bits_per_hz")
    if sinr is None or bits is None:
        raise table.error(
            None,
            "a rate curve needs the columns sinr_db and bits_per_hz, but there are "
            f"{listing(table.headers)}.",
        )
    sinr_db, bits_per_hz = table.numbers(sinr), table.numbers(bits)
    table.refuse(np.isnan(sinr_db), sinr, "needs a number")
    is_possible = (bits_per_hz >= 0) & (bits_per_hz <= _MOST_BITS_PER_HZ)
    table.refuse(~is_possible, bits, f"must be from 0 to {_MOST_BITS_PER_HZ:g} bit/s/Hz")
    order = np.lexsort((bits_per_hz, sinr_db))
    falls = np.zeros(len(table), dtype=np.bool_)
    falls[order[1:]] = np.diff(bits_per_hz[order]) < 0
    table.refuse(falls, bits, "is less than at a lower SINR, but a rate curve must not fall")
    if not bits_per_hz.any():
        raise table.error(None, "every bits_per_hz is 0, so no link would carry anything.")
    points = (tuple(values[order].tolist()) for values in (sinr_db, bits_per_hz))
    return RateCurve(next(points), next(points), table.place)
