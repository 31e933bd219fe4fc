"""The outcome of one solve."""

import math
import time
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints, sum_by
from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import MACRO, SMALL, Network, Origin, parts_of
from dualcell._model.problem import Problem
from dualcell._model.score import PROVEN_GAP, Answer, fair_mean, marginal_prices, score
from dualcell._options.rate_model import stored
from dualcell._options.solve import Settings
from dualcell._results.moves import cell_ids
from dualcell._results.solution import NO_ORIGIN, Solution

FORMAT_VERSION = 1
"""Of summary.json, and of the files beside it."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An association, its rates, and how far from the best it can be. Rates are in Mb/s.

    The rate statistics are unweighted and cover the served users.

    Attributes:
        status: ``optimal`` where the gap is proven under 1e-6, else ``feasible``.
        value: The objective's value.
        bound: No association on the candidates has a higher value. None for a rule of thumb.
        gap: ``bound / value - 1``. None where there is no bound.
        users: All users, the unserved included.
        unserved: Users with no usable link.
        rate_evaluations: The paper's measure of work, for ``paper`` and ``exhaustive``.
        current: Of a solve from a current association, that association's result.
        optimum: Of `score`, the best association found. With ``max_moves``, the best found with
            no limit on moves.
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
    rate_evaluations: int | None
    seconds: float
    network: Network
    _solution: Solution
    current: "Result | None" = None
    optimum: "Result | None" = None

    @cached_property
    def assignment(self) -> pl.DataFrame:
        """A row a user, in the network's order, with the columns of assignment.csv."""
        solution = self._solution
        kind = (solution.cell[:, MACRO] >= 0) + 2 * (solution.cell[:, SMALL] >= 0)
        table = pl.DataFrame(
            {
                "ue": solution.parts.users.ids,
                "profile": pl.Series(["unserved", "3C", "1A", "3C"]).gather(kind),
                "bearer": pl.Series(["unserved", "mcg", "scg", "split"]).gather(kind),
                "macro_cell": cell_ids(solution.parts, solution.cell[:, MACRO]),
                "small_cell": cell_ids(solution.parts, solution.cell[:, SMALL]),
                "macro_share": solution.share[:, MACRO],
                "small_share": solution.share[:, SMALL],
                "rate_mbps": solution.rate.sum(axis=1),
            }
        )
        if solution.settings.require_anchor:
            return table.with_columns(anchor_cell=cell_ids(solution.parts, solution.anchors()))
        return table

    @cached_property
    def cells(self) -> pl.DataFrame:
        """A row a cell: ``cell``, ``tier``, ``users``, ``used_share``, ``rate_mbps`` and prices.

        A ``price`` of 0.2 says that 1% more bandwidth in that cell raises the value by about 0.2%.
        ``backhaul_price`` says the same of its backhaul.
        """
        solution = self._solution
        count = len(solution.parts.cells.ids)
        return self.network.cells.select("cell", "tier").with_columns(
            users=np.bincount(solution.cell[solution.cell >= 0], minlength=count),
            used_share=sum_by(solution.cell, solution.share, count),
            rate_mbps=sum_by(solution.cell, solution.rate, count),
            price=solution.prices,
            backhaul_price=solution.backhaul_prices,
        )

    @cached_property
    def moves(self) -> pl.DataFrame | None:
        """A row a user who moves, best first, with the columns of moves.csv.

        Of `solve`, the moves from the current association, and None if there is none. Of `score`,
        the most valuable moves from this one.
        """
        moves = self._solution.moves
        return None if moves is None else moves.table(self._solution.parts)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning about the input and the association, and the cautions on this result."""
        return self._solution.origin().warnings

    def summary(self) -> dict[str, Any]:
        """The settings and figures, as summary.json holds them."""
        solution = self._solution
        settings, moves = solution.settings, solution.moves
        is_score, cut = self.current is None, solution.parts.origin.cut
        ids = solution.parts.cells.ids
        macro, small = solution.cell[:, MACRO] >= 0, solution.cell[:, SMALL] >= 0
        return {
            "format_version": FORMAT_VERSION,
            **solution.origin().summary(),
            "objective": self.objective,
            "method": self.method,
            "scheduler": settings.scheduler,
            "rate_model": stored(settings.rate_model),
            "min_sinr": _finite(settings.min_sinr),
            "interference": settings.interference,
            "require_anchor": settings.require_anchor,
            "realistic": settings.realistic_flags() if settings.realistic else None,
            "candidates": settings.candidates_per_tier,
            "max_links": int(settings.max_links),
            "min_rate_mbps": float(settings.min_rate_mbps),
            "time_limit_s": _finite(settings.time_limit_s),
            "gap_limit": settings.gap,
            "max_moves": moves.limit if moves else None,
            "status": self.status,
            "value": self.value,
            "bound": self.bound,
            "gap": _finite(self.gap),
            "bound_covers": None if self.bound is None else solution.coverage(),
            "links_left_out": None if self.bound is None else solution.links_left_out,
            "links_per_tier": cut.links_per_tier if cut else None,
            "users_with_better_links": solution.users_with_better_links,
            "second_look": asdict(solution.second_look) if solution.second_look else None,
            "current_value": moves.value_before if moves else None,
            "optimum_value": self.optimum.value if self.optimum else None,
            "moves": len(moves.user) if moves else None,
            "best_moves": self.moves.to_dicts() if is_score and self.moves is not None else None,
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
            "cell_prices": dict(zip(ids, solution.prices.tolist(), strict=True)),
            "backhaul_prices": dict(zip(ids, solution.backhaul_prices.tolist(), strict=True)),
        }

    def __repr__(self) -> str:
        proof = "no bound" if self.gap is None else f"gap {round(100 * self.gap, 4):.4g}%"
        proof = "proven optimal" if self.status == "optimal" else proof
        return (
            f"Result({self.objective} by {self.method!r}: {self.value:.6g} Mb/s, {proof}, "
            f"{counted(self.users, 'user')})"
        )

    def _repr_html_(self) -> str:
        moves = self._solution.moves
        rates = {
            "Value": self.value,
            "Current value": self.current.value if self.current else None,
            "Best found": self.optimum.value if self.optimum else None,
            "Bound": self.bound,
            "Sum rate": self.sum_rate_mbps,
            "Geometric mean": self.geomean_rate_mbps,
            "5th percentile": self.p5_rate_mbps,
        }
        figures = {name: f"{rate:.6g} Mb/s" for name, rate in rates.items() if rate is not None}
        figures["Status"] = self.status
        if self.gap is not None:
            figures |= {"Gap": f"{self.gap:.4%}", "Bound covers": self._solution.coverage()}
        if moves:
            figures["Moves"] = f"{len(moves.user):,}"
        title = f"{self.objective} by {self.method!r}, {counted(self.users, 'user')}"
        return card(title, figures, *self.warnings)


def solution_of(result: Result) -> Solution:
    """Open a result, where it enters private code."""
    return result._solution


def with_solution(result: Result, **changes: Any) -> Result:
    """A copy in which these fields of the `Solution` differ."""
    return replace(result, _solution=replace(result._solution, **changes))


def gap_and_status(value: float, bound: float | None) -> tuple[float | None, str]:
    """What a bound proves about a value."""
    if bound is None:
        return None, "feasible"
    gap = bound / value - 1 if value > 0 else math.inf if bound > 0 else 0.0
    return gap, "optimal" if gap < PROVEN_GAP else "feasible"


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
    given: Origin = NO_ORIGIN,
) -> Result:
    """Score an answer. `started` is the solve's first reading of `time.perf_counter`."""
    shares, link_rates, value = score(problem, settings, answer)
    rates = link_rates[:, MACRO] + link_rates[:, SMALL]
    bound = None if answer.bound is None else max(float(answer.bound), value)
    gap, status = gap_and_status(value, bound)

    prices = answer.prices
    if prices is None:
        prices = marginal_prices(problem, settings, answer.links, link_rates)
    backhaul = np.zeros(problem.cells) if answer.backhaul_prices is None else answer.backhaul_prices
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
        status=status,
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
            parts, settings, cell, shares, link_rates, prices, backhaul, problem.left_out, given
        ),
    )
