"""Checks on an answer beyond its own model: under ``--realistic``, and on the links left out."""

import math
from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import counted
from dualcell._model.interference import has_rsrp
from dualcell._model.network import Parts, parts_of
from dualcell._model.problem import problem_of
from dualcell._model.score import PROVEN_GAP, Answer, equal_shares, objective_value, value_of
from dualcell._model.stronger import stronger_cell
from dualcell._model.usable import usable_rates_mbps
from dualcell._options.solve import Settings

_MOST_REDRAWN_LINKS = 500_000
"""Drawing more again, only to check them, would be felt beside the solve."""


@dataclass(frozen=True)
class SecondLook:
    """An association's figures under ``--realistic``, beside those of ``stronger``.

    Attributes:
        starved: Users who could be served, but all of whose links in it carry nothing.
    """

    value: float
    stronger_value: float
    starved: int

    def caution(self) -> str | None:
        """What to tell the user, if it does harm."""
        if self.starved:
            harm = f"starves {counted(self.starved, 'user')}, on links too weak to count on"
        elif self.value < self.stronger_value * (1 - PROVEN_GAP):
            loss = 100 * (1 - self.value / self.stronger_value)
            harm = (
                f"gives {loss:.2g}% less than stronger, the strongest cell for each user "
                f"({self.value:.3g} against {self.stronger_value:.3g} Mb/s)"
            )
        else:
            return None
        return (
            f"Under the model that held in ns-3, this association {harm}. Before you apply it, "
            "solve with --realistic."
        )


def second_look(parts: Parts, settings: Settings, used: Ints, share: Floats) -> SecondLook | None:
    """Of a fair search's answer. None unless the model is the default one, and links have SINR.

    Args:
        used: The network's links that serve.
        share: Shape (users, 2). Kept where the scheduler chose it.
    """
    model = (settings.rate_model, settings.min_sinr, settings.interference, settings.realistic)
    if model != ("shannon", None, "full", False) or parts.links.sinr_db is None:
        return None
    is_free = settings.scheduler == "optimal"
    real = Settings.given(
        objective=settings.objective,
        realistic=True,
        require_anchor=settings.require_anchor,
        candidates=1,
        interference="load" if has_rsrp(parts.links) and not is_free else "full",
    )
    problem = problem_of(parts, real, used)
    if not problem.users:
        return None
    links = problem.as_pairs(np.flatnonzero(np.isin(problem.network_link, used)))
    shares = share[problem.network_user] if is_free else equal_shares(problem, links)
    rates = (shares * problem.at(links).rate_of(links)).sum(axis=1)
    return SecondLook(
        objective_value(rates, problem.weight, real),
        value_of(problem, real, Answer(stronger_cell(parts, problem)(0.0))),
        int(np.count_nonzero(rates <= 0)),
    )


def users_with_better_links(
    parts: Parts, settings: Settings, used: Ints, prices: Floats
) -> int | None:
    """How many users have a link that the proof leaves out, and that could help.

    A link could help where it gives more rate for its cell's price than any of the user's
    candidates. Where none does, the Lagrangian bound at these prices holds for all links. None
    where the prices do not tell, or the omitted links cannot be had.
    """
    cut, users = parts.origin.cut, len(parts.users.ids)
    is_priced = 0 < settings.alpha < math.inf and settings.interference == "full"
    if not is_priced or np.isfinite(parts.cells.backhaul_mbps).any():
        return None
    if cut is None or cut.redraw is None or users * len(parts.cells.ids) > _MOST_REDRAWN_LINKS:
        return None
    problem, every = problem_of(parts, settings, used), parts_of(cut.redraw(cut.needed))
    price = np.maximum(prices, 1e-100)
    now, best = np.zeros(users), np.zeros(users)
    np.maximum.at(now, problem.network_user[problem.user], problem.rate / price[problem.cell])
    worth = usable_rates_mbps(every, settings) / price[every.links.cell]
    np.maximum.at(best, every.links.user(), worth)
    return int(np.count_nonzero(best > now * (1 + PROVEN_GAP)))
