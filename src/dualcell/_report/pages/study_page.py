"""A study's report.html."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from dualcell._report.pages.document import Picture, Section, Table, render
from dualcell._report.pages.result_page import network_sections
from dualcell._report.wording.measures import (
    METRIC,
    lost_counts,
    shown,
    swept_keys,
    title_of,
)
from dualcell._report.wording.study_verdict import study_size, study_verdict, with_interval
from dualcell._results.result import Result, solution_of

_MODEL = "The model covers the downlink only."
_MOST_ROWS = 1000
_IN_TABLE = (
    "ratio_to_optimum",
    "ratio_to_best_bias",
    "ratio_to_tuned_a3",
    "sum_rate_mbps",
    "geomean_rate_mbps",
    "p5_rate_mbps",
    "jain_index",
    "handovers_per_minute",
    "failures",
    "secondary_changes",
    "secondary_failures",
    "throughput_mbps",
    "ratio_to_best_single",
    "mean_file_mbps",
    "p5_file_mbps",
    "capacity_mbps",
    "method_seconds",
)


def study_page(
    summary: pl.DataFrame,
    remarks: Sequence[str],
    pictures: Sequence[Picture],
    cautions: Sequence[str],
    example: tuple[str, Mapping[str, Result]],
    scenario: str,
) -> str:
    """The whole HTML. `example` is where one drop lies, and its results by method."""
    sections = [Section("Figures", pictures=pictures)] if pictures else []
    sections.append(Section("Summary", [study_size(summary), *remarks], tables=[_table(summary)]))
    where, results = example
    if results:
        name = max(
            results,
            key=lambda n: (results[n].gap is not None, solution_of(results[n]).settings.max_links),
        )
        about = (
            f"The rest of this page shows one drop ({where}), solved without the search that "
            "closes the gap."
        )
        sections.append(Section("One drop", [about]))
        sections += network_sections(results[name], results, f" ({name})")
    sections.append(Section("Scenario", ["As in scenario.toml."], listing=scenario))
    return render("Study", study_verdict(summary), cautions, sections, _MODEL)


def _table(summary: pl.DataFrame) -> Table:
    keys = [*swept_keys(summary), "method"]
    metrics = [name for name in summary.columns if name.startswith(METRIC)]
    measures = [y for y in (*_IN_TABLE, *metrics) if f"{y}_ci95" in summary and summary[y].count()]
    rows = [
        [
            *(shown(row[key]) for key in keys),
            _drops(row, lost_counts(summary)),
            *(with_interval(row, y) for y in measures),
        ]
        for row in summary.head(_MOST_ROWS).iter_rows(named=True)
    ]
    caption = "Means with 95% intervals. A ratio is taken in each drop, and then averaged."
    if len(summary) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS:,} of {len(summary):,} rows in summary.csv."
    header = [*keys[:-1], "Method", "Drops", *(title_of(y) for y in measures)]
    return Table(header, rows, len(keys), caption)


def _drops(row: Mapping[str, Any], counts: Sequence[str]) -> str:
    lost = [f"{row[kind]:,} {kind}" for kind in counts if row[kind]]
    return f"{row['drops']:,}" + (f" ({', '.join(lost)})" if lost else "")
