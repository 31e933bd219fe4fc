"""The one place where an association is checked and scored."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._options.solve import Settings

PROVEN_GAP = 1e-6
"""A gap under this counts as optimal."""

CLOSED = 1 + PROVEN_GAP / 2
"""A search stops when its bound is at most its value times this."""

SLACK = 1e-7
"""The relative rounding error allowed in a constraint."""


@dataclass(frozen=True, eq=False)
class Answer:
    """What a method returns.

    Attributes:
        links: Shape (users, 2): each user's macro and small-cell link in the problem, or -1.
        shares: Shape (users, 2): each link's part of its cell's band. None means round-robin.
        bound: No association has a higher value than this, in Mb/s.
        prices: Each cell's price: the value's relative gain per relative gain of bandwidth.
            None means `marginal_prices`.
        backhaul_prices: The same per relative gain of each cell's backhaul. None means 0.
    """

    links: Ints
    shares: Floats | None = None
    bound: float | None = None
    prices: Floats | None = None
    rate_evaluations: int | None = None
    backhaul_prices: Floats | None = None


def equal_shares(problem: Problem, links: Ints) -> Floats:
    """Round-robin: each cell divides its band evenly."""
    cell = problem.cell_of(links) + 1
    share = 1.0 / np.maximum(np.bincount(cell.ravel(), minlength=1), 1)
    share[0] = 0.0
    return share[cell]


def objective_value(rates: Floats, weight: Floats, settings: Settings) -> float:
    """The objective in Mb/s: the weighted sum, or `fair_mean`."""
    if settings.objective == "sum-rate":
        return float((weight * rates).sum())
    return fair_mean(rates, weight, settings.alpha)


def fair_mean(rates: Floats, weight: Floats, alpha: float) -> float:
    """The weighted power mean of order ``1 - alpha``; at infinity, the least rate per weight."""
    if alpha == math.inf:
        return float((rates / weight).min())
    if rates.max() <= 0 or (alpha >= 1 and rates.min() <= 0):
        return 0.0
    part = weight / weight.sum()
    with np.errstate(divide="ignore"):
        logs = np.log(rates)
    if alpha == 1:
        return math.exp((part * logs).sum())
    powers = (1 - alpha) * logs
    top = powers.max()
    below = float((part * np.expm1(powers - top)).sum())  # Stays exact as alpha nears 1.
    log_mean = math.log1p(below) if below > -0.5 else math.log((part * np.exp(powers - top)).sum())
    return math.exp((top + log_mean) / (1 - alpha))


def value_of(problem: Problem, settings: Settings, answer: Answer) -> float:
    """The objective value of an answer, unchecked: for solvers that compare their options."""
    shares = equal_shares(problem, answer.links) if answer.shares is None else answer.shares
    link_rates = shares * problem.at(answer.links).rate_of(answer.links)
    return objective_value(link_rates[:, MACRO] + link_rates[:, SMALL], problem.weight, settings)


def as_objective(problem: Problem, settings: Settings, answer: Answer, is_sum: bool) -> Answer:
    """Put the bound in the objective's terms: ``sum-rate`` is a sum, and ``alpha:0`` a mean."""
    if answer.bound is None:
        return answer
    power = (settings.objective == "sum-rate") - is_sum
    return replace(answer, bound=answer.bound * float(problem.weight.sum()) ** power)


def marginal_prices(
    problem: Problem, settings: Settings, links: Ints, link_rates: Floats
) -> Floats:
    """Each cell's price if no share changes: the part of the value that flows through it."""
    rates = link_rates[:, MACRO] + link_rates[:, SMALL]
    stake = problem.weight * rates
    if settings.alpha == math.inf:
        level = rates / problem.weight
        stake = (level <= level.min() * (1 + 1e-9)).astype(np.float64)
    elif settings.alpha > 0:
        log_stake = np.log(problem.weight) + (1 - settings.alpha) * np.log(
            np.maximum(rates, 1e-300)
        )
        stake = np.exp(log_stake - log_stake.max())
    through = link_rates * (stake / stake.sum() / np.maximum(rates, 1e-300))[:, None]
    return sum_by(problem.cell_of(links), through, problem.cells)


def score(problem: Problem, settings: Settings, answer: Answer) -> tuple[Floats, Floats, float]:
    """Return each link's share and rate, shape (users, 2), and the objective's value.

    Raises:
        RuntimeError: The answer breaks the model, which is a fault in the method.
    """
    links = answer.links
    shares = equal_shares(problem, links) if answer.shares is None else answer.shares
    link_rates = shares * problem.at(links).rate_of(links)
    rates = link_rates[:, MACRO] + link_rates[:, SMALL]
    value = objective_value(rates, problem.weight, settings)

    macro, small = links[:, MACRO], links[:, SMALL]
    cell = problem.cell_of(links)
    used = sum_by(cell, shares, problem.cells)
    carried = sum_by(cell, link_rates, problem.cells)
    rules = {
        "links are the user's own, one a tier": (
            ((macro < 0) | ((problem.start[:-1] <= macro) & (macro < problem.split)))
            & ((small < 0) | ((problem.split <= small) & (small < problem.start[1:])))
        ),
        "every user has a cell": (macro >= 0) | (small >= 0),
        "no user has too many links": (macro < 0) | (small < 0) | (settings.max_links == 2),
        "shares are not negative": shares >= 0,
        "no cell gives out more than its band": used <= 1 + SLACK,
        "no cell exceeds its backhaul": carried <= problem.backhaul * (1 + SLACK),
        "minimum rates are met": rates >= problem.floor * (1 - SLACK),
        "the bound is not below the value": np.array(
            answer.bound is None or answer.bound >= value * (1 - PROVEN_GAP)
        ),
    }
    for rule, holds in rules.items():
        if not holds.all():
            raise RuntimeError(f"method {settings.method!r} broke a rule of the model: {rule}")
    return shares, link_rates, value
