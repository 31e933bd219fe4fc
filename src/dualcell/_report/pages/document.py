"""The parts of a page, and the page as one HTML file that loads nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes

from dualcell._base.version import __version__
from dualcell._report.plots import style

_SNAPSHOT = (
    "The model is the downlink with full buffers and fixed interference, one snapshot at a time."
)


@dataclass(frozen=True)
class Picture:
    svg: str
    caption: str
    wide: bool = False


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `text_columns` are set left, and the rest, numbers, right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""


@dataclass(frozen=True)
class Section:
    heading: str
    paragraphs: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    listing: str = ""


def picture(
    draw: Callable[[Axes], object], caption: str, height: float = 4.4, *, wide: bool = False
) -> Picture:
    """A plot that fills half of the page's width, or all of it."""
    with style.figure(13 if wide else 6.4, height) as figure:
        draw(figure.add_subplot())
        return Picture(style.svg(figure), caption, wide)


def render(
    title: str,
    verdict: Sequence[str],
    cautions: Sequence[str],
    sections: Sequence[Section],
    model: str = _SNAPSHOT,
) -> str:
    """The whole page. Every text is escaped; only a picture's SVG goes in as it is.

    Args:
        model: A sentence for the footer, on what the figures assume.
    """
    environment = Environment(
        loader=PackageLoader("dualcell._report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        verdict=verdict,
        cautions=cautions,
        sections=sections,
        version=__version__,
        model=model,
    )
