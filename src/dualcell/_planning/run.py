"""Makes a `Plan`: checks the network, runs the planner, and puts its answer in the user's order."""

import time
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from dualcell._base import progress
from dualcell._base.arrays import Ints
from dualcell._base.errors import InputError
from dualcell._model.interference import require_rsrp
from dualcell._model.network import Network, parts_of
from dualcell._model.requirements import fitted, usable_problem
from dualcell._model.score import Answer
from dualcell._model.switching import without
from dualcell._options.plan import PlanOptions
from dualcell._options.solve import Settings
from dualcell._planning.choices import optional_cells, rows_of
from dualcell._planning.planner import Planner
from dualcell._results.plan import Plan, Workings
from dualcell._results.power import power_of
from dualcell._results.result import Result, build_result, gap_and_status, solution_of
from dualcell._solvers.activation.incumbent import HASTE
from dualcell._solvers.budget import Budget
from dualcell._solvers.solve import links_of

if TYPE_CHECKING:
    from dualcell._scenario.scenario import Scenario

_CURVE_PARTS = (1.0, 0.0, 0.06, 0.12, 0.25, 0.5, 0.75)
"""The curve's numbers of cells, as parts of all: closest where it is steepest."""
_EVERY_COUNT = 10
"""Up to this many optional cells, the curve has every number."""
_CURVE_GAP = 0.01
"""About the width of the plot's line."""

_MOST_LINKS = 300_000
"""A scenario is not drawn again with more: each step of the search would take seconds."""
_UNDERSTATED = 0.01
"""More links are listed while the plan's value is short by more than this without them."""


def plan_with(network: Network, options: PlanOptions, *, may_widen: bool = False) -> Plan:
    """With `may_widen`, a scenario's drop is drawn again with as many links as the plan needs."""
    started, cut = time.perf_counter(), parts_of(network).origin.cut
    budget = Budget.starting_now(options.time_limit_s, gap=options.gap)
    _settings_for(network, options)
    wider = _with_enough_links(network, options) if may_widen else network
    widened_from, network = cut.links_per_tier if cut and wider is not network else None, wider

    settings = _settings_for(network, options)
    planner, count_bound = Planner(network, settings, budget), None
    if options.target is None:
        assert options.keep is not None
        best, bound = planner.keeping(options.keep)
    else:
        (best, bound), count_bound = planner.reaching(options.target)
    assert best is not None
    count = planner.count(best.on)
    gap, status = gap_and_status(best.value, bound)
    assert gap is not None
    if count_bound is not None:
        status = "optimal" if count_bound == count else "feasible"
    busiest = planner.busiest(count if options.keep is None else options.keep)

    cells, ids = parts_of(network).cells, parts_of(planner.network).cells.ids
    place = _places(cells.ids, ids)
    on, optional = best.on[place], planner.optional[place]
    users, users_all_on = planner.users(best)[place], planner.users(planner.all_on)[place]
    power = power_of(cells)
    drawn = np.where(on, np.where(users > 0, power.full_w, power.idle_w), power.sleep_w)
    drawn_all_on = np.where(users_all_on > 0, power.full_w, power.idle_w)
    off = ids.filter(~best.on).to_list()
    return Plan(
        on=ids.filter(best.on & planner.optional).to_list(),
        off=off,
        value=best.value,
        bound=bound,
        gap=gap,
        status=status,
        count_bound=count_bound,
        all_on_value=planner.all_on.value,
        busiest_value=None if busiest is None else busiest.value,
        power_saved_w=float((drawn_all_on - drawn).sum()),
        idle_power_saved_w=float((power.idle_w - power.sleep_w)[~on].sum()),
        cells=network.cells.select("cell", "tier").with_columns(
            optional=optional,
            on=on,
            users=users,
            users_all_on=users_all_on,
            power_w=drawn,
            power_all_on_w=drawn_all_on,
        ),
        result=_restated(best.found, without(network, off), settings, started),
        seconds=time.perf_counter() - started,
        network=network,
        _workings=Workings(
            options,
            rows_of(cells, np.flatnonzero(~on)),
            partial(_curve, network, settings),
            widened_from,
        ),
    )


