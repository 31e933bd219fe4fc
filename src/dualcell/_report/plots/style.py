"""What every plot shares: colours, plain text, and figures that need no window."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from dualcell._base.errors import InputError

# Okabe and Ito's colours, which stay apart under colour blindness; their yellow is too pale.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#000000", "#777777"
TIER_COLOURS = {"macro": BLUE, "small": ORANGE}

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which ``$x^$`` is shown, not parsed."""

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY, BLACK)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDPX"
_LONGEST_LABEL = 40
_STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "svg.fonttype": "none",  # The browser draws the text, so every script has its glyphs.
    "svg.hashsalt": "dualcell",
}

_PLOTS_OF = {
    "Result": "rate_distribution, service_map, cell_loads, cell_prices or value_by_moves",
    "Comparison": "rate_distribution, or pass one of its `results`",
    "Replay": "handover_frontier, handover_map or user_timeline",
    "Calibration": "rate_fit",
    "TrafficResult": "traffic_curves",
}


def check_kind(plot: str, given: object, *kinds: type, takes: str = "") -> None:
    """Refuse what the function `plot` cannot draw, and name the functions that can.

    Args:
        takes: What it takes, in words. By default, the names of `kinds`.
    """
    if not isinstance(given, kinds):
        takes = takes or " or ".join(f"a {kind.__name__}" for kind in kinds)
        name = type(given).__name__
        other = f" For a {name}, use {_PLOTS_OF[name]}." if name in _PLOTS_OF else ""
        raise InputError(f"{plot} takes {takes}, not {name}.{other}")


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def dash(number: int) -> Any:
    return _DASHES[number % len(_DASHES)]


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's text on one short line. Both ends stay, as ids tend to differ at one of them."""
    text = "".join(c if c.isprintable() else " " for c in text)
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}\u2026{text[1 - half :]}"


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def grid(ax: Axes) -> None:
    ax.grid(color="#e4e4e4", linewidth=0.7)
    ax.set_axisbelow(True)


def legend(ax: Axes, handles: Sequence[Artist], *, columns: int = 4) -> None:
    """A legend under the axes, where it hides nothing, with its labels as plain text."""
    names = [str(handle.get_label()) for handle in handles]
    columns = max(min(columns, 74 // (max(map(len, names), default=0) + 6)), 1)
    box = ax.legend(
        handles,
        names,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        frameon=False,
        columnspacing=1.4,
        handlelength=2.4,
    )
    for text in box.get_texts():
        text.set(**PLAIN)


def plain_log_ticks(axis: Axis, decades: float) -> None:
    """Label a logarithmic axis 0.1, 1, 10, with 2 and 5 between them where there is room."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,), numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}" if x >= 1 else f"{x:g}"))
    axis.set_minor_formatter(NullFormatter())


@contextmanager
def figure(width: float = 6.4, height: float = 4.4) -> Iterator[Figure]:
    """A figure in the project's style, whatever the user's matplotlibrc says. Save it inside."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure((width, height), layout="constrained")


def svg(drawn: Figure) -> str:
    """The figure as an element of a page. Matplotlib escapes its text."""
    file = io.StringIO()
    nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    drawn.savefig(file, format="svg", dpi=130, metadata=nothing)
    text = file.getvalue()
    box = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', text)
    assert box is not None
    return f"<svg {box[1]}>{text[box.end() :]}"
