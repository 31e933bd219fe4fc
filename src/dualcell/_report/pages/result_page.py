"""report.html for a result and for a comparison."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from dualcell._base.errors import counted
from dualcell._report.pages.document import Picture, Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.plots import charts, service_map
from dualcell._report.plots.moves import value_by_moves
from dualcell._report.wording import words
from dualcell._results.comparison import FAIR_DUAL, Comparison, origin_of
from dualcell._results.result import Result, solution_of

_MOST_ROWS = 200
_MAP_HEIGHT = 6.6


def result_page(result: Result) -> str:
    """The whole HTML of the page for one solve."""
    origin = solution_of(result).origin()
    sections = [
        Section("Result", [_size(result), _options(result)], tables=[_figures(result)]),
        *_moves_sections(result),
        *network_sections(result, _curves(result)),
        origin_section(origin, result.network.notes),
    ]
    verdict = [words.verdict(result), *words.moves_verdict(result), *words.coverage(result)]
    title = "An association scored" if words.yardstick(result) else "Cell association"
    return render(title, verdict, origin.warnings, sections)


def comparison_page(comparison: Comparison) -> str:
    """The whole HTML of the page for methods side by side."""
    fair, origin = comparison.results[FAIR_DUAL], origin_of(comparison)
    tables = [
        Table(*words.comparison_table(comparison), 1),
        Table(["Row", "What it is"], list(words.row_meanings(comparison).items()), 2),
    ]
    sections = [
        Section("Methods side by side", [_size(fair), _options(fair), words.BURSTY], tables=tables),
        *(
            Section("A method that failed", listing=note)
            for note in comparison.notes
            if "\n" in note
        ),
        *network_sections(fair, comparison.results, f" ({FAIR_DUAL})"),
        origin_section(origin, fair.network.notes),
    ]
    verdict = [words.dual_gain(comparison), words.verdict(fair), *words.coverage(fair)]
    notes = [note.partition("\n")[0] for note in comparison.notes]
    return render("Methods compared", verdict, [*origin.warnings, *notes], sections)


def _curves(result: Result) -> Result | dict[str, Result]:
    """The result, beside the association that it started from or is measured against."""
    if result.current is not None:
        return {"current": result.current, "after the moves": result}
    if (best := words.yardstick(result)) is not None:
        return {result.method: result, words.best_name(best): best}
    return result


def _moves_sections(result: Result) -> list[Section]:
    if result.moves is None or result.moves.is_empty():
        return []
    caption = "The value after each move of the list, made in its order."
    plot = picture(partial(value_by_moves, result), caption, wide=True)
    caption = (
        f"{_which(len(result.moves), 'move')}, in order. A user's rate after is that once all "
        "these moves are made."
    )
    table = Table(*words.moves_table(result, _MOST_ROWS), 3, caption)
    heading = "Moves" if result.current else "The most valuable moves"
    return [Section(heading, pictures=[plot], tables=[table])]


def network_sections(
    result: Result, curves: Result | Mapping[str, Result], suffix: str = ""
) -> list[Section]:
    """The rates of `curves`, with the map, cells and users of `result`, which `suffix` names."""
    maps = _maps(result, suffix)
    rates = picture(
        partial(charts.rate_distribution, curves),
        "The distribution of rates. Further right is better, and steeper is fairer.",
        _MAP_HEIGHT if len(maps) == 1 else 4.4,
        wide=len(maps) != 1,
    )
    loads = picture(partial(charts.cell_loads, result), "The users that each cell serves.")
    prices = picture(
        partial(charts.cell_prices, result),
        f"Where bandwidth is worth most. At a price of 0.2, 1% more bandwidth in that cell raises "
        f"the {words.objective_name(result)} by about 0.2%.",
    )
    return [
        Section("Rates, and who serves whom" if maps else "Rates", pictures=[rates, *maps]),
        Section(
            f"Cell loads and prices{suffix}", pictures=[loads, prices], tables=[_cells(result)]
        ),
        Section(f"Users{suffix}", [_bearers(result)], tables=[_users(result)]),
    ]


def _size(result: Result) -> str:
    return f"The network has {solution_of(result).parts.size()}."


def _options(result: Result) -> str:
    settings = solution_of(result).settings
    floor = f", at least {settings.min_rate_mbps:g} Mb/s a user" if settings.min_rate_mbps else ""
    return (
        f"Solved with {words.scheduler_name(result)}, {settings.rate_model} rates, "
        f"{counted(settings.candidates_per_tier, 'candidate')} a tier, "
        f"at most {counted(settings.max_links, 'link')} a user{floor}."
    )


def _figures(result: Result) -> Table:
    best = words.yardstick(result)
    beside = (
        {f"{words.best_name(best).capitalize()} (Mb/s)": words.mbps(best.value)} if best else {}
    )
    figures = {
        "Method": words.method_name(result),
        "Objective": result.objective,
        "Value (Mb/s)": words.mbps(result.value),
        **beside,
        "Bound (Mb/s)": "" if result.bound is None else words.mbps(result.bound),
        "Gap": words.gap(result),
        "Sum rate (Mb/s)": words.mbps(result.sum_rate_mbps),
        "Geometric mean (Mb/s)": words.mbps(result.geomean_rate_mbps),
        "5th percentile (Mb/s)": words.mbps(result.p5_rate_mbps),
        "Median (Mb/s)": words.mbps(result.median_rate_mbps),
        "Jain's index": f"{result.jain_index:.3f}",
    }
    return Table(list(figures), [list(figures.values())], 2)


def _maps(result: Result, suffix: str) -> list[Picture]:
    solution = solution_of(result)
    if not service_map.has_positions(solution):
        return []
    users, cells = solution.parts.users, solution.parts.cells
    caption = f"Who is served by whom{suffix}."
    for part, noun in ((users, "user"), (cells, "cell")):
        if missing := len(part.ids) - service_map.placed(part):
            caption += f" Not shown, for want of a position: {counted(missing, noun)}."
    if service_map.placed(users) > service_map.MOST_DOTS:
        caption += f" The dots are a random sample of {service_map.MOST_DOTS:,} users."
    maps = [picture(partial(service_map.service_map, result), caption, _MAP_HEIGHT)]
    if service_map.placed(users) > service_map.MOST_LINKED_USERS and service_map.placed(cells):
        caption = "A close-up around the cell with the highest price, with each user's links."
        maps.append(picture(partial(service_map.close_up, solution), caption, _MAP_HEIGHT))
    return maps


def _cells(result: Result) -> Table:
    cells = result.cells.sort("price", descending=True, maintain_order=True)
    rows = [
        [cell, tier, f"{users:,}", f"{100 * used:.0f}", words.mbps(rate), f"{price:.3g}"]
        for cell, tier, users, used, rate, price in cells.head(_MOST_ROWS)
        .select("cell", "tier", "users", "used_share", "rate_mbps", "price")
        .iter_rows()
    ]
    header = ["Cell", "Tier", "Users", "Band used (%)", "Rate (Mb/s)", "Price"]
    return Table(header, rows, 2, f"{_which(len(cells), 'cell')}, highest price first.")


def _bearers(result: Result) -> str:
    counts = result.summary()["bearers"]
    return (
        f"Served by a macro cell only (mcg): {counts['mcg']:,}. By a small cell only (scg): "
        f"{counts['scg']:,}. By both (split): {counts['split']:,}. Unserved: {result.unserved:,}."
    )


def _users(result: Result) -> Table:
    users = result.assignment
    lowest = users[users["rate_mbps"].to_numpy().argsort(kind="stable")[:_MOST_ROWS]]
    text = pl.col("ue", "bearer", "macro_cell", "small_cell").fill_null("")
    rows = [
        [*names, f"{100 * macro:.3g}", f"{100 * small:.3g}", words.mbps(rate)]
        for *names, macro, small, rate in lowest.select(
            text, "macro_share", "small_share", "rate_mbps"
        ).iter_rows()
    ]
    header = ["User", "Bearer", "Macro cell", "Small cell", "Macro share (%)", "Small share (%)"]
    caption = f"{_which(len(users), 'user')}, lowest rate first."
    return Table([*header, "Rate (Mb/s)"], rows, 4, caption)


def _which(count: int, noun: str) -> str:
    return f"{_MOST_ROWS} of {counted(count, noun)}" if count > _MOST_ROWS else f"Every {noun}"
