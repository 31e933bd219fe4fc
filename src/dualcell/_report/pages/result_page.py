"""report.html for a result and for a comparison."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from dualcell._base.errors import counted
from dualcell._model.comparison import FAIR_DUAL, Comparison
from dualcell._model.result import Result, solution_of
from dualcell._report.pages.document import Picture, Section, Table, picture, render
from dualcell._report.plots import charts, service_map
from dualcell._report.wording import words

_MOST_ROWS = 200
_MAP_HEIGHT = 6.6


def result_page(result: Result) -> str:
    """The whole HTML of the page for one solve."""
    sections = [
        Section("Result", [_size(result), _options(result)], tables=[_figures(result)]),
        *network_sections(result, result),
    ]
    return render("Cell association", [words.verdict(result)], words.cautions(result), sections)


def comparison_page(comparison: Comparison) -> str:
    """The whole HTML of the page for methods side by side."""
    fair = comparison.results[FAIR_DUAL]
    sections = [
        Section(
            "Methods side by side",
            [_size(fair)],
            tables=[Table(*words.comparison_table(comparison), 1)],
        ),
        *network_sections(fair, comparison.results, f" ({FAIR_DUAL})"),
    ]
    verdict = [words.dual_gain(comparison), words.verdict(fair)]
    return render("Methods compared", verdict, [*words.cautions(fair), *comparison.notes], sections)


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
        f"Solved with the {settings.scheduler} scheduler, {settings.rate_model} rates, "
        f"{counted(settings.candidates_per_tier, 'candidate')} a tier, "
        f"at most {counted(settings.max_links, 'link')} a user{floor}."
    )


def _figures(result: Result) -> Table:
    figures = {
        "Method": result.method,
        "Objective": result.objective,
        "Value (Mb/s)": words.mbps(result.value),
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
