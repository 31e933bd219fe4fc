"""A study's figures, as files and for its page."""

import io
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from dualcell._report.files.output import writing
from dualcell._report.pages.document import Picture
from dualcell._report.plots import style
from dualcell._report.plots.curves import draw_curves, draw_distributions, panels
from dualcell._report.wording.measures import (
    DISTRIBUTION,
    FigureSpec,
    point_in_words,
    shown,
    swept_keys,
    varied_keys,
)

_MOST_PANELS = 12
_MOST_DISTRIBUTIONS = 4
"""Of a longer sweep, its first and last points and two between are drawn."""

_Panel = tuple[Callable[[Axes], None], list[str]]
"""What draws it, and the lines of its title."""


def save_figures(
    summary: pl.DataFrame, figures: Sequence[FigureSpec], folder: Path
) -> list[Picture]:
    """Write each figure that has something to show as PNG and PDF, and return it for the page.

    The first key that varies is the x axis, and any others make panels.
    """
    methods = summary["method"].unique(maintain_order=True).to_list()
    pictures = []
    for spec in (spec for spec in figures if spec.y in summary):
        rows, cuts = _rows_for(spec, summary)
        if not rows[spec.y].count():
            continue
        varied = varied_keys(rows)
        x, parts = next(iter(varied), None), panels(rows, varied[1:])
        fixed = {key: rows[key][0] for key in swept_keys(rows) if key not in varied}
        drawn: list[_Panel] = [
            (
                partial(draw_curves, rows=part, y=spec.y, x=x, methods=methods),
                [spec.title, point_in_words(fixed | values), *cuts],
            )
            for values, part in parts[:_MOST_PANELS]
        ]
        said = ["Means with 95% intervals" if rows[f"{spec.y}_ci95"].count() else "One drop", *cuts]
        if "overloaded" in rows and rows["overloaded"].sum():
            said.append("The means leave out overloaded drops")
        if len(drawn) < len(parts):
            said.append(f"These are the first {len(drawn)} of {len(parts):,} panels")
        pictures.append(_save(spec.name, drawn, said, len(methods), folder))
    return pictures


def save_distributions(
    summary: pl.DataFrame, pooled: pl.DataFrame, sampled: str, folder: Path
) -> Picture:
    """The same for the rows of distributions.csv, with a panel a point."""
    methods = summary["method"].unique(maintain_order=True).to_list()
    parts = panels(pooled, swept_keys(pooled))
    chosen = np.linspace(0, len(parts) - 1, min(len(parts), _MOST_DISTRIBUTIONS)).round()
    drawn: list[_Panel] = [
        (
            partial(draw_distributions, rows=part, sampled=sampled, methods=methods),
            [point_in_words(values)],
        )
        for values, part in (parts[int(place)] for place in chosen)
    ]
    said = ["Rates pooled over the drops"]
    if len(drawn) < len(parts):
        said.append(f"These are {len(drawn)} of the {len(parts):,} points in distributions.csv")
    return _save(DISTRIBUTION, drawn, said, len(methods), folder)


def _rows_for(spec: FigureSpec, summary: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The rows to draw, and a phrase for each key at which ``up_to`` cut some off.

    Limits that overrides have made void (a method or a curve that is gone) are passed over.
    """
    cuts = []
    has_figure = pl.col(spec.y).is_not_null()
    is_marked = "overloaded" in summary and (pl.col("overloaded") > 0)
    rows = summary.filter(has_figure | is_marked)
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
    name: str, drawn: Sequence[_Panel], said: Sequence[str], methods: int, folder: Path
) -> Picture:
    """The panels share their vertical scale. `said` are the caption's sentences."""
    count = len(drawn)
    across = min(count, 2 if count == 4 else 3)
    down = math.ceil(count / across)
    height = max(4.4, 2 + 0.22 * methods)
    with style.figure(6.4 if count == 1 else 5.4 * across, height * down) as figure:
        for place, (draw, lines) in enumerate(drawn):
            ax = figure.add_subplot(down, across, place + 1)
            title = "\n".join(style.label(line, 66) for line in lines if line)
            ax.set_title(title, **style.PLAIN)
            draw(ax)
        limits = [limit for ax in figure.axes for limit in ax.get_ylim()]
        for ax in figure.axes if count > 1 else ():
            ax.set_ylim(min(limits), max(limits))
        with writing(png := folder / f"{name}.png"):
            figure.savefig(png, dpi=150 if count == 1 else 110)
        figure.set_layout_engine(None)
        content = io.BytesIO()  # On a full disk, Matplotlib's PDF writer fails in its own clean-up.
        figure.savefig(content, format="pdf", metadata={"CreationDate": None})
        with writing(pdf := folder / f"{name}.pdf"):
            pdf.write_bytes(content.getvalue())
        caption = ". ".join([*said, f"Also in {name}.png and {name}.pdf."])
        return Picture(style.svg(figure), caption, wide=count > 1)
