"""The interface that each tool's file implements."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence

import polars as pl

from dualcell._readers.identities.channels import KINDS
from dualcell._readers.logs.layout import Export
from dualcell._readers.radio_vocabulary import split_unit
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import folded


class Dialect(ABC):
    """One tool's way of writing a log.

    Attributes:
        name: Its value of ``--dialect``.
        title: What notes call it.
        is_from_phone: A phone measured the values. So they lie in the ranges that phones report,
            and are of the downlink whichever way the row's message or speed test went.
    """

    name: str
    title: str
    is_from_phone = False

    @abstractmethod
    def recognises(self, headers: Sequence[str]) -> bool:
        """Whether these headers, taken together, are this tool's."""

    @abstractmethod
    def read(self, table: Table, cells: pl.Series | None) -> Export:
        """Say what the columns are. It may add columns to `table`, and drop rows.

        Args:
            cells: The ids in the cell table, if there is one.
        """


def narrow(header: str) -> str:
    """With the plain brackets and letters for which East Asian systems have wide ones."""
    return re.sub(r"(?<=\w)\((?=LTE|NR)", " (", unicodedata.normalize("NFKC", header))


def by_word(headers: Sequence[str]) -> dict[str, str]:
    """From each header, folded, to the header."""
    return {folded(header): header for header in reversed(headers)}


_QUANTITIES = (
    ("cell", r"pci|physical(layer)?cellid(entity)?|cellpci"),
    ("cell", r"(cell)?id(entity)?|eci|nci"),
    ("rsrp_dbm", r"(ssb?)?rsrp"),
    ("sinr_db", r"(ssb?|rs)?(sinr|cinr|snr)"),
    ("rsrq_db", r"(ssb?)?rsrq"),
    ("cqi", r"(wb|wideband|avg|average)?cqi(wb|wideband|avg|average|cw0|0)?"),
    ("throughput_mbps", r"(layer\d)?(pdsch|(mac|rlc|pdcp)?dl)throughput|throughputdl"),
    ("channel", rf"(dl|ssb)?({'|'.join(KINDS.values())})(number|dl)?"),
)


class LegDialect(Dialect):
    """A drive-test tool whose headers each name a leg and a quantity."""

    is_from_phone = True

    @abstractmethod
    def split(self, header: str) -> tuple[str, str] | None:
        """A header's leg, as in `Export.legs`, and what is left of it; None if it has no leg."""

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        export = Export(has_events=True)
        parts = {header: part for header in table.headers if (part := self.split(narrow(header)))}
        export.legs = {header: leg for header, (leg, _) in parts.items()}
        for name, words in _QUANTITIES:
            for header, (leg, rest) in parts.items():
                word, unit = split_unit(rest)
                if re.fullmatch(words, word) and not re.search(r"(?i)\bul\b", rest):
                    if name == "channel":
                        export.columns.append(Column(header, name, unit, leg))
                    else:
                        export.add(header, name, leg, unit)
        export.columns.sort(key=lambda c: (not c.slot.endswith("serving"), c.slot != "lte serving"))
        return export


def leg_name(technology: str, role: str, *numbers: str | None) -> str:
    """A leg, as in `Export.legs`."""
    return " ".join(filter(None, [technology.lower(), role, *numbers]))
