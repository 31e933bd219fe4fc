"""A simulator with no cleverness: at every event it works out every rate again, from the powers."""

from dataclasses import dataclass

import numpy as np

import dualcell
from dualcell._model.rates import CQI_BITS_PER_SYMBOL, CQI_SINR_DB

NOISE_MW = 10 ** ((-174 + 9) / 10) * 15e3


def bits(sinr, rate_model):
    """A name, or the columns of a curve."""
    level_db, shannon = 10 * np.log10(sinr), np.log2(1 + sinr)
    if rate_model == "cqi":
        return 0.675 * (0, *CQI_BITS_PER_SYMBOL)[sum(level_db >= each for each in CQI_SINR_DB)]
    if rate_model == "truncated":
        return min(0.6 * shannon, 4.4) if sinr >= 0.1 else 0.0
    if rate_model == "shannon":
        return shannon
    return np.interp(level_db, rate_model["sinr_db"], rate_model["bits_per_hz"], left=0)


@dataclass
class Town:
    """Arrays are by cell, or users by cells. `listed` says which links the tables have."""

    power_mw: np.ndarray
    listed: np.ndarray
    is_small: np.ndarray
    carrier: np.ndarray
    band_mhz: np.ndarray
    backhaul_mbps: np.ndarray
    layers: np.ndarray | None = None
    dl_fraction: np.ndarray | None = None

    def sinr(self, user, cell, busy):
        others = self.carrier == self.carrier[cell]
        others[cell] = False
        fraction = busy[others].mean() if others.any() else 0.0
        activity = np.where(self.listed[user], busy, fraction)
        interference = (self.power_mw[user] * activity)[others].sum()
        return self.power_mw[user, cell] / (NOISE_MW + interference)

    def rate(self, user, cell, busy, rate_model):
        sinr = self.sinr(user, cell, busy)
        if self.layers is None:
            return self.band_mhz[cell] * bits(sinr, rate_model)
        best = max(n * bits(sinr / n, rate_model) for n in range(1, self.layers[cell] + 1))
        return self.band_mhz[cell] * self.dl_fraction[cell] * best

    def network(self):
        user, cell = np.nonzero(self.listed)
        busy = np.ones(len(self.carrier), bool)
        sinr = [self.sinr(*link, busy) for link in zip(user, cell, strict=True)]
        links = {
            "ue": user,
            "cell": cell,
            "rsrp_dbm": 10 * np.log10(self.power_mw[user, cell]),
            "sinr_db": 10 * np.log10(sinr),
        }
        cells = {
            "cell": np.arange(len(busy)),
            "tier": np.where(self.is_small, "small", "macro"),
            "bandwidth_mhz": self.band_mhz,
            "carrier": self.carrier,
            "backhaul_mbps": np.where(np.isinf(self.backhaul_mbps), np.nan, self.backhaul_mbps),
        }
        if self.layers is not None:
            cells |= {"layers": self.layers, "dl_fraction": self.dl_fraction}
        return dualcell.read_network(links, cells)


def random_town(generator, part_listed=1.0):
    users, cells = generator.integers(2, 6), generator.integers(2, 7)
    is_small = np.arange(cells) >= generator.integers(1, cells)
    power_mw = 10 ** generator.uniform(-12, -8, (users, cells))
    listed = generator.random((users, cells)) < part_listed
    listed[np.arange(users), power_mw.argmax(axis=1)] = True
    carrier = is_small.astype(int)
    if part_listed == 1:
        carrier = generator.integers(0, generator.integers(1, 4), cells)
    backhaul = np.where(generator.random(cells) < 0.3, generator.uniform(5, 40, cells), np.inf)
    return Town(power_mw, listed, is_small, carrier, generator.choice([5.0, 20.0], cells), backhaul)


def times_taken(town, arrivals, choose, interference, delay_s, rate_model):
    """`arrivals` has (gap, user, size). `choose(user, {cell: rate}, files)` gives the cells."""
    count, all_busy = len(town.carrier), np.ones(len(town.carrier), bool)
    starts = np.cumsum([gap for gap, _, _ in arrivals])
    took, left, legs, now, arrived = np.zeros(len(arrivals)), {}, {}, 0.0, 0
    while left or arrived < len(arrivals):
        running = [(f, c) for f in left for c, start in legs[f].items() if start <= now]
        files = np.bincount([c for _, c in running], minlength=count)
        busy = files > 0 if interference == "load" else all_busy
        shares = {
            (f, c): town.rate(arrivals[f][1], c, busy, rate_model) / files[c] for f, c in running
        }
        speed = dict.fromkeys(left, 0.0)
        for (f, c), share in shares.items():
            total = sum(other for (_, cell), other in shares.items() if cell == c)
            speed[f] += share * min(1, town.backhaul_mbps[c] / total)
        ends = {f: now + left[f] / speed[f] for f in left}
        late = [start for f in left for start in legs[f].values() if start > now]
        then = min([*ends.values(), *late, *starts[arrived : arrived + 1]])
        for f in list(left):
            left[f] -= speed[f] * (then - now)
            if ends[f] == then:
                took[f] = then - starts[f]
                del left[f]
        now = then
        if arrived < len(arrivals) and starts[arrived] == now:
            _, user, left[arrived] = arrivals[arrived]
            rates = {
                c: min(town.rate(user, c, busy, rate_model), town.backhaul_mbps[c])
                for c in np.flatnonzero(town.listed[user])
                if town.rate(user, c, all_busy, rate_model) > 0
            }
            cells = sorted(
                choose(user, rates, files),
                key=lambda c: (-rates[c] / (files[c] + 1), town.is_small[c]),
            )
            legs[arrived] = {c: now + delay_s * place for place, c in enumerate(cells)}
            arrived += 1
    return took
