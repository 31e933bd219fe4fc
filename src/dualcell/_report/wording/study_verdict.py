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
_YARDSTICKS = {
    "ratio_to_optimum": "the optimum",
    "ratio_to_best_single": "the best single-link policy's throughput",
    "mean_file_ratio_to_best_single": "the best single-link policy's mean file rate",
    "ratio_to_best_bias": "the best bias",
    "ratio_to_tuned_a3": "the tuned a3 with as many links",
}
_BESIDE = ("mean_file_ratio_to_best_single", "ratio_to_best_bias", "ratio_to_tuned_a3")
_EVENTS = {
    "handovers": "handovers",
    "failures": "radio link failures",
    "secondary_failures": "secondary failures",
}


def study_size(summary: pl.DataFrame) -> str:
    """How many methods, drops and points there are."""
    methods = summary["method"].n_unique()
    drops = summary.select(pl.sum_horizontal("drops", *lost_counts(summary))).item(0, 0)
    size = f"{counted(methods, 'method')} on the same {counted(drops, 'drop')}"
    if varied := varied_keys(summary):
        size += f", at each of {len(summary) // methods:,} points of {' and '.join(varied)}"
    return f"{size}."


def study_verdict(summary: pl.DataFrame) -> list[str]:
    """The methods ranked against each yardstick, their costs, and what all that rests on."""
    sentences = [_ranking(summary)]
    for ratio in (name for name in _BESIDE if name in summary):
        if ranked := _ranked(summary, ratio):
            sentences.append(f"Beside that, {ranked}.")
    if "handovers" in summary and (events := _events(summary)):
        sentences.append(events)
    if "overloaded" in summary and (count := int(summary["overloaded"].sum())):
        sentences.append(
            f"The means leave out {counted(count, 'overloaded run')}, which favours a policy "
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
    if not summary[main].count():
        return "No method gave a figure."
    ranked = _ranked(summary, ratio)
    if not ranked and "objective" in varied_keys(summary):
        return "The points differ in their objective, so their values are not averaged."
    scope = "points" if varied_keys(summary) else "drops"
    return f"Over all {scope}, {ranked or _ranked(summary, main)}."


def _ranked(summary: pl.DataFrame, y: str) -> str:
    """The methods by their mean of `y`, without a ratio's own yardstick. Empty if none is left."""
    is_ratio = y in _YARDSTICKS
    is_yardstick = ((pl.col(y) - 1).abs() < 1e-9).all() & is_ratio
    if y == "ratio_to_optimum":  # A rule that always matches the optimum is worth naming.
        is_yardstick &= pl.col("gap").is_not_null().any()
    means = summary.group_by("method", maintain_order=True).agg(
        pl.col(y).mean(),
        pl.col("objective").last(),
        least=pl.col(y).min(),
        most=pl.col(y).max(),
        is_yardstick=is_yardstick,
    )
    rows = means.drop_nulls(y).filter(~pl.col("is_yardstick"))
    rows = rows.sort(y, descending=True, maintain_order=True)
    # Near overload a ratio to a single link has no limit, so one load would decide its mean.
    is_range = y.endswith("_single") and bool(varied_keys(summary))
    verb, phrases = "gives" if is_range else "averages", []
    for place, row in enumerate(rows.head(_MOST_NAMED).iter_rows(named=True)):
        figure = f"{row['least']:.0%} to {row['most']:.0%}" if is_range else f"{row[y]:.1%}"
        if not is_ratio:
            figure = f"{words.mbps(row[y])} Mb/s ({row['objective']})"
        elif not place:
            figure += f" of {_YARDSTICKS[y]}"
        phrases.append(f"{row['method']} {figure}" if place else f"{row['method']} {verb} {figure}")
    if len(rows) > _MOST_NAMED:
        phrases.append(f"{counted(len(rows) - _MOST_NAMED, 'other')} less")
    return _joined(phrases)


def _events(summary: pl.DataFrame) -> str:
    """Each method's handovers, with the failures of both kinds beside them."""
    means = summary.group_by("method", maintain_order=True).agg(pl.col(*_EVENTS).mean())
    phrases = [
        f"{method} {' / '.join('unknown' if each is None else _count(each) for each in counts)}"
        for method, *counts in means.drop_nulls("handovers").head(2 * _MOST_NAMED).iter_rows()
    ]
    return f"Mean {' / '.join(_EVENTS.values())} a trace: {_joined(phrases)}." if phrases else ""


def _joined(phrases: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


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
    if y == "jain_index":
        return " ± ".join(f"{part:.3f}" for part in parts)
    return " ± ".join(words.mbps(part) if y.endswith("_mbps") else _count(part) for part in parts)


def _count(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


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
