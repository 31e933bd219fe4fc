"""What causal policies see of a trace: measurements that are wrong, and late."""

import math
import zlib
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dualcell._base.arrays import Floats
from dualcell._mobility.levels import UNHEARD_DB
from dualcell._model.interference import has_rsrp, split_interference
from dualcell._model.network import Links
from dualcell._model.rates import shannon_sinr_db
from dualcell._model.sinr import from_db, sum_of_others
from dualcell._model.trace import TraceParts

_UNHEARD = {"rsrp_dbm": UNHEARD_DB, "sinr_db": UNHEARD_DB, "rate_mbps": 0.0}


def with_errors(trace: TraceParts, deviation_db: float) -> Links:
    """The links with a Gaussian error on each level, and the SINRs and rates that follow.

    An SINR also takes on the errors of the listed cells that interfere with it.
    """
    cells, links = trace.cells, trace.links
    error = deviation_db * _standard_normal(trace)
    rsrp = None if links.rsrp_dbm is None else links.rsrp_dbm + error
    if has_rsrp(links):
        parts = split_interference(cells, links)
        others = sum_of_others(parts.group, parts.power * from_db(error))
        error -= 10 * np.log10(np.maximum(parts.rest + parts.per_power * others, 1e-30))
    sinr, rate = None if links.sinr_db is None else links.sinr_db + error, links.rate_mbps
    if rate is not None:
        band = cells.bandwidth_mhz[links.cell]
        with np.errstate(invalid="ignore"):
            rate = band * np.logaddexp2(0, (shannon_sinr_db(rate, band) + error) * np.log2(10) / 10)
    return replace(links, rsrp_dbm=rsrp, sinr_db=sinr, rate_mbps=rate)


def _standard_normal(trace: TraceParts) -> Floats:
    """A draw for each link from a hash of its step and ids, so blocks and order do not matter."""
    user, cell = (
        np.array([zlib.crc32(name.encode()) for name in ids], np.uint64)
        for ids in (trace.users.ids, trace.cells.ids)
    )
    state = _split_mix(
        _split_mix(user)[trace.samples.user()] + trace.samples.step.astype(np.uint64)
    )
    state = _split_mix(state[trace.links.user()] + cell[trace.links.cell])
    draws: Floats = ndtri(((state >> np.uint64(12)) + 0.5) / 2.0**52)
    return draws


def _split_mix(state: np.ndarray) -> np.ndarray:
    """The output function of the generator SplitMix64."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    return state ^ (state >> np.uint64(31))


def delay_steps(delay_ms: float, step_s: float) -> int:
    """The delay, rounded up to steps."""
    return math.ceil(delay_ms / 1000 / step_s - 1e-9)


class DelayLine:
    """Holds measurements back, for a trace's blocks in turn.

    Until a user has been there for that long, its first measurements are seen.
    """

    def __init__(self, steps: int, users: int) -> None:
        self._steps = steps
        self._arrival = np.zeros(users, np.int64)
        self._held: dict[str, np.ndarray] = {}

    def apply(self, trace: TraceParts, links: Links, follows: np.ndarray) -> Links:
        """`links` as they were. `follows` says which samples' users were there a step earlier."""
        samples, sample = trace.samples, links.user()
        if not len(samples.step):
            return links
        user, step = samples.user(), samples.step
        span, cells = int(step.max()) + 1, len(trace.cells.ids)
        arrival = np.where(follows, self._arrival[user], step) + user * span
        arrival = np.maximum.accumulate(arrival) - user * span
        self._arrival[user] = arrival
        names = [name for name in _UNHEARD if getattr(links, name) is not None]
        known = {"user": user[sample], "step": step[sample], "cell": links.cell}
        known |= {name: getattr(links, name) for name in names}
        if self._held:
            known = {name: np.concatenate([self._held[name], known[name]]) for name in known}
        if not len(known["step"]):
            return links
        recent = known["step"] >= span - self._steps
        self._held = {name: values[recent] for name, values in known.items()}

        keys = (known["user"] * span + known["step"]) * cells + known["cell"]
        wanted = (user * span + np.maximum(step - self._steps, arrival))[
            sample
        ] * cells + links.cell
        order = np.argsort(keys, kind="stable")
        found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        is_heard = keys[found] == wanted
        late = {name: np.where(is_heard, known[name][found], _UNHEARD[name]) for name in names}
        return replace(links, **late)  # type: ignore[arg-type]
