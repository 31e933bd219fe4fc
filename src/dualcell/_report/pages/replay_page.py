"""report.html for a replay."""

from functools import partial

import polars as pl

from dualcell._options.replay import ReplayOptions
from dualcell._report.pages.document import Picture, Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.plots import replay_plots
from dualcell._report.wording import replay_words
from dualcell._report.wording.cell_names import cell_names
from dualcell._report.wording.replay_words import LINKS
from dualcell._results.replay import Replay, ReplayParts, Row, replay_parts

_MOST_PAIRS = 12
_MAP_HEIGHT = 6.6
MODEL = "The model is the downlink with full buffers and fixed interference, in steps of time."
LEFT_OUT = (
    "A change of cell takes no time, and one to a usable link always succeeds. Interruption times, "
    "T310, random access, measurement gaps and the uplink are not modelled, and nothing is "
    "calibrated against 3GPP's mobility studies."
)


def replay_page(outcome: Replay) -> str:
    """The whole HTML of the page."""
    parts = replay_parts(outcome)
    tables = [Table(*table) for table in replay_words.policy_tables(parts)]
    remarks = [
        replay_words.setting(parts.trace.size(), parts.options),
        replay_words.legend(parts),
        *replay_words.tuning(parts),
    ]
    sections = [
        Section("Policies side by side", remarks, tables=tables),
        *_frontier(outcome),
        Section("One user's cells over time", pictures=[_timeline(outcome)]),
        _places(outcome),
        Section(
            "Settings and limits", [model_settings(parts.options), *_a3_settings(parts), LEFT_OUT]
        ),
        origin_section(parts.origin, parts.notes, parts.trace.cells),
    ]
    cautions = [*replay_words.cautions(parts), *parts.origin.warnings]
    verdict = replay_words.verdict(parts)
    return render("Handovers replayed", verdict, cautions, sections, model=MODEL)


def _frontier(outcome: Replay) -> list[Section]:
    if outcome.frontier is None:
        return []
    caption = "No policy can lie above the dashed line of its colour. Up and to the left is better."
    drawn = picture(partial(replay_plots.handover_frontier, outcome), caption, 5.6, wide=True)
    table = Table(*replay_words.frontier_table(outcome.frontier), 0)
    return [Section("Rate against handovers", [replay_words.FRONTIER_LEGEND], [drawn], [table])]


def _timeline(outcome: Replay) -> Picture:
    lanes = len(replay_parts(outcome).distinct_rows())
    return picture(
        lambda ax: replay_plots.user_timeline(outcome, ax=ax),
        "The user with the most handovers. With two links, the macro cell is drawn above the small "
        "cell, and either half is empty while the user has no cell of that tier, usable or not. "
        "Where every lane is empty, the user was away or had no usable link.",
        1.7 + 0.55 * lanes,
        wide=True,
    )


def _places(outcome: Replay) -> Section:
    """Maps of the first policy and of the optimum, and the first policy's busiest borders."""
    parts = replay_parts(outcome)
    first = parts.leading_row()
    rows = [r for r in parts.distinct_rows() if r.policy in (first.policy, "optimal")]
    if not replay_plots.has_positions(parts):
        remark = "The trace has no positions of users, so there is no map."
        return Section("Where handovers happen", [remark], tables=_borders(parts, first))
    maps = [
        picture(
            partial(replay_plots.handover_map, outcome, row.policy, row.max_links),
            f"{replay_words.counts(row.figures, row.max_links)}.",
            _MAP_HEIGHT,
        )
        for row in sorted(rows, key=lambda row: row.policy != first.policy)
    ]
    return Section("Where handovers happen", pictures=maps, tables=_borders(parts, first))


def _borders(parts: ReplayParts, row: Row) -> list[Table]:
    event = pl.col("event")
    pairs = (
        parts.events(row)
        .group_by("from", "to", maintain_order=True)
        .agg(handovers=(event == "handover").sum(), failures=(event == "failure").sum())
        .filter(pl.col("handovers") > 0)
        .sort("handovers", descending=True, maintain_order=True)
    )
    name = dict(zip(parts.trace.cells.ids, cell_names(parts.trace.cells), strict=True))
    rows = [
        [name[old], name[new], f"{n:,}", f"{failed:,}"]
        for old, new, n, failed in pairs[:_MOST_PAIRS].rows()
    ]
    caption = f"The cells with the most handovers, for {row.policy} with {LINKS[row.max_links]}."
    return [Table(["From", "To", "Handovers", "Failures"], rows, 2, caption)] if rows else []


def model_settings(options: ReplayOptions) -> str:
    """Which links are usable, and what policies see of them."""
    rates = "the curve's" if not isinstance(options.rate_model, str) else options.rate_model
    error = f"with an error of {options.measurement_error_db:g} dB"
    late = f"{options.delay_ms:g} ms late, rounded up to steps"
    wrong = error if options.measurement_error_db else "exactly"
    return (
        f"Links are usable from {options.min_sinr:g} dB of SINR, if {rates} rates are above 0. "
        f"Causal policies see each level {wrong} and {late if options.delay_ms else 'at once'}."
    )


def _a3_settings(parts: ReplayParts) -> list[str]:
    settings: dict[str, float | None] = {}
    for max_links in parts.options.link_counts():
        settings |= parts.options.a3_settings(max_links)
    cio_db = parts.trace.cells.cio_db
    offsets = ", and the cells' own offsets" * (cio_db is not None and bool(cio_db.any()))
    has_a3 = any(row.policy == "a3" for row in parts.rows)
    return [f"a3 has {replay_words.flags(settings)}{offsets}."] * has_a3
