"""A study's figure files, and its report.html."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from dualcell._report.files.output import writing
from dualcell._report.pages.document import Picture, Section, Table, render
from dualcell._report.pages.result_page import network_sections
from dualcell._report.plots import style
from dualcell._report.plots.curves import draw_curves, panels
from dualcell._report.wording.measures import (
    MEASURES,
    FigureSpec,
    at_point,
    lost_counts,
    shown,
    swept_keys,
    varied_keys,
)
from dualcell._report.wording.study_verdict import study_size, study_verdict, with_interval
from dualcell._results.result import Result, solution_of

_MODEL = "The model covers the downlink only."
_MOST_PANELS = 12
_MOST_ROWS = 1000
_IN_TABLE = (
    "ratio_to_optimum",
    "sum_rate_mbps",
    "geomean_rate_mbps",
    "p5_rate_mbps",
    "jain_index",
    "handovers_per_minute",
    "secondary_changes",
    "throughput_mbps",
    "ratio_to_single",
    "p5_file_mbps",
    "capacity_mbps",
)


def save_figures(
    summary: pl.DataFrame, figures: Sequence[FigureSpec], folder: Path
) -> list[Picture]:
    """Write each figure that has something to show as PNG and PDF, and return it for the page."""
    methods = summary["method"].unique(maintain_order=True).to_list()
    pictures = []
    for spec in figures:
        rows, cuts = _rows_for(spec, summary)
        if not rows.is_empty():
            pictures.append(_save(spec, rows, cuts, methods, folder))
    return pictures


def _rows_for(spec: FigureSpec, summary: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The rows to draw, and a phrase for each key at which ``up_to`` cut some off.

    Limits that overrides have made void (a method or a curve that is gone) are passed over.
    """
    cuts = []
    rows = summary.filter(pl.col(spec.y).is_not_null())
    if any(method in summary["method"] for method in spec.methods):
        rows = rows.filter(pl.col("method").is_in(spec.methods))
    for key, most in spec.up_to.items():
        if key in swept_keys(rows) and rows[key].dtype.is_numeric():
            within = rows.filter(pl.col(key) <= most)
            if within[key].n_unique() > 1 and len(within) < len(rows):
                last = shown(rows[key].max())
                cuts.append(f"Cut at {key} = {shown(most)}; the study goes to {last}")
                rows = within
    return rows, cuts


def _save(
    spec: FigureSpec, rows: pl.DataFrame, cuts: list[str], methods: list[str], folder: Path
) -> Picture:
    """The first key that varies is the x axis, and any others make panels."""
    varied = varied_keys(rows)
    x = varied[0] if varied else None
    parts = panels(rows, varied[1:])
    count = min(len(parts), _MOST_PANELS)
    across = min(count, 2 if count == 4 else 3)
    down = math.ceil(count / across)
    fixed = {key: rows[key][0] for key in swept_keys(rows) if key not in varied}
    height = max(4.4, 2 + 0.22 * len(methods))
    with style.figure(6.4 if count == 1 else 5.4 * across, height * down) as figure:
        for place, (values, part) in enumerate(parts[:count]):
            ax = figure.add_subplot(down, across, place + 1)
            draw_curves(ax, part, spec.y, x, methods)
            lines = [spec.title, at_point(fixed | values), *cuts]
            ax.set_title("\n".join(style.label(x, 66) for x in lines if x), **style.PLAIN)
        limits = [limit for ax in figure.axes for limit in ax.get_ylim()]
        for ax in figure.axes if count > 1 else ():
            ax.set_ylim(min(limits), max(limits))
        with writing(png := folder / f"{spec.name}.png"):
            figure.savefig(png, dpi=150 if count == 1 else 110)
        figure.set_layout_engine(None)
        drawn = io.BytesIO()  # On a full disk, Matplotlib's PDF writer fails in its own clean-up.
        figure.savefig(drawn, format="pdf", metadata={"CreationDate": None})
        with writing(pdf := folder / f"{spec.name}.pdf"):
            pdf.write_bytes(drawn.getvalue())
        caption = f"Means with 95% intervals. Also in {spec.name}.png and {spec.name}.pdf."
        caption += "".join(f" {cut}." for cut in cuts)
        if count < len(parts):
            caption += f" These are the first {count} of {len(parts):,} panels."
        return Picture(style.svg(figure), caption, wide=count > 1)


def study_page(
    summary: pl.DataFrame,
    coverage: Sequence[str],
    pictures: Sequence[Picture],
    cautions: Sequence[str],
    example: tuple[str, Mapping[str, Result]],
    scenario: str,
) -> str:
    """The whole HTML. `example` is where one drop lies, and its results by method."""
    sections = [Section("Figures", pictures=pictures)] if pictures else []
    sections.append(Section("Summary", [study_size(summary), *coverage], tables=[_table(summary)]))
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
    measures = [y for y in _IN_TABLE if f"{y}_ci95" in summary and summary[y].count()]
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
    header = [*keys[:-1], "Method", "Drops", *(MEASURES[y] for y in measures)]
    return Table(header, rows, len(keys), caption)


def _drops(row: Mapping[str, Any], counts: Sequence[str]) -> str:
    lost = [f"{row[kind]:,} {kind}" for kind in counts if row[kind]]
    return f"{row['drops']:,}" + (f" ({', '.join(lost)})" if lost else "")
