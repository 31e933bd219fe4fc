"""A replay in plain words and tables, for the terminal and the page alike."""

from collections.abc import Iterator

import polars as pl

from dualcell._base.errors import counted
from dualcell._model.score import PROVEN_GAP
from dualcell._report.wording.columns import paragraph, text_table
from dualcell._report.wording.words import mbps, percent
from dualcell._results.replay import (
    TUNED_A3,
    Contest,
    Figures,
    Replay,
    ReplayParts,
    replay_parts,
)

Table = tuple[list[str], list[list[str]]]

LINKS = {1: "one link", 2: "two links"}

LEGEND = (
    "Rates are in Mb/s: Rate is their geometric mean, and P5 their 5th percentile. Value is the "
    "rate net of the costs of changes"
)
FRONTIER_LEGEND = (
    "The frontier: the best rate at each cost of a handover. Secondary changes are free in it."
)


def replay_text(outcome: Replay) -> str:
    """What was replayed, a table for each number of links, and the verdict."""
    parts = replay_parts(outcome)
    blocks = [paragraph(f"{setting(parts)} {legend(parts)}")]
    blocks += [text_table(*policy_table(parts, n), left=1) for n in parts.distinct_link_counts()]
    if outcome.frontier is not None:
        blocks += [paragraph(FRONTIER_LEGEND), text_table(*frontier_table(outcome.frontier), 0)]
    sentences = [*verdict(parts), *tuning(parts), *cautions(parts)]
    return "\n\n".join([*blocks, *map(paragraph, sentences)])


def setting(parts: ReplayParts) -> str:
    """The trace's size, and the costs."""
    options = parts.options
    return (
        f"{parts.trace.size()}. A handover must buy a doubling of the user's rate for "
        f"{options.handover_cost:g} s, and a secondary change for {options.secondary_cost:g} s."
    )


def legend(parts: ReplayParts) -> str:
    """What the columns of `policy_table` mean."""
    weight = parts.trace.users.weight
    weighted = "" if weight is None or (weight == 1).all() else ", with the users' weights"
    share = ", and Share its part of the optimum's" if parts.bounds else ""
    return f"{LEGEND}{weighted}{share}."


def policy_table(parts: ReplayParts, max_links: int) -> Table:
    """The header, and a row for each policy with this many links."""
    entries = []
    for row in parts.rows:
        if row.max_links == max_links:
            entries.append((row.policy, row.figures))
            if parts.baseline and (row.policy, max_links) == ("a3", 1):
                entries.append((TUNED_A3, parts.baseline.figures))
    best = parts.find("optimal", max_links)

    def columns(name: str, figures: Figures) -> Iterator[tuple[str, str]]:
        yield LINKS[max_links].capitalize(), name
        yield "Value", mbps(figures.value)
        if best:
            yield "Share", f"{100 * figures.value / best.figures.value:.1f}%"
        yield "Rate", mbps(figures.geomean_rate_mbps)
        yield "P5", mbps(figures.p5_rate_mbps)
        yield "Handovers", f"{figures.handovers:,}"
        yield "Failures", f"{figures.failures:,}"
        yield "Ping pongs", f"{figures.ping_pongs:,}"
        if max_links == 2:
            yield "Secondary changes", f"{figures.secondary_changes:,}"

    rows = [dict(columns(*entry)) for entry in entries]
    return list(rows[0]), [list(row.values()) for row in rows]


def frontier_table(frontier: pl.DataFrame) -> Table:
    """The header, and a row for each number of links and cost."""
    header = ["Links", "Cost (s)", "Rate (Mb/s)", "Handovers", "For each user-minute", "Gap"]
    return header, [
        [
            str(point["max_links"]),
            f"{point['handover_cost']:.3g}",
            mbps(point["rate_mbps"]),
            f"{point['handovers']:,}",
            f"{point['handovers_per_minute']:.2f}",
            "optimal" if point["gap"] < PROVEN_GAP else percent(point["gap"]),
        ]
        for point in frontier.iter_rows(named=True)
    ]


def verdict(parts: ReplayParts) -> list[str]:
    """What dual connectivity saves, gains and costs, and how far the optimum is proven."""
    sentences = []
    contests = parts.contests()
    if causal := contests.get("causal"):
        baseline = "the best single connectivity here"
        sentences.append(
            f"Against {baseline} ({causal.single_name}), dual connectivity ({causal.dual_name}) "
            f"{_outcome(causal)}"
        )
    if hindsight := contests.get("hindsight"):
        sentences.append(f"With both at their best in hindsight, it {_outcome(hindsight)}")
        if not causal:
            sentences[-1] = sentences[-1].replace(", it ", ", dual connectivity ", 1)
    if not parts.has_pairs and 2 in parts.options.link_counts():
        sentences.append(
            "No user ever has a usable macro and small cell at once, so a second link adds nothing."
        )
    if parts.bounds:
        proofs = (_proof(parts, max_links) for max_links in parts.distinct_link_counts())
        sentences.append(f"No policy on the usable links has a value above {', or '.join(proofs)}.")
    else:
        best = max(parts.rows, key=lambda row: row.figures.value)
        sentences.append(
            f"{best.policy} with {LINKS[best.max_links]} has a value of {mbps(best.figures.value)} "
            f"Mb/s, with {counted(best.figures.handovers, 'handover')}. Add --policy optimal to "
            "prove how far that is from the best possible."
        )
    return sentences


def tuning(parts: ReplayParts) -> list[str]:
    """The tuned baseline's settings, as flags that replay it."""
    if parts.baseline is None:
        return []
    tuned = parts.baseline.options
    return [
        f"The tuned a3 is the best found for this trace: --hysteresis-db {tuned.hysteresis_db:g} "
        f"--ttt-ms {tuned.ttt_ms:g} --filter-k {tuned.filter_k:g} --bias-db {tuned.bias_db:g}."
    ]


def cautions(parts: ReplayParts) -> list[str]:
    """A line on outage, where there is any."""
    outage = parts.rows[0].figures.outage_fraction
    if not outage:
        return []
    return [
        f"Users have no usable link (--min-sinr {parts.options.min_sinr:g}) for {percent(outage)} "
        "of their time. That outage is the same for every policy, and is left out of the rates."
    ]


def _outcome(contest: Contest) -> str:
    gains, before, after = contest.summary(), contest.single.handovers, contest.dual.handovers
    if after == before:
        handovers = f"has as many handovers ({after:,})"
    elif after < before:
        handovers = f"saves {percent(1 - after / before)} of the handovers"
    else:
        handovers = f"has {counted(after - before, 'more handover')}"
    counts = "" if after == before else f" ({after:,} against {before:,})"
    return (
        f"{handovers}{counts} and {_change(gains['rate_gain'])} in rate. It costs "
        f"{counted(gains['secondary_changes'], 'secondary change')}, and net of all costs "
        f"{_change(gains['value_gain'])}."
    )


def _change(gain: float) -> str:
    return f"{'loses' if gain < -1e-9 else 'gains'} {percent(abs(gain))}"


def _proof(parts: ReplayParts, max_links: int) -> str:
    best, bound = parts.find("optimal", max_links), parts.bounds[max_links]
    assert best is not None
    gap = bound / best.figures.value - 1
    reach = "reaches it" if gap < PROVEN_GAP else f"is within {percent(gap)}"
    return f"{mbps(bound)} Mb/s with {LINKS[max_links]} (optimal {reach})"
