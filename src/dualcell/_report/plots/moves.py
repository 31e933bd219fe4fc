"""The plot of what each further move gains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dualcell._base.errors import InputError, counted
from dualcell._report.plots import style
from dualcell._report.wording import words
from dualcell._results.result import Result, solution_of

_MOST_MARKERS = 40


def value_by_moves(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the value after each of a result's moves, beside the bound and the optimum.

    Args:
        result: From `score`, or from `solve` with ``current`` or ``max_moves``.
        ax: Where to draw. By default, in a new pyplot figure.

    Raises:
        InputError: The result has no moves.
    """
    style.check_kind("value_by_moves", result, Result)
    moves = solution_of(result).moves
    if moves is None:
        raise InputError("This result has no moves: use score, or solve with current or max_moves.")
    ax = style.axes(ax)
    values = np.append(moves.value_before, moves.value)
    values[-1] = moves.value_after
    made = np.flatnonzero(~np.isnan(values))
    is_path = len(made) > 2 or len(values) <= 2  # Else only its two ends are known.
    lines = ax.plot(
        made,
        values[made],
        color=style.BLUE,
        marker="o" if len(made) <= _MOST_MARKERS else "",
        markersize=4,
        linestyle="-" if is_path else "",
        label="value",
    )
    if moves.limit is not None and result.bound is not None:
        label = f"bound within {counted(moves.limit, 'move')}"
        lines += ax.plot([len(moves.user)], [result.bound], "v", color=style.VERMILION, label=label)
    best = result.optimum
    if best is not None and best.current is not None and moves.limit is not None:
        best = best.optimum  # That of `score` is itself within the limit.
    if best is not None:
        label = f"{words.best_name(best)} with no limit"
        lines.append(ax.axhline(best.value, color=style.GREY, linestyle="--", label=label))
    name = words.objective_name(result)
    ax.set(xlabel="Users moved", ylabel=f"{name[0].upper()}{name[1:]} (Mb/s)")
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    ax.ticklabel_format(axis="y", useOffset=False)
    style.grid(ax)
    style.legend(ax, lines)
    return ax
