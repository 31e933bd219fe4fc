"""report.html for a result and for a comparison."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import polars as pl

from dualcell._base.errors import counted
from dualcell._model.network import Cells
from dualcell._report.pages.document import Picture, Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.plots import charts, service_map
from dualcell._report.plots.ground import MOST_NAMED_MASTS, Ground, known, placed
from dualcell._report.plots.moves import value_by_moves
from dualcell._report.wording import words
from dualcell._report.wording.cell_names import cell_names
from dualcell._results.comparison import FAIR_DUAL, Comparison, origin_of
from dualcell._results.result import Result, solution_of

_MOST_ROWS = 200
_MAP_HEIGHT = 6.6
_RATE_MODELS = {
    "shannon": "Shannon's formula, an upper limit",
    "truncated": "TR 36.942's truncated Shannon curve",
    "cqi": "the CQI table, less overhead",
}


def result_page(result: Result) -> str:
    """The whole HTML of the page for one solve."""
    origin = solution_of(result).origin()
    sections = [
        Section("Result", [_size(result), _options(result)], tables=[_figures(result)]),
        *_moves_sections(result),
        *network_sections(result, _curves(result)),
        origin_section(origin, result.network.notes, solution_of(result).parts.cells),
    ]
    verdict = [words.verdict(result), *words.moves_verdict(result), *words.coverage(result)]
    title = "An association scored" if words.yardstick(result) else "Cell association"
    return render(title, verdict, origin.warnings, sections, model_sentence(result))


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
        origin_section(origin, fair.network.notes, solution_of(fair).parts.cells),
    ]
    verdict = [words.dual_gain(comparison), words.verdict(fair), *words.coverage(fair)]
    notes = [note.partition("\n")[0] for note in comparison.notes]
    return render(
        "Methods compared", verdict, [*origin.warnings, *notes], sections, model_sentence(fair)
    )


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
    if result.moves["value_mbps"].head(-1).has_nulls():
        caption = "The value before and after the moves."
    plot = picture(partial(value_by_moves, result), caption)
    caption = (
        f"{_which(len(result.moves), 'move')}, in order. A user's rate after is that once all "
        "these moves are made."
    )
    table = Table(*words.moves_table(result, _MOST_ROWS), 3, caption)
    heading = "Moves" if result.current else "The most valuable moves"
    return [Section(heading, pictures=[plot], tables=[table])]


def network_sections(
    result: Result,
    curves: Result | Mapping[str, Result],
    suffix: str = "",
    off: Cells | None = None,
    chosen: Sequence[str] = (),
) -> list[Section]:
    """The rates of `curves`, with the maps, cells and users of `result`, which `suffix` names.

    `off` and `chosen` are a plan's, as in `draw_map`.
    """
    maps = _maps(result, off, chosen)
    rates = picture(
        partial(charts.rate_distribution, curves),
        "The served users' rates. Further right is better, and steeper is fairer.",
    )
    loads = picture(
        partial(charts.cell_loads, result),
        f"The users that each cell serves{suffix}. A user with two links counts in both cells.",
    )
    price = (
        "At a price of 0.2, 1% more bandwidth in that cell raises the "
        f"{words.objective_name(result)} by about 0.2%."
    )
    if _has_backhauls(result):
        price += " A backhaul price says the same of 1% more backhaul."
    prices = []
    if not _prices_follow_loads(result):
        caption = "Each cell's price, which shows where an upgrade is worth most."
        prices.append(picture(partial(charts.cell_prices, result), caption))
    return [
        *([Section(f"Maps{suffix}", pictures=maps)] if maps else []),
        Section("Rates and loads", pictures=[rates, loads]),
        Section(f"Cells{suffix}", [price], pictures=prices, tables=[_cells(result)]),
        Section(f"Users{suffix}", [_bearers(result)], tables=[_users(result)]),
    ]


def model_sentence(result: Result) -> str:
    """What the figures assume, for a page's footer."""
    is_full = solution_of(result).settings.interference == "full"
    sending = "every cell" if is_full else "only the cells that serve someone"
    return (
        "The model is the downlink with full buffers, one snapshot at a time, with interference "
        f"from {sending}."
    )


def _has_backhauls(result: Result) -> bool:
    return bool(np.isfinite(solution_of(result).parts.cells.backhaul_mbps).any())


def _prices_follow_loads(result: Result) -> bool:
    """Under plain proportional fairness, a cell's price is its part of all the users."""
    solution = solution_of(result)
    users, settings = solution.parts.users, solution.settings
    has_floors = settings.min_rate_mbps > 0 or (
        users.min_rate_mbps is not None and (users.min_rate_mbps > 0).any()
    )
    has_weights = users.weight is not None and np.ptp(users.weight) > 0
    return settings.alpha == 1 and not (has_floors or has_weights or _has_backhauls(result))


def _size(result: Result) -> str:
    return f"The network has {solution_of(result).parts.size()}."


