"""report.html for a simulation of bursty traffic."""

from functools import partial

from dualcell._model.network import parts_of
from dualcell._report.pages.document import Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.plots.traffic_curves import traffic_curves
from dualcell._report.wording import traffic_words as words
from dualcell._results.traffic import RATES, Point, TrafficResult, curves_of

_MODEL = "The model is the downlink with files that arrive at random and share each cell equally."
_CAPTIONS = {
    "throughput_mbps": "The files' mean size over their mean time. Bars are 95% intervals, and a "
    "curve ends where its policy is overloaded.",
    "p5_file_mbps": "One file in twenty is slower than this.",
    "gain_over_single": "Each policy against single, on the same arrivals, where both are stable.",
    "macro_utilisation": "How much of the time the macro cells have a file, on average.",
    "small_utilisation": "The same for the small cells.",
}
_HEADER = (
    *("Policy", "Load", "Throughput", "Mean file", "Median file", "5th percentile"),
    *("Over single", "Macro busy", "Small busy", "Files", "Warm-up"),
)


def traffic_page(result: TrafficResult) -> str:
    """The whole HTML of the page."""
    parts, curves, table = parts_of(result.network), curves_of(result), result.table
    pictures = [
        picture(partial(traffic_curves, result, y), caption)
        for y, caption in _CAPTIONS.items()
        if table[y].count()
    ]
    rows = [_row(point) for policy in curves.leading_first for point in curves.of(policy)]
    options = curves.options
    network = (
        f"The network has {parts.size()}. The rate model is {options.rate_model}, and the "
        f"arrivals' seed is {options.seed}."
    )
    caption = "Rates are in Mb/s, with 95% intervals. A file's rate is its size over its time."
    sections = [
        Section("Against the load", [words.setting(result)], pictures),
        Section("Every policy and load", [network], tables=[Table(_HEADER, rows, 1, caption)]),
        origin_section(parts.origin, result.network.notes),
    ]
    cautions = [*words.cautions(result), *parts.origin.warnings]
    return render("Bursty traffic", words.verdict(result), cautions, sections, _MODEL)


def _row(point: Point) -> list[str]:
    row, figures = [point.policy, words.number(point.load_mbps)], point.figures
    if figures is None:
        return [*row, words.OVERLOADED, *[""] * (len(_HEADER) - len(row) - 1)]
    busy = (figures.macro_utilisation, figures.small_utilisation)
    return [
        *row,
        *(words.interval(getattr(figures, name)) for name in RATES),
        words.signed_percent(point.gain) if point.gain else "",
        *("" if part is None else f"{part:.1%}" for part in busy),
        f"{figures.files:,}",
        f"{figures.warm_up_files:,}",
    ]
