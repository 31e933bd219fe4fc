"""Small traces made by hand, and references for them that share no code with the product."""

import itertools
import math

import numpy as np
import polars as pl

from dualcell._model.network import Cells, Links, Users
from dualcell._model.trace import Samples, Trace

BANDWIDTH_MHZ = 10.0


def make_trace(sinr_db, is_small, *, step_s=0.2, rsrp_dbm=None, serving=None, **more):
    """From arrays of shape (users, steps, cells). NaN is no link; `present` is (users, steps)."""
    sinr_db = np.asarray(sinr_db, float)
    users, _, count = sinr_db.shape
    present = more.pop("present", np.ones(sinr_db.shape[:2], bool))
    heard = ~np.isnan(sinr_db) & present[:, :, None]
    cells = Cells(
        ids=pl.Series([f"{'MS'[int(small)]}{c}" for c, small in enumerate(is_small)]),
        is_small=np.array(is_small, bool),
        bandwidth_mhz=np.full(count, BANDWIDTH_MHZ),
        carrier=pl.Series(["MS"[int(small)] for small in is_small]),
        scs_khz=np.full(count, 15.0),
        backhaul_mbps=more.pop("backhaul_mbps", np.full(count, np.inf)),
        cio_db=more.pop("cio_db", None),
    )
    samples = Samples(
        np.append(0, np.cumsum(present.sum(axis=1))), np.nonzero(present)[1].copy(), step_s
    )
    links = Links(
        np.append(0, np.cumsum(heard.sum(axis=2)[present])),
        np.nonzero(heard)[2].copy(),
        sinr_db=sinr_db[heard],
        rsrp_dbm=None if rsrp_dbm is None else np.asarray(rsrp_dbm, float)[heard],
        serving=None if serving is None else np.asarray(serving, bool)[heard],
    )
    ids = more.pop("ids", [f"u{u}" for u in range(users)])
    return Trace(cells, Users(pl.Series(ids), **more), samples, links)


def wandering_sinr(random, users, steps, cells, holes=0.0):
    """SINRs in dB that drift from step to step, with a part `holes` of the links missing."""
    sinr = (
        random.normal(2, 7, (users, 1, cells))
        + random.normal(0, 3, (users, steps, cells)).cumsum(axis=1) / max(steps / 8, 1) ** 0.5
    )
    return np.where(random.random(sinr.shape) < holes, np.nan, sinr)


def rates_of(sinr_db, min_sinr=-8.0):
    """Full-band rates; 0 where a link is unusable."""
    return np.where(sinr_db >= min_sinr, BANDWIDTH_MHZ * np.log2(1 + 10 ** (sinr_db / 10)), 0.0)


def roles(cells):
    """The anchor and the secondary of a (macro, small) pair."""
    macro, small = cells
    return (small, None) if macro is None else (macro, small)


def fair_rates(rate, cells, weight):
    """Proportionally fair rates, by trying every way for each user to use one leg or both."""
    ways = []
    for pair in cells:
        own = [cell for cell in pair if cell is not None]
        ways.append([(cell,) for cell in own] + [tuple(own)] * (len(own) == 2))
    best, best_rates = -math.inf, None
    for legs in itertools.product(*ways):
        split = [user for user, own in enumerate(legs) if len(own) == 2]
        spent = np.zeros(rate.shape)
        for user, own in enumerate(legs):
            spent[user, own[0]] = weight[user]
        if split:  # Each moves what makes its cells' prices proportional to its rates.
            move = np.zeros((len(split), rate.shape[1]))
            balance = np.zeros(move.shape)
            for row, user in enumerate(split):
                macro, small = legs[user]
                move[row, [macro, small]] = -1, 1
                balance[row, [macro, small]] = 1 / rate[user, macro], -1 / rate[user, small]
            moved = np.linalg.lstsq(balance @ move.T, -balance @ spent.sum(axis=0))[0]
            spent[split] += np.clip(moved, 0, np.asarray(weight)[split])[:, None] * move
        rates = (rate * spent / np.maximum(spent.sum(axis=0), 1e-300)).sum(axis=1)
        if (utility := np.dot(weight, np.log(rates))) > best:
            best, best_rates = utility, rates
    return best_rates


def true_optimum(rate, is_small, weight, max_links, step_s, *costs, anchored=False):
    """The best value, by a dynamic programme over the attachments of all users at once."""
    (users, steps, _), (handover_cost, secondary_cost) = rate.shape, costs
    best, seconds = {(None,) * users: 0.0}, 0.0
    for step in range(steps):
        options = []
        for user in range(users):
            usable = np.flatnonzero(rate[user, step])
            tiers = ([None, *(c for c in usable if is_small[c] == t)] for t in (False, True))
            pairs = [p for p in itertools.product(*tiers) if 0 < 2 - p.count(None) <= max_links]
            options.append([p for p in pairs if p[0] is not None or not anchored] or [None])
        served = [user for user in range(users) if options[user] != [None]]
        seconds += step_s * weight[served].sum()

        def cost(old, new):
            total = 0.0
            for w, a, b in zip(weight, old, new, strict=True):
                if a is not None and b is not None:
                    total += w * handover_cost * (roles(a)[0] != roles(b)[0])
                    total += w * secondary_cost * (roles(a)[1] != roles(b)[1])
            return total

        def gain(state, step=step, served=served):
            if not served:
                return 0.0
            rates = fair_rates(rate[served, step], [state[u] for u in served], weight[served])
            return step_s * np.dot(weight[served], np.log2(rates))

        best = {
            state: gain(state) + max(value - cost(old, state) for old, value in best.items())
            for state in itertools.product(*options)
        }
    return 2 ** (max(best.values()) / seconds)