def _options(result: Result) -> str:
    settings = solution_of(result).settings
    limits = [
        words.scheduler_name(result),
        f"{counted(settings.candidates_per_tier, 'candidate')} a tier",
        f"at most {counted(settings.max_links, 'link')} a user",
    ]
    if settings.min_rate_mbps:
        limits.append(f"at least {settings.min_rate_mbps:g} Mb/s a user")
    if settings.min_sinr is not None and np.isfinite(settings.min_sinr):
        limits.append(f"no link under {settings.min_sinr:g} dB unless it is a user's best")
    if settings.require_anchor:
        limits.append("a small cell only beside a usable macro cell")
    links = solution_of(result).parts.links
    if links.rate_mbps is not None and not np.isnan(links.rate_mbps).any():
        rates = "Each link's rate is as listed."
    else:
        model = _RATE_MODELS.get(str(settings.rate_model), "the curve that was given")
        which = "Rates" if links.rate_mbps is None else "Rates that are not listed"
        rates = f"{which} follow from SINR by {model}."
        if settings.interference == "load":
            rates += " A cell that serves nobody adds no interference."
    return f"Solved with {', '.join(limits)}. {rates}"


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


def _maps(result: Result, off: Cells | None, chosen: Sequence[str]) -> list[Picture]:
    solution = solution_of(result)
    if not service_map.has_positions(solution):
        return []
    users, cells = solution.parts.users, solution.parts.cells
    caption = "Who is served by whom." if placed(users) else "The cells."
    spots = np.unique(Ground(cells).places(cells), axis=0)
    if known(spots).sum() > MOST_NAMED_MASTS:
        named = "that are kept on" if chosen else "with the highest prices"
        caption += f" Cells {named} are named, where there is room."
    caption += _sampled(placed(users), "bearer")
    for part, noun in ((users, "user"), (cells, "cell")):
        if missing := len(part.ids) - placed(part):
            caption += f" Not shown, for want of a position: {counted(missing, noun)}."
    draw = partial(service_map.draw_map, solution, off=off, chosen=chosen)
    maps = [picture(draw, caption, _MAP_HEIGHT)]
    if placed(users):
        caption = "The users by their rate: the darker, the slower." + _sampled(
            placed(users), "rate"
        )
        maps.append(picture(partial(draw, by="rate"), caption, _MAP_HEIGHT))
    if placed(users) > service_map.MOST_LINKED_USERS and placed(cells):
        caption = "A close-up around the map's cell with the highest price, with each user's links."
        maps.append(picture(partial(service_map.close_up, solution), caption, _MAP_HEIGHT))
    return maps


def _sampled(users: int, by: str) -> str:
    most = service_map.MOST_DOTS[by]
    return f" The dots are a random sample of {most:,} users." if users > most else ""


def _cells(result: Result) -> Table:
    names = solution_of(result).parts.cells.name
    cells = result.cells if names is None else result.cells.with_columns(name=names.fill_null(""))
    cells = cells.sort(
        pl.col("price") + pl.col("backhaul_price"), descending=True, maintain_order=True
    )
    shown = cells.head(_MOST_ROWS)
    text = {"Cell": "cell", **({} if names is None else {"Name": "name"}), "Tier": "tier"}
    columns = {heading: shown[name].to_list() for heading, name in text.items()} | {
        "Users": [f"{users:,}" for users in shown["users"]],
        "Band used (%)": [f"{100 * used:.0f}" for used in shown["used_share"]],
        "Rate (Mb/s)": [words.mbps(rate) for rate in shown["rate_mbps"]],
        "Price": [f"{price:.3g}" for price in shown["price"]],
    }
    order = "highest price first"
    if _has_backhauls(result):
        columns["Backhaul price"] = [f"{price:.3g}" for price in shown["backhaul_price"]]
        order = "highest sum of the two prices first"
    rows = list(zip(*columns.values(), strict=True))
    return Table(list(columns), rows, len(text), f"{_which(len(cells), 'cell')}, {order}.")


def _bearers(result: Result) -> str:
    counts = result.summary()["bearers"]
    return (
        f"Served by a macro cell only (mcg): {counts['mcg']:,}. By a small cell only (scg): "
        f"{counts['scg']:,}. By both (split): {counts['split']:,}. Unserved: {result.unserved:,}."
    )


def _users(result: Result) -> Table:
    users = result.assignment
    lowest = users[users["rate_mbps"].to_numpy().argsort(kind="stable")[:_MOST_ROWS]]
    cells = solution_of(result).parts.cells
    serving = [name for name in ("macro_cell", "small_cell", "anchor_cell") if name in users]
    named = pl.col(serving).replace(cells.ids, cell_names(cells)).fill_null("")
    rows = [
        [*names, f"{100 * macro:.3g}", f"{100 * small:.3g}", words.mbps(rate)]
        for *names, macro, small, rate in lowest.select(
            "ue", "bearer", named, "macro_share", "small_share", "rate_mbps"
        ).iter_rows()
    ]
    text = ["User", "Bearer", *(name.replace("_", " ").capitalize() for name in serving)]
    header = [*text, "Macro share (%)", "Small share (%)", "Rate (Mb/s)"]
    return Table(header, rows, len(text), f"{_which(len(users), 'user')}, lowest rate first.")


def _which(count: int, noun: str) -> str:
    return f"{_MOST_ROWS} of {counted(count, noun)}" if count > _MOST_ROWS else f"Every {noun}"
