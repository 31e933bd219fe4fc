"""From positions to each user's strongest links and their SINR.

Users are taken a block at a time and cells a batch at a time, so no users-by-cells matrix is ever
held. Every inner loop runs over the users of a block, which lets it use SIMD instructions.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import in_threads, thread_count
from dualcell._base.errors import InputError
from dualcell._base.progress import report
from dualcell._model.network import Links
from dualcell._model.rates import THERMAL_NOISE_DBM_PER_HZ
from dualcell._radio.channel import Ground, Scratch, batches, cell_losses
from dualcell._radio.settings import ScenarioSettings
from dualcell._radio.users import Crowd
from dualcell._radio.vector_math import Keys, from_db, log, log10, scramble, uniform, vectorised

MOST_LINKS = 40_000_000
MOST_PAIRS = 100_000_000_000

_BLOCK_USERS = 480
_TASK_PAIRS = 500_000
_TASKS_PER_REPORT = 64
_NO_FADING = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class _Job:
    """One drop's inputs, and the arrays that its tasks fill, each in its own users' part."""

    ground: Ground
    crowd: Crowd
    cell: Ints
    levels_db: Floats
    nearest_m: Floats


class LinkPlan:
    """The part of the link budget that is the same in every drop.

    Powers are spectral densities, in mW/Hz, so that cells of unequal bandwidth can share a carrier.

    Attributes:
        per_tier: The most links of a tier that a user keeps.
        kept: How many links each user keeps.
        largest_tier: The number of cells in the tier that has most.
    """

    def __init__(self, settings: ScenarioSettings, cells: pl.DataFrame) -> None:
        assert settings.users.count is not None
        self.batches = list(batches(cells, settings))
        self._fades = settings.fading == "rayleigh"
        is_small = cells["is_small"].to_numpy()
        counts = np.bincount(is_small, minlength=2)
        self.per_tier, self.largest_tier = settings.links_per_tier, int(counts.max())
        macros, smalls = np.minimum(counts, self.per_tier).tolist()
        self.kept: int = macros + smalls
        self._ranks = (slice(0, macros), slice(macros, self.kept))
        users = settings.users.count
        if users * self.kept > MOST_LINKS or users * len(cells) > MOST_PAIRS:
            raise InputError(
                f"{users:,} users, {len(cells):,} cells and {self.kept:,} links a user are too "
                f"many. A drop takes up to {MOST_LINKS:,} links and {MOST_PAIRS:,} pairs of user "
                "and cell. Lower users.count or links_per_tier."
            )

        self._carrier = (cells["carrier"].rank("dense").cast(pl.Int64) - 1).to_numpy(writable=True)
        self._carriers = int(self._carrier.max()) + 1
        band_db = 10 * np.log10(cells["bandwidth_mhz"].to_numpy() * 1e6)
        self._sent_dbm_hz = cells["power_dbm"].to_numpy() - band_db
        self._peak_dbm_hz = self._sent_dbm_hz + cells["gain_dbi"].to_numpy()
        self._element_db = 10 * np.log10(cells["scs_khz"].to_numpy() * 1e3)
        thermal = THERMAL_NOISE_DBM_PER_HZ + settings.users.noise_figure_db
        macro, small = (
            thermal if tier.noise_dbm_per_hz is None else tier.noise_dbm_per_hz
            for tier in settings.tiers
        )
        self._noise_dbm_per_hz = (macro, small)
        self._noise_mw_hz = 10 ** (np.where(is_small, small, macro) / 10)

    def connect(self, ground: Ground, crowd: Crowd) -> tuple[Links, Floats]:
        """Each user's links, macro then small, strongest first. A trace's lack the coupling loss.

        Also returns each user's distance to the nearest mast of each tier, shape (2, users).
        """
        users = len(crowd.key)
        links = users * self.kept
        job = _Job(
            ground,
            crowd,
            cell=np.empty(links, dtype=np.int64),
            levels_db=np.empty((3 if ground.fields is None else 2, links)),
            nearest_m=np.full((2, users), 1e30),
        )
        step = _BLOCK_USERS * max(_TASK_PAIRS // (_BLOCK_USERS * len(ground.cell_key)), 1)
        tasks = [range(first, min(first + step, users)) for first in range(0, users, step)]
        stage = "Computing links for " + ("users" if ground.fields is None else "positions")
        wave = _TASKS_PER_REPORT * thread_count()
        for first in range(0, len(tasks), wave):
            if len(tasks) > wave:
                report(stage, tasks[first].start, users)
            in_threads(lambda task: self._run(job, task), tasks[first : first + wave])
        sinr_db, rsrp_dbm, coupling_loss_db = [*job.levels_db, None][:3]
        start = np.arange(0, links + 1, self.kept)
        levels = sinr_db, rsrp_dbm, None, coupling_loss_db
        return Links(
            start, job.cell, *levels, noise_dbm_per_hz=self._noise_dbm_per_hz
        ), job.nearest_m

    def _run(self, job: _Job, task: range) -> None:
        rows = max(len(batch.cell) for batch in self.batches)
        scratch = Scratch(*np.empty((len(Scratch._fields), rows, min(len(task), _BLOCK_USERS))))
        for first in task[::_BLOCK_USERS]:
            users = slice(first, min(first + _BLOCK_USERS, task.stop))
            crowd = job.crowd.take(users)
            total = np.zeros((self._carriers, len(crowd.key)))
            best = np.full((self.kept, len(crowd.key)), -1e30)
            best_cell = np.zeros(best.shape, dtype=np.int64)
            for batch in self.batches:
                nearest_m = job.nearest_m[int(batch.is_small), users]
                loss_db, user_loss_db = cell_losses(batch, job.ground, crowd, scratch, nearest_m)
                fade = self._fade(job, batch.cell[:, None], crowd)
                _receive(
                    batch.cell, self._peak_dbm_hz, self._carrier, user_loss_db, fade, loss_db, total
                )
                ranks = self._ranks[batch.is_small]
                _keep_strongest(
                    batch.cell, self._element_db, loss_db, best[ranks], best_cell[ranks]
                )
            _write_links(
                first * self.kept,
                best,
                best_cell,
                self._fade(job, best_cell, crowd),
                total,
                self._carrier,
                self._sent_dbm_hz,
                self._element_db,
                self._noise_mw_hz,
                job.cell,
                job.levels_db,
            )

    def _fade(self, job: _Job, cell: Ints, crowd: Crowd) -> Floats:
        """Shape (len(cell), users): the fading of these links, the same whenever it is asked."""
        if not self._fades:
            return _NO_FADING
        keys = job.ground.cell_key[cell] + crowd.key
        fade = np.empty(keys.shape)
        _rayleigh(keys.ravel(), fade.ravel())
        return fade


@vectorised
def _rayleigh(keys: Keys, power_gain: Floats) -> None:
    """A Rayleigh amplitude has an exponential power, here of mean 1."""
    for i in range(len(keys)):
        power_gain[i] = -log(uniform(scramble(keys[i]), 0))


@vectorised
def _receive(
    cell: Ints,
    peak_dbm_hz: Floats,
    carrier: Ints,
    user_loss_db: Floats,
    fade: Floats,
    level: Floats,
    total: Floats,
) -> None:
    """Turn `level` from each link's loss into its mean received dBm/Hz, and add up each carrier."""
    fades = len(fade) > 0
    for c in range(len(cell)):
        peak, band = peak_dbm_hz[cell[c]], carrier[cell[c]]
        for u in range(len(user_loss_db)):
            received = peak - level[c, u] - user_loss_db[u]
            level[c, u] = received
            total[band, u] += from_db(received) * (fade[c, u] if fades else 1.0)


