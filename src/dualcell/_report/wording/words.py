"""Results in plain words, for the terminal and the page alike."""

import math

import numpy as np
import polars as pl

from dualcell._base.errors import counted
from dualcell._model.score import fair_mean, objective_value
from dualcell._report.wording.cell_names import cell_names
from dualcell._results.comparison import CURRENT, FAIR_DUAL, FAIR_SINGLE, ROWS, Comparison
from dualcell._results.result import Result, scientific, solution_of

BURSTY = (
    "These figures are for users who always have data waiting. For bursty traffic, where a "
    "second link can gain far more, run dualcell traffic."
)

_MOST_UPGRADES = 3
_LEAST_PRICE = 1e-5
"""A smaller one is the solver's rounding."""
_NO_GAIN = 0.001


def mbps(rate: float) -> str:
    """A rate without its unit: two decimals, or three digits where that shows more."""
    return f"{rate:.2f}" if rate >= 1 or rate == 0 else f"{rate:.3g}"


def percent(part: float) -> str:
    """A gap or gain, with enough digits that a small one does not read as 0."""
    if not math.isfinite(part):
        return "unbounded"
    if abs(part) < 1e-9:
        return "0%"
    digits = max(1 - math.floor(math.log10(abs(100 * part))), 1)
    return f"{100 * part:.{digits}f}%"


def big_count(count: int) -> str:
    """A count that may have thousands of digits."""
    return f"{count:,}" if count < 10**15 else scientific(count)


def gap(result: Result) -> str:
    """The gap as a table shows it."""
    if result.gap is None:
        return "no bound"
    return "optimal" if result.status == "optimal" else percent(result.gap)


def objective_name(result: Result) -> str:
    """What `value` is, such as ``geometric-mean rate``."""
    solution = solution_of(result)
    name = {
        "sum-rate": "sum rate",
        "pf": "geometric-mean rate",
        "max-min": "minimum rate",
    }.get(result.objective, f"alpha-fair mean rate (alpha {solution.settings.alpha:g})")
    weight = solution.parts.users.weight
    return name if weight is None or (weight == 1).all() else f"weighted {name}"


def method_name(result: Result) -> str:
    """The method in words. Only a status is called optimal, though two flags are too."""
    settings = solution_of(result).settings
    if settings.is_given:
        return "the current association" if result.method == CURRENT else result.method
    return "optimiser" if settings.built_in == "optimal" else result.method


def scheduler_name(result: Result) -> str:
    """The scheduler in words."""
    is_free = solution_of(result).settings.scheduler == "optimal"
    return "free shares" if is_free else "equal shares (round-robin)"


def verdict(result: Result) -> str:
    """A sentence or two on the value, and on how good it is."""
    solution = solution_of(result)
    head = f"The {objective_name(result)} is {mbps(result.value)} Mb/s"
    if result.bound is None or result.gap is None:
        if solution.settings.is_given:
            return f"{head}. The command dualcell score measures it against the optimum."
        return f"{head}. The method {result.method} is a rule of thumb, and proves no bound."
    rivals = "association" + ("" if solution.covers_all else " on these candidates")
    if solution.moves and solution.moves.limit is not None:
        rivals += f" within {counted(solution.moves.limit, 'move')}"
    if result.status == "optimal":
        return f"{head}, proven optimal: no {rivals} does better."
    if (best := yardstick(result)) is not None:
        reach = f"{mbps(best.value)} Mb/s, which is {gain(result.value, best.value)} more"
        if best.status == "optimal":
            return f"{head}. The best {rivals} gives {reach}."
        return (
            f"{head}. The best found gives {reach}, and no {rivals} gives more than "
            f"{mbps(result.bound)} Mb/s."
        )
    return (
        f"{head}. No {rivals} gives more than {mbps(result.bound)} Mb/s, "
        f"so at most {percent(result.gap)} is left to gain."
    )


def yardstick(result: Result) -> Result | None:
    """The optimum that a result of `score` is measured against; None for any other result."""
    return result.optimum if result.current is None else None


def best_name(best: Result) -> str:
    """What to call the best association that a search found."""
    return "optimum" if best.status == "optimal" else "best found"


def gain(before: float, after: float) -> str:
    """How much more `after` is."""
    return percent(after / before - 1 if before > 0 else math.inf if after > 0 else 0.0)


def coverage(result: Result) -> list[str]:
    """What the proof covers, where that is not every link, and what the model was."""
    solution = solution_of(result)
    sentences = []
    if result.bound is not None and not solution.covers_all:
        text = f"The proof covers {solution.coverage()}."
        count = solution_of(yardstick(result) or result).users_with_better_links
        if count is not None:
            whom = f"could help {counted(count, 'user')}" if count else "would help nobody"
            text += f" At the cells' prices, the links left out {whom}."
        sentences.append(text)
    if flags := solution.settings.realistic_flags():
        sentences.append(f"--realistic set {flags}.")
    return sentences + upgrades(result)


