"""The outcome of one solve."""

import math
import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL, Network, Parts, parts_of
from dualcell._model.problem import Problem
from dualcell._model.score import PROVEN_GAP, Answer, fair_mean, marginal_prices, score
from dualcell._model.settings import Settings

FORMAT_VERSION = 1
"""Of summary.json, and of the files beside it."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The inside of a `Result`, which is what private code works on.

    Attributes:
        cell: Shape (users, 2): each user's macro and small cell, or -1.
        share: Shape (users, 2): each link's part of its cell's band.
        rate: Shape (users, 2): each link's rate in Mb/s.
        prices: A price a cell.
        links_left_out: The usable links that were not among the candidates.
        warnings: What was said about an association from outside.
    """

    parts: Parts
    settings: Settings
    cell: Ints
    share: Floats
    rate: Floats
    prices: Floats
    links_left_out: int = 0
    warnings: tuple[str, ...] = ()

    def served(self) -> tuple[Floats, Floats]:
        """The rates and weights of the users who have a cell."""
        served, weight = (self.cell >= 0).any(axis=1), self.parts.users.weight
        rates = self.rate.sum(axis=1)[served]
        return rates, np.ones(len(rates)) if weight is None else weight[served]


@dataclass(frozen=True, eq=False)
class Result:
    """An association, its rates, and how far from the best it can be. Rates are in Mb/s.

    The rate statistics are unweighted and cover the served users.

    Attributes:
        status: ``optimal`` where the gap is proven under 1e-6, else ``feasible``.
        value: The objective's value.
        bound: No association has a higher value. None for a rule of thumb.
        gap: ``bound / value - 1``. None where there is no bound.
        users: All users, the unserved included.
        unserved: Users with no usable link.
        rate_evaluations: The paper's measure of work, for ``paper`` and ``exhaustive``.
    """

    objective: str
    method: str
    status: str
    value: float
    bound: float | None
    gap: float | None
    sum_rate_mbps: float
    geomean_rate_mbps: float
    p5_rate_mbps: float
    median_rate_mbps: float
    jain_index: float
    users: int
    unserved: int
    rate_evaluations: int | None = field(repr=False)
    seconds: float
    network: Network = field(repr=False)
    _solution: Solution = field(repr=False)

    @cached_property
    def assignment(self) -> pl.DataFrame:
        """A row a user, in the network's order, with the columns of assignment.csv."""
        solution = self._solution
        ids = solution.parts.cells.ids.extend_constant(None, 1)
        cell = np.where(solution.cell < 0, len(ids) - 1, solution.cell)
        kind = (solution.cell[:, MACRO] >= 0) + 2 * (solution.cell[:, SMALL] >= 0)
        return pl.DataFrame(
            {
                "ue": solution.parts.users.ids,
                "profile": pl.Series(["unserved", "3C", "1A", "3C"]).gather(kind),
                "bearer": pl.Series(["unserved", "mcg", "scg", "split"]).gather(kind),
                "macro_cell": ids.gather(cell[:, MACRO]),
                "small_cell": ids.gather(cell[:, SMALL]),
                "macro_share": solution.share[:, MACRO],
                "small_share": solution.share[:, SMALL],
                "rate_mbps": solution.rate.sum(axis=1),
            }
        )

    @cached_property
    def cells(self) -> pl.DataFrame:
        """A row a cell: ``cell``, ``tier``, ``users``, ``used_share``, ``rate_mbps``, ``price``.

        A price of 0.2 says that 1% more bandwidth in that cell raises the value by about 0.2%.
        """
        solution = self._solution
        count = len(solution.parts.cells.ids)
        return self.network.cells.select("cell", "tier").with_columns(
            users=np.bincount(solution.cell[solution.cell >= 0], minlength=count),
            used_share=sum_by(solution.cell, solution.share, count),
            rate_mbps=sum_by(solution.cell, solution.rate, count),
            price=solution.prices,
        )

    def summary(self) -> dict[str, Any]:
        """The settings and figures, as summary.json holds them."""
        solution = self._solution
        settings = solution.settings
        macro, small = solution.cell[:, MACRO] >= 0, solution.cell[:, SMALL] >= 0
        return {
            "format_version": FORMAT_VERSION,
            "objective": self.objective,
            "method": self.method,
            "scheduler": settings.scheduler,
            "rate_model": settings.rate_model,
            "candidates": settings.candidates_per_tier,
            "max_links": int(settings.max_links),
            "min_rate_mbps": float(settings.min_rate_mbps),
            "time_limit_s": _finite(settings.time_limit_s),
            "status": self.status,
            "value": self.value,
            "bound": self.bound,
            "gap": _finite(self.gap),
            "sum_rate_mbps": self.sum_rate_mbps,
            "geomean_rate_mbps": self.geomean_rate_mbps,
            "p5_rate_mbps": self.p5_rate_mbps,
            "median_rate_mbps": self.median_rate_mbps,
            "jain_index": self.jain_index,
            "users": self.users,
            "unserved": self.unserved,
            "bearers": {
                "mcg": int((macro & ~small).sum()),
                "scg": int((small & ~macro).sum()),
                "split": int((macro & small).sum()),
            },
            "rate_evaluations": _portable(self.rate_evaluations),
            "seconds": self.seconds,
            "cell_prices": dict(
                zip(solution.parts.cells.ids, solution.prices.tolist(), strict=True)
            ),
        }


