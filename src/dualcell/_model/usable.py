"""Which links may serve in a snapshot, and which of them a user hears strongest."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.network import Parts
from dualcell._model.rates import link_rates_mbps, shannon_sinr_db
from dualcell._options.solve import Settings


def usable_rates_mbps(parts: Parts, settings: Settings) -> Floats:
    """Each link's full-band rate at full interference, read-only; 0 where it may not serve."""
    cells, users, links, _ = parts
    rate = link_rates_mbps(cells, links, settings.rate_model)
    has_least = settings.min_sinr is not None and links.sinr_db is not None
    if not (has_least or settings.require_anchor):
        return rate
    user, usable = links.user(), rate > 0
    if has_least:
        assert links.sinr_db is not None and settings.min_sinr is not None
        best = np.full(len(users.ids), -np.inf)
        np.fmax.at(best, user[usable], links.sinr_db[usable])
        usable &= ~(links.sinr_db < np.minimum(best[user], settings.min_sinr))
    if settings.require_anchor:
        usable &= np.bincount(user, usable & ~cells.is_small[links.cell])[user] > 0
    rate = np.where(usable, rate, 0.0)
    rate.flags.writeable = False
    return rate


def levels_db(parts: Parts, rate: Floats) -> Floats:
    """Each link's strength plus its cell's offset; minus infinity where its `rate` is 0.

    Strength is the first of RSRP, SINR and rate that all of its user's usable links have.
    """
    cells, _, links, _ = parts
    user, usable = links.user(), rate > 0
    level = shannon_sinr_db(rate, cells.bandwidth_mhz[links.cell])
    for measure in (links.sinr_db, links.rsrp_dbm):
        if measure is not None:
            level = np.where(np.bincount(user, usable & np.isnan(measure))[user], level, measure)
    offset = 0.0 if cells.cio_db is None else cells.cio_db[links.cell]
    return np.where(usable, level + offset, -np.inf)


def best_of_each_tier(parts: Parts, merit: Floats, *, last: bool = False) -> Ints:
    """Shape (users, 2): each user's network link of highest finite merit in each tier, or -1.

    Of equals it is the first that is listed, or else the `last`.
    """
    cells, users, links, _ = parts
    rising = np.argsort(merit, kind="stable") if last else np.argsort(-merit, kind="stable")[::-1]
    rising = rising[merit[rising] > -np.inf]
    best = np.full(2 * len(users.ids), -1)
    best[(2 * links.user() + cells.is_small[links.cell])[rising]] = rising
    return best.reshape(-1, 2)


def has_offsets(parts: Parts) -> bool:
    """Whether any cell has a cell individual offset."""
    return parts.cells.cio_db is not None and bool(parts.cells.cio_db.any())
