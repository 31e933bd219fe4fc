"""report.html for a replay."""

from functools import partial

import polars as pl

from dualcell._base.errors import counted
from dualcell._report.pages.document import Picture, Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.plots import replay_plots
from dualcell._report.wording import replay_words
from dualcell._report.wording.replay_words import LINKS
from dualcell._results.replay import Replay, ReplayParts, Row, replay_parts

_MOST_PAIRS = 12
_MAP_HEIGHT = 6.6
_MODEL = "The model is the downlink with full buffers and fixed interference, in steps of time."
_LEFT_OUT = (
    "A change of cell takes no time and always succeeds. Preparation and interruption times, T310, "
    "random access, measurement gaps and errors, and the uplink are not modelled, and nothing is "
    "calibrated against 3GPP's mobility studies."
)


def replay_page(outcome: Replay) -> str:
    """The whole HTML of the page."""
    parts = replay_parts(outcome)
    tables = [Table(*replay_words.policy_table(parts, n)) for n in parts.distinct_link_counts()]
    remarks = [replay_words.setting(parts), replay_words.legend(parts), *replay_words.tuning(parts)]
    sections = [
        Section("Policies side by side", remarks, tables=tables),
        *_frontier(outcome),
        Section("One user's cells over time", pictures=[_timeline(outcome)]),
        _places(outcome),
        Section("Settings and limits", [_settings(parts), _LEFT_OUT]),
        origin_section(parts.origin, parts.notes),
    ]
    cautions = [*replay_words.cautions(parts), *parts.origin.warnings]
    verdict = replay_words.verdict(parts)
    return render("Handovers replayed", verdict, cautions, sections, model=_MODEL)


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
        "cell. Where a lane is empty, the user was away or had no usable link.",
        1.7 + 0.55 * lanes,
        wide=True,
    )


def _places(outcome: Replay) -> Section:
    """Maps of the first policy and of the optimum, and the first policy's busiest borders."""
    parts = replay_parts(outcome)
    first = parts.rows[0]
    rows = [r for r in parts.distinct_rows() if r.policy in (first.policy, "optimal")]
    if not replay_plots.has_positions(parts):
        remark = "The trace has no positions of users, so there is no map."
        return Section("Where handovers happen", [remark], tables=_borders(outcome, first))
    maps = [
        picture(
            partial(replay_plots.handover_map, outcome, row.policy, row.max_links),
            _counts(row),
            _MAP_HEIGHT,
        )
        for row in sorted(rows, key=lambda row: row.policy != first.policy)
    ]
    return Section("Where handovers happen", pictures=maps, tables=_borders(outcome, first))


def _counts(row: Row) -> str:
    figures = row.figures
    changes = f" {counted(figures.secondary_changes, 'secondary change')}."
    text = f"{counted(figures.handovers, 'handover')}, {figures.failures:,} of them on a failure."
    return text + changes * (row.max_links == 2)


def _borders(outcome: Replay, row: Row) -> list[Table]:
    event = pl.col("event")
    pairs = (
        outcome.events.filter(policy=row.policy, max_links=row.max_links)
        .group_by("from", "to", maintain_order=True)
        .agg(handovers=(event == "handover").sum(), failures=(event == "failure").sum())
        .filter(pl.col("handovers") > 0)
        .sort("handovers", descending=True, maintain_order=True)
    )
    rows = [
        [old, new, f"{n:,}", f"{failed:,}"] for old, new, n, failed in pairs[:_MOST_PAIRS].rows()
    ]
    caption = f"The cells with the most handovers, for {row.policy} with {LINKS[row.max_links]}."
    return [Table(["From", "To", "Handovers", "Failures"], rows, 2, caption)] if rows else []


def _settings(parts: ReplayParts) -> str:
    options = parts.options
    text = (
        f"Links are usable from {options.min_sinr:g} dB of SINR, with {options.rate_model} rates."
    )
    if any(row.policy == "a3" for row in parts.rows):
        text += (
            f" a3 has a hysteresis of {options.hysteresis_db:g} dB, a time to trigger of "
            f"{options.ttt_ms:g} ms, a filter coefficient of {options.filter_k:g} and a bias of "
            f"{options.bias_db:g} dB."
        )
    return text
