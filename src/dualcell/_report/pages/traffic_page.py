"""report.html for a simulation of bursty traffic."""

from functools import partial

from dualcell._model.network import parts_of
from dualcell._report.pages.document import Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.plots.traffic_curves import traffic_curves
from dualcell._report.wording import traffic_words as words
from dualcell._results.traffic import (
    DELAYS,
    RATES,
    Estimate,
    Figures,
    Point,
    TrafficResult,
    curves_of,
)

_MODEL = "The model is the downlink with files that arrive at random and share each cell equally."
_CAPTIONS = {
    "throughput_mbps": "The files' mean size over their mean time. Bars are 95% intervals.",
    "gain_over_best_single": "Each policy against the single-link policy with the highest "
    "throughput at that load, on the same arrivals, where both are stable.",
    "mean_file_mbps": "The mean of each file's size over its time: 3GPP's user-perceived "
    "throughput.",
    "p5_file_mbps": "One file in twenty is slower than this.",
    "macro_utilisation": "How much of the time a macro cell has a file, on average.",
    "small_utilisation": "How much of the time a small cell has a file, on average.",
}
_RATES_HEADER = (
    *("Policy", "Load", "Throughput", "Mean file", "Median file", "5th percentile"),
    *("Throughput gain", "Mean file gain"),
)
_RATES_CAPTION = (
    "Rates are in Mb/s, with 95% intervals. A file's rate is its size over its time. Each gain is "
    "over the single-link policy that is best in that figure."
)
_DELAYS_HEADER = (
    *("Policy", "Load", "Median", "95th percentile", "99th percentile"),
    *("Files split", "Macro busy", "Small busy", "Files", "Warm-up"),
)
_DELAYS_CAPTION = "Delays in ms from a file's arrival to its last bit, and the runs behind them."
_MOST_CELLS = 15


def traffic_page(result: TrafficResult) -> str:
    """The whole HTML of the page."""
    parts, curves, table = parts_of(result.network), curves_of(result), result.table
    pictures = [
        picture(partial(traffic_curves, result, y), caption)
        for y, caption in _CAPTIONS.items()
        if table[y].count() and (y != "gain_over_best_single" or len(curves.policies) > 1)
    ]
    points = [point for policy in curves.leading_first for point in curves.of(policy)]
    tables = [Table(_RATES_HEADER, [_rates(point) for point in points], 1, _RATES_CAPTION)]
    if delays := [_delays(point, point.figures) for point in points if point.figures]:
        tables.append(Table(_DELAYS_HEADER, delays, 1, _DELAYS_CAPTION))
    options = curves.options
    model = options.rate_model
    model = model if isinstance(model, str) else f"the curve of {model.source}"
    network = (
        f"The network has {parts.size()}. The rate model is {model}, and the arrivals' seed is "
        f"{options.seed}."
    )
    sections = [
        Section("Against the load", [words.setting(result)], pictures),
        Section("Every policy and load", [network], tables=tables),
        *_busiest_cells(result),
        origin_section(parts.origin, result.network.notes, parts.cells),
    ]
    cautions = [*words.cautions(result), *curves.warnings, *parts.origin.warnings]
    return render("Bursty traffic", words.verdict(result), cautions, sections, _MODEL)


def _rates(point: Point) -> list[str]:
    row = [point.policy, words.number(point.load_mbps)]
    if point.figures is None:
        return [*row, words.OVERLOADED, *[""] * (len(_RATES_HEADER) - len(row) - 1)]
    row += [words.interval(getattr(point.figures, name)) for name in RATES]
    return row + [
        words.signed_percent(gain.estimate) if gain and gain.over != point.policy else ""
        for gain in (point.fair_gain, point.mean_file_gain)
    ]


def _delays(point: Point, figures: Figures) -> list[str]:
    delays = (getattr(figures, name) for name in DELAYS)
    parts = (figures.split_fraction, figures.macro_utilisation, figures.small_utilisation)
    return [
        point.policy,
        words.number(point.load_mbps),
        *(words.interval(Estimate(1e3 * value, 1e3 * ci95)) for value, ci95 in delays),
        *("" if part is None else f"{part:.1%}" for part in parts),
        f"{figures.files:,}",
        f"{figures.warm_up_files:,}",
    ]


def _busiest_cells(result: TrafficResult) -> list[Section]:
    """Under the leading policy, at the highest load that it carries."""
    curves = curves_of(result)
    stable = (p for policy in curves.leading_first for p in curves.of(policy)[::-1] if p.figures)
    if (point := next(stable, None)) is None:
        return []
    cells = result.cells.filter(policy=point.policy, load_mbps=point.load_mbps)
    busiest = cells.sort("utilisation", descending=True, maintain_order=True).head(_MOST_CELLS)
    rows = [
        [
            cell.get("name") or cell["cell"],
            cell["tier"],
            words.number(cell["carried_mbps"]),
            f"{cell['utilisation']:.1%}",
        ]
        for cell in busiest.iter_rows(named=True)
    ]
    caption = (
        f"Under {point.policy} at {words.number(point.load_mbps)} Mb/s: {len(rows)} of "
        f"{len(cells):,}. cell_traffic.csv has every cell at every stable point."
    )
    table = Table(("Cell", "Tier", "Carried (Mb/s)", "Busy"), rows, 2, caption)
    return [Section("The busiest cells", tables=[table])]
