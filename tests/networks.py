"""Networks for tests, built straight from matrices of rates."""

import numpy as np
import polars as pl

from dualcell._model.network import Cells, Links, Network, Users


def network_of(rates, macros=1, weight=None, floor=None, backhaul=None):
    """`rates` is users by cells, macros first; NaN is no link."""
    rates = np.asarray(rates, dtype=float)
    users, count = rates.shape
    small = np.arange(count) >= macros
    listed = ~np.isnan(rates)
    cells = Cells(
        ids=pl.Series([f"S{c - macros + 1}" if small[c] else f"M{c + 1}" for c in range(count)]),
        is_small=small,
        bandwidth_mhz=np.full(count, 10.0),
        carrier=pl.Series(["small" if s else "macro" for s in small]),
        scs_khz=np.full(count, 15.0),
        backhaul_mbps=np.full(count, np.inf) if backhaul is None else np.array(backhaul, float),
    )
    people = Users(
        ids=pl.Series([f"u{k + 1}" for k in range(users)]),
        weight=None if weight is None else np.array(weight, float),
        min_rate_mbps=None if floor is None else np.array(floor, float),
    )
    start = np.concatenate([[0], np.cumsum(listed.sum(axis=1))])
    return Network(
        cells, people, Links(start, np.nonzero(listed)[1].copy(), rate_mbps=rates[listed])
    )


def random_rates(generator, users, macros, smalls, per_tier=1):
    """Rates of one of four kinds: even, tied, zero-ridden, or nine orders of magnitude apart."""
    shape = (users, macros + smalls)
    kind = generator.integers(4)
    if kind == 0:
        rates = generator.uniform(1, 100, shape)
    elif kind == 1:
        rates = generator.integers(1, 4, shape).astype(float)
    elif kind == 2:
        rates = generator.integers(0, 6, shape) * generator.choice([0.5, 1, 8], shape[1])
    else:
        rates = 10 ** generator.uniform(-7, 2, shape)
    for tier in (slice(0, macros), slice(macros, None)):
        rank = generator.random(rates[:, tier].shape).argsort(axis=1)
        rates[:, tier] = np.where(rank < per_tier, rates[:, tier], np.nan)
    rates[generator.random(shape) < generator.choice([0, 0.2])] = np.nan
    if not (rates > 0).any():
        rates[0, 0] = 1.0
    return rates


def served_matrix(result):
    """Users by cells: who is served by whom, read from the public assignment table."""
    cells = result.network.cells["cell"].to_numpy()
    table = result.assignment.fill_null("")
    return (
        sum(table[name].to_numpy()[:, None] == cells for name in ("macro_cell", "small_cell")) > 0
    )
