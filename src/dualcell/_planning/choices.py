"""The choice that a plan has in a network: its optional cells, and the links that may serve."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Ints
from dualcell._base.errors import InputError
from dualcell._model.interference import LoadCoupling, split_interference
from dualcell._model.network import Cells, Links, Network, Users, parts_of
from dualcell._model.problem import problem_of
from dualcell._model.rates import link_rates_mbps
from dualcell._model.usable import usable_rates_mbps
from dualcell._options.solve import Settings
from dualcell._solvers.activation.switching import Switching, with_rates

_Record = TypeVar("_Record", Cells, Users, Links)


def optional_cells(cells: Cells) -> Bools:
    """Those marked ``optional``; where no cell says, the small cells."""
    optional = cells.is_small if cells.optional is None else cells.optional
    if not optional.any():
        cause = "there is no small cell" if cells.optional is None else "none is marked optional"
        raise InputError(
            f"A plan has no cell to choose from: {cause}. Give the cells a column named optional, "
            "with true for each that may be off."
        )
    return optional


def rows_of(record: _Record, rows: Ints) -> _Record:
    """A copy with just these cells, users or links, in this order."""
    columns: dict[str, Any] = {
        each.name: values[rows]
        for each in fields(record)
        if each.name != "start"
        and isinstance(values := getattr(record, each.name), np.ndarray | pl.Series)
    }
    return replace(record, **columns)


def in_order_of_ids(network: Network) -> Network:
    """The same network, whatever the order of its rows was. So every tie is broken by id."""
    cells, users, links, origin = parts_of(network)
    cell, user = (part.ids.arg_sort().to_numpy().astype(np.int64) for part in (cells, users))
    new_cell, new_user = np.argsort(cell)[links.cell], np.argsort(user)[links.user()]
    link = np.lexsort((new_cell, new_user))
    start = np.searchsorted(new_user[link], np.arange(len(user) + 1))
    links = replace(rows_of(links, link), start=start, cell=new_cell[link])
    return Network(rows_of(cells, cell), rows_of(users, user), links, (), replace(origin, cut=None))


def switching_of(network: Network, settings: Settings, optional: Bools) -> Switching:
    """Every link that is usable once all its optional interferers are off.

    A link under ``--min-sinr`` serves if it is its user's best. That is ruled out only where a
    cell that stays on is surely better, so the choice is a relaxation: each on-set is solved anew.
    """
    cells, users, links, _ = parts = parts_of(network)
    split, user = split_interference(cells, links), links.user()
    clear = links if links.sinr_db is None else replace(links, sinr_db=split.sinr_db(~optional))
    loose = replace(settings, min_sinr=None, interference="full")
    problem = problem_of(parts._replace(links=clear), loose)
    link, rate_now = problem.network_link, usable_rates_mbps(parts, settings)

    least_db = np.full(len(user), -np.inf)
    if settings.min_sinr is not None and links.sinr_db is not None:
        is_sure = ~optional[links.cell] & (rate_now > 0) & (links.sinr_db >= settings.min_sinr)
        least_db[np.bincount(user, is_sure)[user] > 0] = settings.min_sinr
        assert clear.sinr_db is not None
        problem = with_rates(problem, problem.rate * ~(clear.sinr_db < least_db)[link])[2]
    varies = split.per_power > 0
    if links.rate_mbps is not None:
        varies &= np.isnan(links.rate_mbps)
    full_mbps = link_rates_mbps(cells, links, settings.rate_model)
    return Switching(
        replace(problem, coupling=LoadCoupling(split, settings.rate_model, full_mbps, varies)),
        optional,
        optional | (settings.interference == "load"),
        np.bincount(user, rate_now, len(users.ids))[problem.network_user] > 0,
        least_db[problem.network_link],
    )
