"""An association that comes from outside, and the checks that it passes before it is scored."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._base.errors import (
    InfeasibleError,
    InputError,
    counted,
    listing,
    recorded_warnings,
    warn,
)
from dualcell._model.network import Parts
from dualcell._model.problem import Problem
from dualcell._model.score import SLACK, Answer
from dualcell._model.usable import best_of_each_tier
from dualcell._options.solve import Settings

ROUNDING = 2e-3
"""Shares may have been typed with three digits, so they may be off by this part."""

MEND = " If the association is out of date, --mend makes it fit."

_NAMED = 5


@dataclass(frozen=True, eq=False)
class Association:
    """Which of a network's listed links serve each of its users.

    Attributes:
        link: Shape (users, 2): each user's macro and small-cell link in the network, or -1.
        share: Shape (users, 2): each link's part of its cell's band. None leaves it open.
        place: Where it came from, as messages name it.
        warnings: What was said while it was read.
    """

    link: Ints
    share: Floats | None
    place: str
    warnings: tuple[str, ...] = ()

    @property
    def used(self) -> Ints:
        """The network's links that are in use."""
        return self.link[self.link >= 0]

    def cell(self, parts: Parts) -> Ints:
        """Shape (users, 2): each user's macro and small cell, or -1."""
        return np.where(self.link >= 0, parts.links.cell[self.link], -1)

    def has_unequal_shares(self, parts: Parts) -> bool:
        """Whether it states shares that round-robin would not give."""
        if self.share is None:
            return False
        on = self.link >= 0
        cell = self.cell(parts)[on]
        return not np.allclose(self.share[on] * np.bincount(cell)[cell], 1.0, rtol=ROUNDING)


def from_pairs(
    parts: Parts,
    user: Ints,
    cell: Ints,
    share: Floats | None,
    place: str,
    line: Callable[[int], str] | None = None,
    *,
    mend: bool = False,
) -> Association:
    """The association in which each `user` is served by the `cell` beside it.

    Args:
        line: From a pair's number to where the source has it, such as ``line 7``.
        mend: Leave out the pairs that are not measured links, in place of refusing them.

    Raises:
        InputError: A pair is not a measured link, or a user has two cells of a tier.
    """
    users, cells = len(parts.users.ids), len(parts.cells.ids)

    def refuse(bad: Bools, cause: str, cure: str = "") -> None:
        if bad.any():
            where = f"{place}, {line(int(bad.argmax()))}" if line else place
            raise InputError(f"{where}: {cause}: {_pairs(parts, user[bad], cell[bad])}.{cure}")

    keys = parts.links.user() * cells + parts.links.cell
    order = np.argsort(keys, kind="stable")
    wanted = user * cells + cell
    link = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    measured = keys[link] == wanted
    has_links = np.diff(parts.links.start)[user] > 0
    cause = "these links were not measured, so their rates are not known"
    refuse(~measured & has_links & (not mend), cause, MEND)
    if mend and not measured.all():
        warn(
            f"{place}: lost links are left out: {_pairs(parts, user[~measured], cell[~measured])}."
        )
    elif not measured.all():  # As from an argmax over a row of zeros.
        named = _pairs(parts, user[~measured], cell[~measured])
        warn(f"{place}: users with no measured link at all stay unserved: {named}.")

    tier = parts.cells.is_small[cell].astype(np.int64)
    links = np.full((users, 2), -1)
    links[user[measured], tier[measured]] = link[measured]
    slot = 2 * user + tier
    clash = measured & (links[user, tier] != link)
    refuse(np.isin(slot, slot[clash]), "a user can have only one cell of a tier")
    if share is None:
        return Association(links, None, place)
    refuse(np.isnan(share), "other links have a share, but these have none")
    refuse((share < 0) | (share > 1 + ROUNDING), "a share must be from 0 to 1")
    shares = np.zeros((users, 2))
    shares[user, tier] = share
    refuse(shares[user, tier] != share, "a link is listed twice, with different shares")
    return Association(links, np.where(links >= 0, shares, 0.0), place)


def mended(parts: Parts, rate: Floats, serving: Bools, place: str) -> Association:
    """The `serving` links, made to fit the model, with a warning of each change.

    Of two serving cells of a tier the better stays, and a user with no usable one gets its best.

    Args:
        rate: Each link's; 0 where it is unusable.
    """
    usable, user = np.where(rate > 0, rate, -np.inf), parts.links.user()
    link = best_of_each_tier(parts, np.where(serving, usable, -np.inf), last=True)
    best = best_of_each_tier(parts, usable, last=True)
    held = np.bincount(user, serving & (rate > 0), len(link))
    several = np.flatnonzero(held > (link >= 0).sum(axis=1))
    lacking = np.flatnonzero((held == 0) & (best >= 0).any(axis=1))
    tier = np.where(best[lacking] >= 0, rate[best[lacking]], -1.0).argmax(axis=1)
    link[lacking, tier] = best[lacking, tier]
    with recorded_warnings() as said:
        for which, fault, cure in (
            (several, "several cells of a tier", "keeps the one with the highest rate"),
            (lacking, "no usable one", "is put on its cell with the highest rate"),
        ):
            if len(which):
                ids = listing(parts.users.ids.gather(which).to_list())
                warn(f"{place}: {fault} for {counted(len(which), 'user')}: {ids}. Each {cure}.")
    return Association(link, None, place, tuple(said))