@vectorised
def _keep_strongest(
    cell: Ints, element_db: Floats, level: Floats, best: Floats, best_cell: Ints
) -> None:
    """Insert each cell into each user's ranking by RSRP, shape (ranks, users), without branches.

    Going up from the last rank, a rank that the newcomer beats takes the entry above it if the
    newcomer beats that too, and else the newcomer. Ties stay with the earlier cell.
    """
    for c in range(len(cell)):
        newcomer, offset = cell[c], element_db[cell[c]]
        for rank in range(len(best) - 1, 0, -1):
            here, here_cell = best[rank], best_cell[rank]
            above, above_cell = best[rank - 1], best_cell[rank - 1]
            for u in range(len(here)):
                rsrp, mine, upper = level[c, u] + offset, here[u], above[u]
                mine_cell, upper_cell = here_cell[u], above_cell[u]
                here_cell[u] = (
                    upper_cell if rsrp > upper else newcomer if rsrp > mine else mine_cell
                )
                here[u] = max(mine, min(rsrp, upper))
        for u in range(best.shape[1]):
            rsrp, mine, mine_cell = level[c, u] + offset, best[0, u], best_cell[0, u]
            best_cell[0, u] = newcomer if rsrp > mine else mine_cell
            best[0, u] = max(mine, rsrp)


@vectorised
def _write_links(
    first_link: int,
    rsrp_dbm: Floats,
    best_cell: Ints,
    fade: Floats,
    total: Floats,
    carrier: Ints,
    sent_dbm_hz: Floats,
    element_db: Floats,
    noise_mw_hz: Floats,
    link_cell: Ints,
    levels_db: Floats,
) -> None:
    """Write each kept link's cell, SINR, RSRP and coupling loss. Only the SINR has fading."""
    ranks, users = rsrp_dbm.shape
    for u in range(users):
        for rank in range(ranks):
            link, c = first_link + u * ranks + rank, best_cell[rank, u]
            received = rsrp_dbm[rank, u] - element_db[c]
            signal = from_db(received) * (fade[rank, u] if len(fade) else 1.0)
            interference = max(total[carrier[c], u] - signal, 0.0)
            link_cell[link] = c
            levels_db[0, link] = 10.0 * log10(signal / (interference + noise_mw_hz[c]))
            levels_db[1, link] = rsrp_dbm[rank, u]
            if len(levels_db) > 2:
                levels_db[2, link] = sent_dbm_hz[c] - received
