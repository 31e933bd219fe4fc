"""The plot of what each number of cells is worth."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dualcell._report.plots import style
from dualcell._report.wording import words
from dualcell._results.plan import Plan, workings_of


def value_by_cells(plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw the value against the number of optional cells, with its bound and the usual rule.

    Args:
        plan: From `plan`.
        ax: Where to draw. By default, in a new pyplot figure.
    """
    style.check_kind("value_by_cells", plan, Plan)
    ax, curve = style.axes(ax), plan.curve
    keep = curve["keep"].to_numpy()
    lines = []
    for column, label, colour, shape in (
        ("value", "best found", style.BLUE, "o-"),
        ("bound", "bound", style.VERMILION, "v"),
        ("busiest_value", "keep the busiest", style.GREY, "s--"),
    ):
        lines += ax.plot(keep, curve[column].to_numpy(), shape, color=colour, ms=4, label=label)
    lines += ax.plot([len(plan.on)], [plan.value], "ko", fillstyle="none", ms=11, label="this plan")
    if (target := workings_of(plan).options.target) is not None:
        lines.append(ax.axhline(target, color=style.GREEN, linestyle=":", label="target"))
    name = words.objective_name(plan.result)
    ax.set(xlabel="Optional cells on, at most", ylabel=f"{name.capitalize()} (Mb/s)")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    style.grid(ax)
    style.legend(ax, lines)
    return ax
