"""A study's summary in plain words, for the terminal and the page alike."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import polars as pl

from dualcell._base.errors import counted
from dualcell._report.wording import words
from dualcell._report.wording.measures import at_point, shown, swept_keys, varied_keys
from dualcell._report.wording.screens import text_table

_MOST_LINES = 40
_MOST_SENTENCES = 8


def study_verdict(summary: pl.DataFrame) -> list[str]:
    """The study's size, and a sentence a method on how well it does."""
    methods = summary.partition_by("method", maintain_order=True)
    drops = summary.select(pl.sum_horizontal("drops", "failed", "infeasible")).item(0, 0)
    size = f"{counted(len(methods), 'method')} on the same {counted(drops, 'drop')}"
    if varied := varied_keys(summary):
        size += f", at each of {len(methods[0]):,} points of {' and '.join(varied)}"
    sentences = [f"{size}.", *(_how_well(rows, varied) for rows in methods[:_MOST_SENTENCES])]
    bounded = summary.filter(pl.col("gap").is_not_null())
    if unproven := int((bounded["drops"] - bounded["proven"]).sum()):
        sentences.append(
            f"Not proven optimal: {unproven:,} of {counted(int(bounded['drops'].sum()), 'solve')}. "
            "There, the optimum is the best association found; its mean gap to the bound is at "
            f"most {words.percent(max(bounded['gap']))} at any point."
        )
    return sentences


def _how_well(rows: pl.DataFrame, varied: list[str]) -> str:
    name, objective = rows["method"][0], rows["objective"][0]
    ratios = rows["ratio_to_optimum"].drop_nulls()
    is_optimum = rows["gap"].count() > 0 and (ratios > 1 - 1e-9).all()
    y = "ratio_to_optimum" if len(ratios) and not is_optimum else "value"
    known = rows.filter(pl.col(y).is_not_null()).sort(y, maintain_order=True)
    if known.is_empty():
        return f"{name} solved no drop."
    ends = [known.row(0, named=True), known.row(-1, named=True)]
    low, high = (
        f"{100 * end[y]:.1f}%" if y != "value" else f"{words.mbps(end[y])} Mb/s" for end in ends
    )
    what = f"({objective})" if y == "value" else "of the optimum"
    if low == high:
        return f"{name} averages {low} {what}."
    first, last = (at_point({key: end[key] for key in varied}) for end in ends)
    return f"{name} averages {high} {what} at best ({last}), and {low} at worst ({first})."


def with_interval(row: Mapping[str, Any], y: str) -> str:
    """``48.63 ± 0.52``, or a ratio in %; nothing where there is no mean."""
    if row[y] is None:
        return ""
    parts = [part for part in (row[y], row[f"{y}_ci95"]) if part is not None]
    if y == "ratio_to_optimum":
        return " ± ".join(f"{100 * part:.1f}" for part in parts)
    return " ± ".join(f"{part:.3f}" if y == "jain_index" else words.mbps(part) for part in parts)


def study_text(summary: pl.DataFrame) -> str:
    """A line a point and a column a method, and then the verdict."""
    keys = swept_keys(summary)
    methods = summary["method"].unique(maintain_order=True).to_list()
    points = len(summary) // len(methods)
    rows = [
        [*(shown(value) for value in point.row(0)[: len(keys)]), *map(_entry, point.to_dicts())]
        for point in summary.head(_MOST_LINES * len(methods)).iter_slices(len(methods))
    ]
    has_ratio = summary["ratio_to_optimum"].count() > 0
    lines = ["Mean value in Mb/s" + (" (mean ratio to the optimum)" if has_ratio else "")]
    lines.append(text_table([*keys, *methods], rows, left=len(keys)))
    if points > _MOST_LINES:
        lines.append(f"... and {counted(points - _MOST_LINES, 'more point')} in summary.csv.")
    return "\n".join([*lines, "", *(fill(sentence, 100) for sentence in study_verdict(summary))])


def _entry(row: Mapping[str, Any]) -> str:
    if row["value"] is None:
        return "none"
    ratio = row["ratio_to_optimum"]
    return words.mbps(row["value"]) + ("" if ratio is None else f" ({100 * ratio:.1f}%)")
