"""A study's summary in plain words, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from dualcell._base.errors import counted
from dualcell._report.wording import words
from dualcell._report.wording.columns import paragraph, text_table
from dualcell._report.wording.measures import (
    interval,
    lost_counts,
    main_measures,
    shown,
    swept_keys,
    varied_keys,
)

_MOST_LINES = 40
_MOST_NAMED = 6
_YARDSTICKS = {"ratio_to_optimum": "the optimum", "ratio_to_single": "single's throughput"}


def study_size(summary: pl.DataFrame) -> str:
    """How many methods, drops and points there are."""
    methods = summary["method"].n_unique()
    drops = summary.select(pl.sum_horizontal("drops", *lost_counts(summary))).item(0, 0)
    size = f"{counted(methods, 'method')} on the same {counted(drops, 'drop')}"
    if varied := varied_keys(summary):
        size += f", at each of {len(summary) // methods:,} points of {' and '.join(varied)}"
    return f"{size}."


def study_verdict(summary: pl.DataFrame) -> list[str]:
    """A sentence that ranks the methods, and one on what that rests on, if it needs saying."""
    sentences = [_ranking(summary)]
    if "overloaded" in summary and (count := int(summary["overloaded"].sum())):
        sentences.append(
            f"The means leave out {counted(count, 'overloaded run')}, which flatters a policy "
            "at the loads where it has any."
        )
    elif "gap" in summary:
        bounded = summary.filter(pl.col("gap").is_not_null())
        solves = int(bounded["drops"].sum())
        if unproven := solves - int(bounded["proven"].sum()):
            sentences.append(
                f"In {unproven:,} of {counted(solves, 'solve')} the optimum is the best "
                f"found, not proven; the mean gap is at most {words.percent(max(bounded['gap']))}."
            )
    return sentences


def _ranking(summary: pl.DataFrame) -> str:
    main, ratio = main_measures(summary)
    means = summary.group_by("method", maintain_order=True).agg(
        pl.col(main, ratio).mean(),
        pl.col("objective").first(),
        least=pl.col(ratio).min(),
        most=pl.col(ratio).max(),
        is_yardstick=((pl.col(ratio) - 1).abs() < 1e-9).all() & pl.col(ratio).is_not_null().any(),
    )
    rated = means.filter(pl.col(ratio).is_not_null())
    has_bound = "gap" in summary
    leaders = summary.filter(pl.col("gap").is_not_null())["method"] if has_bound else ["single"]
    rated = rated.filter(~(pl.col("is_yardstick") & pl.col("method").is_in(list(leaders))))
    y = ratio if len(rated) else main
    rows = (rated if len(rated) else means.drop_nulls(main)).sort(
        y, descending=True, maintain_order=True
    )
    if rows.is_empty():
        return "No method gave a figure."
    # Near overload a ratio to single has no limit, so one load would decide its mean.
    is_range = y == "ratio_to_single" and bool(varied_keys(summary))
    verb, phrases = "gives" if is_range else "averages", []
    for place, row in enumerate(rows.head(_MOST_NAMED).iter_rows(named=True)):
        figure = f"{100 * row[y]:.1f}%"
        if is_range:
            figure = f"{row['least']:.0%} to {row['most']:.0%}"
        if y == main:
            figure = f"{words.mbps(row[y])} Mb/s ({row['objective']})"
        elif not place:
            figure += f" of {_YARDSTICKS[y]}"
        phrases.append(f"{row['method']} {figure}" if place else f"{row['method']} {verb} {figure}")
    if len(rows) > _MOST_NAMED:
        phrases.append(f"{counted(len(rows) - _MOST_NAMED, 'other')} less")
    listed = " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))
    return f"Over all {'points' if varied_keys(summary) else 'drops'}, {listed}."


def with_interval(row: Mapping[str, Any], y: str) -> str:
    """``48.63 ± 0.52``, or a ratio in % with its two ends; nothing where there is no mean."""
    mean, half_width = row[y], row[f"{y}_ci95"]
    if mean is None:
        return ""
    if y in _YARDSTICKS:
        ends = () if half_width is None else interval(y, mean, half_width)
        span = " to ".join(f"{100 * end:.1f}" for end in ends)
        return f"{100 * mean:.1f}" + (f" ({span})" if span else "")
    parts = [part for part in (mean, half_width) if part is not None]
    return " ± ".join(f"{part:.3f}" if y == "jain_index" else words.mbps(part) for part in parts)


def study_text(summary: pl.DataFrame, coverage: Sequence[str]) -> str:
    """A line a point and a column a method, and then the verdict."""
    keys, (main, ratio) = swept_keys(summary), main_measures(summary)
    methods = summary["method"].unique(maintain_order=True).to_list()
    points = len(summary) // len(methods)
    rows = [
        [*map(shown, point.row(0)[: len(keys)])]
        + [_entry(row, main, ratio) for row in point.to_dicts()]
        for point in summary.head(_MOST_LINES * len(methods)).iter_slices(len(methods))
    ]
    heading = f"Mean {main.removesuffix('_mbps')} in Mb/s"
    if summary[ratio].count():
        heading += f" (mean ratio to {_YARDSTICKS[ratio]})"
    lines = [paragraph(" ".join([study_size(summary), *coverage])), heading]
    lines.append(text_table([*keys, *methods], rows, left=len(keys)))
    if points > _MOST_LINES:
        lines.append(f"... and {counted(points - _MOST_LINES, 'more point')} in summary.csv.")
    return "\n".join([*lines, "", paragraph(" ".join(study_verdict(summary)))])


def _entry(row: Mapping[str, Any], main: str, ratio: str) -> str:
    if row[main] is None:
        return "overloaded" if row.get("overloaded") else "none"
    part = "" if row[ratio] is None else f" ({100 * row[ratio]:.1f}%)"
    return words.mbps(row[main]) + part
