"""Results as plain text, for a terminal."""

from textwrap import fill

from dualcell._model.comparison import FAIR_DUAL, Comparison
from dualcell._model.result import Result
from dualcell._report.wording import words
from dualcell._report.wording.columns import text_table as text_table

_MOST_CELLS = 20
_WIDTH = 100


def result_text(result: Result) -> str:
    """The figures, the cells, and the verdict."""
    summary = result.summary()
    bearers = summary["bearers"]
    proven = result.bound is not None and result.gap is not None
    is_rounding = result.status == "optimal" and (result.gap or 0) >= 1e-9
    gap = "under 0.0001%" if is_rounding else words.percent(result.gap or 0)
    figures = [
        ("Objective", f"{result.objective} ({words.objective_name(result)})"),
        ("Method", f"{result.method}, with {summary['scheduler']} scheduling"),
        ("Status", result.status),
        ("Value", f"{words.mbps(result.value)} Mb/s"),
        ("Bound", f"{words.mbps(result.bound or 0)} Mb/s" if proven else "none"),
        ("Gap", gap if proven else "unknown"),
        ("Sum rate", f"{words.mbps(result.sum_rate_mbps)} Mb/s"),
        ("Geometric mean", f"{words.mbps(result.geomean_rate_mbps)} Mb/s"),
        ("5th percentile", f"{words.mbps(result.p5_rate_mbps)} Mb/s"),
        ("Median", f"{words.mbps(result.median_rate_mbps)} Mb/s"),
        ("Jain's index", f"{result.jain_index:.3g}"),
        (
            "Users",
            f"{result.users:,}: {bearers['split']:,} split (both cells), {bearers['mcg']:,} mcg "
            f"(macro only), {bearers['scg']:,} scg (small only), {result.unserved:,} unserved",
        ),
    ]
    if result.rate_evaluations is not None:
        figures.append(("Rate evaluations", words.big_count(result.rate_evaluations)))
    sentences = [fill(words.verdict(result), _WIDTH), *words.cautions(result)]
    head = "\n".join(f"{name:<18}{figure}" for name, figure in figures)
    return "\n\n".join([head, _cells_text(result), "\n".join(sentences)])


def _cells_text(result: Result) -> str:
    cells = result.cells
    rest = len(cells) - _MOST_CELLS
    if rest > 0:
        cells = cells.sort("price", descending=True, maintain_order=True).head(_MOST_CELLS)
    rows = [
        (cell.replace("\n", " "), tier, f"{users:,}", words.mbps(rate_mbps), f"{price:.4f}")
        for cell, tier, users, _, rate_mbps, price in cells.iter_rows()
    ]
    table = text_table(("Cell", "Tier", "Users", "Mb/s", "Price"), rows, left=2)
    more = f"\n... and {rest:,} more at lower prices; --out writes them all." if rest > 0 else ""
    return table + more


def comparison_text(comparison: Comparison) -> str:
    """A row a method, and what dual connectivity gains."""
    heads, rows = words.comparison_table(comparison)
    fair_dual = comparison.results[FAIR_DUAL]
    sentences = [fill(words.dual_gain(comparison), _WIDTH), *comparison.notes]
    return "\n".join([text_table(heads, rows, left=1), "", *sentences, *words.cautions(fair_dual)])