def leaves_links_open(scenario: "Scenario") -> bool:
    """Whether the scenario does not say how many links to list."""
    from dualcell._scenario.scenario import scenario_parts

    return "links_per_tier" not in scenario_parts(scenario).given


def _settings_for(network: Network, options: PlanOptions) -> Settings:
    """For solving any on-set over all its listed links. Refuses what a plan cannot do."""
    cells, users, links, _ = parts = parts_of(network)
    require_rsrp(links, "A plan")
    optional_cells(cells)
    if users.min_rate_mbps is not None and (users.min_rate_mbps > 0).any():
        raise InputError(
            "A plan does not work with a min_rate_mbps column. Use --column min_rate_mbps= to "
            "ignore it, and then check the plan by solve with --off."
        )
    most = int(np.bincount(2 * links.user() + cells.is_small[links.cell]).max())
    settings = fitted(parts, replace(options.settings(), candidates=most))
    usable_problem(network, settings)
    return settings


def _with_enough_links(network: Network, options: PlanOptions) -> Network:
    """Double ``links_per_tier`` until a quick plan is worth nearly what it is with every link.

    An unlisted cell can neither serve nor stop interfering, which matters most with few cells on.
    """
    _, _, links, origin = parts_of(network)
    if origin.cut is None or origin.cut.redraw is None:
        return network
    listed, redraw = origin.cut.links_per_tier, origin.cut.redraw
    most = min(origin.cut.needed, _MOST_LINKS * listed // len(links.cell))
    if most <= listed:
        return network
    progress.report("Listing more links")
    widest = redraw(most)
    # Interference by load changes little here, and takes far longer to search.
    quick = replace(options, interference="full", time_limit_s=0.0)
    planner = Planner(widest, _settings_for(widest, quick), HASTE)
    if options.keep is None:
        assert options.target is not None
        best = planner.fewest_quickly(options.target, planner.all_on)
    else:
        best = planner.best(options.keep, HASTE).best or planner.all_on
    while listed < most:
        solved = Planner(network, _settings_for(network, quick), HASTE).solve(best.on, HASTE)
        if solved and solved.value >= best.value * (1 - _UNDERSTATED):
            return network
        listed = min(2 * listed, most)
        network = widest if listed == most else redraw(listed)
    return network


def _curve(network: Network, settings: Settings) -> pl.DataFrame:
    """A short search for each of several numbers of cells. Those that are too few have no row."""
    budget = Budget.starting_now(settings.time_limit_s, gap=max(settings.gap, _CURVE_GAP))
    planner, rows = Planner(network, settings, budget), []
    counts = {round(part * planner.total) for part in _CURVE_PARTS}
    if planner.total <= _EVERY_COUNT:
        counts = set(range(planner.total + 1))
    for done, keep in enumerate(sorted(counts)):
        progress.report("Trying other numbers of cells", done, len(counts))
        with progress.listening(None):
            best, bound = planner.best(keep, budget.part(1 / (len(counts) - done)))
        if best is not None:
            busiest = planner.busiest(keep)
            rows.append((keep, best.value, bound, None if busiest is None else busiest.value))
    schema = {"keep": pl.Int64} | dict.fromkeys(("value", "bound", "busiest_value"), pl.Float64)
    return pl.DataFrame(rows, schema, orient="row")


def _places(ids: pl.Series, in_order: pl.Series) -> Ints:
    """Where each of `ids` is among the same ids `in_order`."""
    return in_order.search_sorted(ids).to_numpy().astype(np.int64)


def _restated(found: Result, network: Network, settings: Settings, started: float) -> Result:
    """The association that was found with cells and users in the order of their ids."""
    solution, parts = solution_of(found), parts_of(network)
    user = _places(parts.users.ids, solution.parts.users.ids)
    cell = _places(parts.cells.ids, solution.parts.cells.ids)
    serving = np.append(np.argsort(cell), -1)[solution.cell[user]]
    problem = usable_problem(network, settings)
    answer = Answer(
        links_of(problem, serving),
        solution.share[user][problem.network_user],
        found.bound,
        solution.prices[cell],
        backhaul_prices=solution.backhaul_prices[cell],
    )
    return build_result(network, problem, settings, answer, started)
