"""The users who are present, each with the links of its latest report."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.compiled import entry_kernel
from dualcell._control.reports import Reports
from dualcell._model.network import Cells, Links, Users
from dualcell._model.rates import THERMAL_NOISE_DBM_PER_HZ
from dualcell._model.sinr import Reception
from dualcell._options.control import ControlOptions

_TIME_SLACK_S = 1e-6
"""Times count to the microsecond, as in a log."""

_UNHEARD_DB = -1000.0
_NOBODY = np.empty(0, np.int64)


class Present:
    """Users whose reports are held come first, then those of the last update, in its order.

    Attributes:
        slot: Each user's place in the memories that outlast an update. A user who leaves frees
            it, so they grow only with the most users who were present at once.
        slots: How many have ever been in use.
    """

    def __init__(self, cells: Cells, options: ControlOptions, weights: Mapping[str, float]) -> None:
        self._cells, self._options, self._weights = cells, options, weights
        self._slot_of: dict[str, int] = {}
        self._free: list[int] = []
        self._reported_s: Floats = np.empty(0)
        self._values: dict[str, Floats] = {}
        self.ids: list[str] = []
        self.slot: Ints = np.empty(0, np.int64)
        self.slots = 0
        self.users = Users(pl.Series(dtype=pl.String))
        self.links = Links(np.zeros(1, np.int64), np.empty(0, np.int64))

    def take(self, time_s: float, reports: Reports, gone: Sequence[str]) -> tuple[Ints, int]:
        """Let `gone` leave, put the reports in place of their users' last, and drop stale ones.

        Returns:
            The slots of the users who are new, and how many users went stale.
        """
        slot_of, values = self._slot_of, self._with_sinr(reports)
        if reports.ids is self.ids and not gone:
            self._join(_NOBODY, time_s, reports._replace(values=values), self.slot)
            return _NOBODY, 0
        left = [slot_of.pop(ue) for ue in gone if ue in slot_of]
        slot = np.array([slot_of.get(ue, -1) for ue in reports.ids], np.int64)
        is_held = np.ones(self.slots + 1, np.bool_)  # The last entry takes the new users' -1.
        is_held[slot] = is_held[left] = False
        is_held = is_held[self.slot]
        is_stale = is_held & (time_s - self._reported_s > self._options.stale + _TIME_SLACK_S)
        stale = [slot_of.pop(self.ids[user]) for user in np.flatnonzero(is_stale).tolist()]
        self._free += left + stale

        new = np.flatnonzero(slot < 0)
        for user in new.tolist():
            if not self._free:
                self._free.append(self.slots)
                self.slots += 1
            slot[user] = slot_of[reports.ids[user]] = self._free.pop()
        self._join(
            np.flatnonzero(is_held & ~is_stale), time_s, reports._replace(values=values), slot
        )
        return slot[new], len(stale)

    def links_to(self, users: Ints, cells: Ints) -> Ints:
        """Shape (users, 2): these users' links to their two `cells`, or -1 where there is none."""
        found = np.full(cells.shape, -1)
        _find(self.links.start, self.links.cell, users, cells, found)
        return found

    def levels_db(self, users: Ints, cells: Ints) -> Floats:
        """Likewise their RSRP, else SINR, else rate, in decibels; 0 for no cell."""
        link = self.links_to(users, cells)
        level, is_heard = np.where(cells >= 0, _UNHEARD_DB, 0.0), link >= 0
        for name in ("rate_mbps", "sinr_db", "rsrp_dbm"):
            if name in self._values:
                value = self._values[name][link[is_heard]]
                value = 10 * np.log10(value + 1e-9) if name == "rate_mbps" else value
                level[is_heard] = np.where(np.isnan(value), level[is_heard], value)
        return level

    def _with_sinr(self, reports: Reports) -> dict[str, Floats]:
        """As a log's reader, but with no doubts: one update is too little to ground them."""
        values = reports.values
        rsrp = values.get("rsrp_dbm")
        if rsrp is None:
            return values
        lacking = ~np.isnan(rsrp)
        for name in values.keys() - {"rsrp_dbm"}:
            lacking &= np.isnan(values[name])
        if not lacking.any():
            return values
        user, noise_figure_db = owners(reports.start), self._options.noise_figure_db
        heard = Reception(user, reports.cell, rsrp, self._cells, noise_figure_db)
        if lacking.all():
            return values | {"sinr_db": heard.sinr_db()}
        measured = values.get("sinr_db", np.full(len(rsrp), np.nan))
        return values | {"sinr_db": np.where(lacking, heard.sinr_beside_db(measured), measured)}

    def _join(self, held: Ints, time_s: float, reports: Reports, slot: Ints) -> None:
        ids, start, cell, values, _ = reports
        reported_s = np.full(len(ids), time_s)
        if len(held):
            old = self.links
            kept_start, kept = _links_of(old.start, held)
            ids = [self.ids[user] for user in held.tolist()] + ids
            values = {
                name: np.append(
                    self._values[name][kept]
                    if name in self._values
                    else np.full(len(kept), np.nan),
                    values[name] if name in values else np.full(len(cell), np.nan),
                )
                for name in self._values.keys() | values.keys()
            }
            start = np.append(kept_start, start[1:] + len(kept))
            cell, slot = np.append(old.cell[kept], cell), np.append(self.slot[held], slot)
            reported_s = np.append(self._reported_s[held], reported_s)
        if ids is not self.ids and ids != self.ids:
            weight = [self._weights.get(ue, 1.0) for ue in ids] if self._weights else None
            self.users = Users(
                pl.Series(ids, dtype=pl.String), np.array(weight) if weight else None
            )
        noise = THERMAL_NOISE_DBM_PER_HZ + self._options.noise_figure_db
        self.ids, self.slot, self._reported_s, self._values = ids, slot, reported_s, values
        self.links = Links(
            start,
            cell,
            sinr_db=values.get("sinr_db"),
            rsrp_dbm=values.get("rsrp_dbm"),
            rate_mbps=values.get("rate_mbps"),
            noise_dbm_per_hz=(noise, noise),
        )


def _links_of(start: Ints, users: Ints) -> tuple[Ints, Ints]:
    """Where each of these users starts among their links, and those links."""
    count = start[users + 1] - start[users]
    own_start = np.append(0, np.cumsum(count))
    return own_start, np.repeat(start[users] - own_start[:-1], count) + np.arange(own_start[-1])


@entry_kernel
def _find(start: Ints, cell: Ints, users: Ints, cells: Ints, found: Ints) -> None:
    for row in range(len(users)):
        for link in range(start[users[row]], start[users[row] + 1]):
            for tier in range(2):
                if cell[link] == cells[row, tier]:
                    found[row, tier] = link