def as_answer(parts: Parts, problem: Problem, settings: Settings, given: Association) -> Answer:
    """The association in the terms of a problem that has its links, with any shares that count.

    Raises:
        InputError: It leaves a servable user out, or breaks a limit.
        InfeasibleError: Its shares miss a minimum rate.
    """
    position = np.full(len(parts.links.cell) + 1, -1)
    position[problem.network_link] = np.arange(len(problem.cell))
    every = position[given.link]
    dead = (every < 0) & (given.link >= 0)
    unusable = "links with a rate of 0"
    if settings.min_sinr is not None:
        unusable += f" or under --min-sinr {settings.min_sinr:g}"
    unusable += " or with no anchor" * settings.require_anchor
    if dead.any():
        named = _pairs(parts, np.nonzero(dead)[0], given.cell(parts)[dead])
        warn(f"{given.place}: {unusable} serve nobody, and are left out: {named}.")
    links = every[problem.network_user]

    def names(bad: Bools) -> str:
        ids = parts.users.ids.gather(problem.network_user[bad]).to_list()
        return f"{counted(len(ids), 'user')}: {listing(ids)}"

    count = np.count_nonzero(links >= 0, axis=1)
    if (left_out := count == 0).any():
        cure = MEND
        if dead[problem.network_user[left_out]].any():
            cure = f" It starves them, on {unusable}. --mend puts each on its best link."
        raise InputError(
            f"{given.place}: every user with a usable link needs a cell, but there is none for "
            f"{names(left_out)}.{cure}"
        )
    if settings.max_links == 1 and (both := count == 2).any():
        raise InputError(
            f"{given.place}: --max-links 1 allows one cell a user, but there are two for "
            f"{names(both)}. Use --max-links 2."
        )
    if given.share is None:
        return Answer(links)
    if settings.scheduler == "round-robin":
        if given.has_unequal_shares(parts):
            warn(
                f"{given.place}: its shares are not used, since round-robin shares each cell "
                "equally. --scheduler optimal uses them."
            )
        return Answer(links)
    shares = np.where(links >= 0, given.share[problem.network_user], 0.0)
    return Answer(links, _within_limits(parts, problem, links, shares, given.place))


def _within_limits(
    parts: Parts, problem: Problem, links: Ints, shares: Floats, place: str
) -> Floats:
    """The shares, scaled down where only their rounding exceeds a cell's band or backhaul."""
    cell, rate = problem.cell_of(links), problem.rate_of(links)
    used = sum_by(cell, shares, problem.cells)
    carried = sum_by(cell, shares * rate, problem.cells)
    for amount, limit, cause in (
        (used, np.ones(problem.cells), "a cell's shares add up to more than 1"),
        (carried, problem.backhaul, "a cell carries more Mb/s than its backhaul_mbps"),
    ):
        over = np.flatnonzero(amount > limit * (1 + ROUNDING))
        if len(over):
            found = [f"{parts.cells.ids[int(c)]!r} has {amount[c]:.4g}" for c in over[:_NAMED]]
            raise InputError(
                f"{place}: {cause}: {_with_rest(found, len(over))}. "
                "Correct the shares, or give none and leave them to the scheduler."
            )
    excess = np.maximum(used, carried / np.maximum(problem.backhaul, 1e-300))
    shares = shares / np.where(excess > 1 + SLACK, excess, 1.0)[cell]
    rates = (shares * rate).sum(axis=1)
    if (short := rates < problem.floor * (1 - SLACK)).any():
        ues = parts.users.ids.gather(problem.network_user[short]).to_list()
        raise InfeasibleError(
            f"{place}: its shares leave {counted(len(ues), 'user')} under the minimum rate: "
            f"{listing(ues)}. Its lowest rate is {rates.min():.5g} Mb/s.",
            ues=ues,
            floor_mbps=float(rates.min()),
        )
    if not rates.any():
        raise InputError(f"{place}: every share is 0, so there is nothing to score.")
    return shares


def _pairs(parts: Parts, user: Ints, cell: Ints) -> str:
    """``user 'u1' on cell 'M1', ...`` for the first few, and a count of the rest."""
    ues = parts.users.ids.gather(user[:_NAMED])
    cells = parts.cells.ids.gather(cell[:_NAMED])
    named = [f"user {ue!r} on cell {name!r}" for ue, name in zip(ues, cells, strict=True)]
    return _with_rest(named, len(user))


def _with_rest(first: list[str], count: int) -> str:
    return ", ".join(first) + (f" and {count - len(first):,} more" if count > len(first) else "")
