"""Results as plain text, for a terminal."""

import polars as pl

from dualcell._report.wording import words
from dualcell._report.wording.columns import labelled, paragraph, text_table
from dualcell._results.comparison import FAIR_DUAL, Comparison
from dualcell._results.result import Result, solution_of

_MOST_CELLS = 20
_MOST_MOVES = 20


def result_text(result: Result) -> str:
    """The figures, the moves or else the cells, and the verdict."""
    sentences = [
        words.verdict(result),
        *words.moves_verdict(result),
        *words.coverage(result),
        *solution_of(result).cautions(),
    ]
    table = _cells_text(result) if result.moves is None else _moves_text(result, len(result.moves))
    parts = [labelled(_figures(result)), table, paragraph("\n".join(sentences))]
    return "\n\n".join(filter(None, parts))


def _figures(result: Result) -> dict[str, str]:
    bearers, best = result.summary()["bearers"], words.yardstick(result)
    is_rounding = result.status == "optimal" and (result.gap or 0) >= 1e-9
    gap = "under 0.0001%" if is_rounding else words.percent(result.gap or 0)
    figures = {
        "Objective": f"{result.objective} ({words.objective_name(result)})",
        "Method": words.method_name(result),
        "Scheduler": words.scheduler_name(result),
        "Status": result.status,
        "Value": _rate(result.value),
    }
    if best is not None:
        figures[words.best_name(best).capitalize()] = _rate(best.value)
    if result.current is not None and result.moves is not None:
        figures |= {"Current value": _rate(result.current.value), "Moves": f"{len(result.moves):,}"}
    figures |= {
        "Bound": "none" if result.bound is None else _rate(result.bound),
        "Gap": "unknown" if result.gap is None else gap,
        "Sum rate": _rate(result.sum_rate_mbps),
        "Geometric mean": _rate(result.geomean_rate_mbps),
        "5th percentile": _rate(result.p5_rate_mbps),
        "Median": _rate(result.median_rate_mbps),
        "Jain's index": f"{result.jain_index:.3g}",
        "Users": f"{result.users:,}, of whom {result.unserved:,} unserved",
        "Bearers": (
            f"{bearers['split']:,} split (both), {bearers['mcg']:,} mcg (macro only), "
            f"{bearers['scg']:,} scg (small only)"
        ),
    }
    if result.rate_evaluations is not None:
        figures["Rate evaluations"] = words.big_count(result.rate_evaluations)
    return figures


def _rate(rate: float) -> str:
    return f"{words.mbps(rate)} Mb/s"


def _moves_text(result: Result, count: int) -> str:
    if not count:
        return ""
    rest = count - _MOST_MOVES
    more = f"\n... and {rest:,} more; --out writes them all to moves.csv." if rest > 0 else ""
    title = "Moves" if result.current else "The most valuable moves"
    table = text_table(*words.moves_table(result, _MOST_MOVES), left=3)
    return f"{title}, in order:\n{table}{more}"


def _cells_text(result: Result) -> str:
    cells = result.cells
    prices = ["price", "backhaul_price"][: 2 if (cells["backhaul_price"] > 0).any() else 1]
    rest = len(cells) - _MOST_CELLS
    if rest > 0:
        highest = pl.max_horizontal(prices)
        cells = cells.sort(highest, descending=True, maintain_order=True).head(_MOST_CELLS)
    rows = [
        (cell, tier, f"{users:,}", words.mbps(rate_mbps), *(f"{price:.4f}" for price in values))
        for cell, tier, users, rate_mbps, *values in cells.select(
            "cell", "tier", "users", "rate_mbps", *prices
        ).iter_rows()
    ]
    header = ("Cell", "Tier", "Users", "Mb/s", "Price", "Backhaul price")[: 4 + len(prices)]
    table = text_table(header, rows, left=2)
    more = f"\n... and {rest:,} more at lower prices; --out writes them all." if rest > 0 else ""
    return table + more


def comparison_text(comparison: Comparison) -> str:
    """A row a method, what the rows are, and what dual connectivity gains."""
    fair_dual = comparison.results[FAIR_DUAL]
    sentences = [
        words.dual_gain(comparison),
        *words.coverage(fair_dual),
        words.BURSTY,
        *solution_of(fair_dual).cautions(),
    ]
    # A note's further lines are a traceback, which is of use only as it is.
    notes = [note.partition("\n") for note in comparison.notes]
    parts = [
        text_table(*words.comparison_table(comparison), left=1),
        labelled(words.row_meanings(comparison)),
        paragraph("\n".join(sentences)),
        "\n".join(paragraph(first) + newline + rest for first, newline, rest in notes),
    ]
    return "\n\n".join(filter(None, parts))