def solution_of(result: Result) -> Solution:
    """Open a result, where it enters private code."""
    return result._solution


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def scientific(count: int) -> str:
    """A whole number of any size, to three digits: ``1.23e+4567``."""
    exponent, fraction = divmod(math.log10(count), 1)
    digits, _, carry = f"{10**fraction:.2e}".partition("e")
    return f"{digits}e+{int(exponent) + int(carry)}"


def _portable(count: int | None) -> int | str | None:
    """JSON readers fail on numbers past a float's range, so those become text."""
    return scientific(count) if count is not None and count > 10**308 else count


def _spread(served: Any, absent: float, rows: Ints, count: int) -> Any:
    """From a row a served user to a row a user."""
    full = np.full((count, 2), absent)
    full[rows] = served
    return full


def build_result(
    network: Network,
    problem: Problem,
    settings: Settings,
    answer: Answer,
    started: float,
    warnings: tuple[str, ...] = (),
) -> Result:
    """Score an answer. `started` is the solve's first reading of `time.perf_counter`."""
    shares, link_rates, value = score(problem, settings, answer)
    rates = link_rates[:, MACRO] + link_rates[:, SMALL]
    bound = gap = None
    if answer.bound is not None:
        bound = max(float(answer.bound), value)
        gap = bound / value - 1 if value > 0 else math.inf if bound > 0 else 0.0

    prices = answer.prices
    if prices is None:
        prices = marginal_prices(problem, settings, answer.links, link_rates)
    parts = parts_of(network)
    count = len(parts.users.ids)
    cell = problem.cell_of(answer.links)
    if problem.users < count:
        cell, shares, link_rates = (
            _spread(served, absent, problem.network_user, count)
            for served, absent in ((cell, -1), (shares, 0.0), (link_rates, 0.0))
        )
    ordered = np.sort(rates)
    ranks = np.arange(problem.users)
    p5, median = np.interp([0.05 * ranks[-1], 0.5 * ranks[-1]], ranks, ordered)
    scaled = rates / ordered[-1]
    return Result(
        objective=settings.objective,
        method=settings.method,
        status="optimal" if gap is not None and gap < PROVEN_GAP else "feasible",
        value=value,
        bound=bound,
        gap=gap,
        sum_rate_mbps=float(rates.sum()),
        geomean_rate_mbps=fair_mean(rates, np.ones(problem.users), 1.0),
        p5_rate_mbps=float(p5),
        median_rate_mbps=float(median),
        jain_index=float(scaled.mean() ** 2 / (scaled**2).mean()),
        users=count,
        unserved=count - problem.users,
        rate_evaluations=answer.rate_evaluations,
        seconds=time.perf_counter() - started,
        network=network,
        _solution=Solution(
            parts, settings, cell, shares, link_rates, prices, problem.left_out, warnings
        ),
    )