def upgrades(result: Result) -> list[str]:
    """Which upgrades pay most, where a backhaul is full."""
    solution = solution_of(result)
    if not (solution.backhaul_prices > _LEAST_PRICE).any():
        return []
    prices = np.concatenate([solution.backhaul_prices, solution.prices])
    ids = cell_names(solution.parts.cells)
    best = [
        f"{'backhaul' if place < len(ids) else 'bandwidth'} at {ids[int(place) % len(ids)]} "
        f"({percent(prices[place] / 10)})"
        for place in np.argsort(-prices, kind="stable")[:_MOST_UPGRADES]
        if prices[place] > _LEAST_PRICE
    ]
    full = int(np.count_nonzero(solution.backhaul_prices > _LEAST_PRICE))
    return [
        f"The backhaul holds back {counted(full, 'cell')}. The upgrades that pay most, with about "
        f"what a tenth more would gain: {', '.join(best)}."
    ]


def moves_verdict(result: Result) -> list[str]:
    """What the moves gain, where there is a current association."""
    moves = solution_of(result).moves
    if moves is None:
        return []
    if not len(moves.user):
        return ["Nobody moves." if result.current else "No move was found that gains anything."]
    change = f"from {mbps(moves.value_before)} to {mbps(moves.value_after)} Mb/s"
    if moves.value_after >= moves.value_before:
        change += f", a gain of {gain(moves.value_before, moves.value_after)}"
    text = f"Moving {counted(len(moves.user), 'user')} takes it {change}."
    best = result.optimum
    if best and result.current:
        text += f" With no limit on moves, the best found gives {mbps(best.value)} Mb/s."
    elif best and best.moves is not None and len(best.moves) > len(moves.user):
        text += (
            f" Reaching the {best_name(best)} takes {len(best.moves):,} moves; --max-moves N "
            "finds the best N."
        )
    return [text]


def moves_table(result: Result, most: int) -> tuple[list[str], list[list[str]]]:
    """The header and a row for each of the first moves. The first three columns are text."""
    assert result.moves is not None
    header = ["User", "From", "To", "Mb/s before", "Mb/s after", "Value so far"]
    rows, listed = [], solution_of(result).parts.cells
    names = pl.col("^.*_cell_.*$").replace(listed.ids, cell_names(listed))
    for move in result.moves.head(most).with_columns(names).iter_rows(named=True):
        cells = [
            " + ".join(filter(None, [move[f"macro_cell_{when}"], move[f"small_cell_{when}"]]))
            for when in ("before", "after")
        ]
        rates = [mbps(move["rate_before_mbps"]), mbps(move["rate_after_mbps"])]
        value = "" if move["value_mbps"] is None else f"{move['value_mbps']:#.6g}".rstrip(".")
        rows.append([move["ue"], *cells, *rates, value])
    if not any(row[-1] for row in rows):
        return header[:-1], [row[:-1] for row in rows]
    return header, rows


def row_meanings(comparison: Comparison) -> dict[str, str]:
    """What each of the usual rows of a comparison is."""
    return {name: ROWS[name] for name in comparison.results if name in ROWS}


def comparison_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The header and a row a method. A fair objective other than plain pf gets a column."""
    fair = comparison.results[FAIR_DUAL]
    header = ["Rates in Mb/s", "Sum", "Geometric mean", "5th percentile", "Jain index", "Gap"]
    has_column = objective_name(fair) != "geometric-mean rate"
    if has_column:
        header.insert(1, objective_name(fair).capitalize())
    rows = []
    for name, result in comparison.results.items():
        rates = [result.sum_rate_mbps, result.geomean_rate_mbps, result.p5_rate_mbps]
        solution = solution_of(result)
        if has_column:
            rates.insert(0, fair_mean(*solution.served(), solution_of(fair).settings.alpha))
        label = f"{name} ({solution.settings.bias_db:g} dB)" if name == "best bias" else name
        rows.append([label, *map(mbps, rates), f"{result.jain_index:.3f}", gap(result)])
    return header, rows


def dual_gain(comparison: Comparison) -> str:
    """What dual connectivity gains over the best single connectivity."""
    gained, proven = comparison.dual_gain, comparison.dual_gain_range
    if gained is None:
        return "Dual connectivity meets the minimum rates; no single connectivity was found to."
    single, dual = comparison.results[FAIR_SINGLE], comparison.results[FAIR_DUAL]
    text = (
        f"Dual connectivity gains {percent(gained)} in {objective_name(dual)} over optimised "
        f"single connectivity ({mbps(dual.value)} against {mbps(single.value)} Mb/s)."
    )
    if gained < _NO_GAIN:
        text = f"{_gain_of_choosing(comparison)} {text}"
    if single.status == dual.status == "optimal":
        return f"{text} Both are proven optimal."
    if proven is None:
        return text
    return f"{text} The bounds prove a gain from {percent(proven[0])} to {percent(proven[1])}."


def _gain_of_choosing(comparison: Comparison) -> str:
    """What the best association gains over the usual ones."""
    best = comparison.results[FAIR_DUAL]
    settings = solution_of(best).settings
    rivals = {
        CURRENT: "the current association",
        "stronger": "the strongest cell",
        "best bias": "the best bias",
    }
    values = {
        words: objective_value(*solution_of(comparison.results[name]).served(), settings)
        for name, words in rivals.items()
        if name in comparison.results
    }
    if not values:
        return "Only a choice of cells that is made for the minimum rates meets them."
    if best.value < min(values.values()) * (1 + _NO_GAIN):
        return f"Nothing was found that beats {next(iter(values))}."
    gains = ", ".join(f"{gain(value, best.value)} over {words}" for words, value in values.items())
    return f"Choosing each user's cell well gains, in {objective_name(best)}, {gains}."
