"""A replay in plain words and tables, for the terminal and the page alike."""

from collections.abc import Iterator

import polars as pl

from dualcell._base.errors import counted
from dualcell._model.score import PROVEN_GAP
from dualcell._options.replay import ReplayOptions
from dualcell._report.wording.columns import paragraph, text_table
from dualcell._report.wording.words import mbps, percent
from dualcell._results.replay import (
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
SCG = " The SCG is the secondary cell, which is lost if it turns unusable while attached."
FRONTIER_LEGEND = (
    "The frontier: the best rate at each cost of a handover. Secondary changes are free in it."
)


def replay_text(outcome: Replay) -> str:
    """What was replayed, a table for each number of links, and the verdict."""
    parts = replay_parts(outcome)
    blocks = [paragraph(f"{setting(parts.trace.size(), parts.options)} {legend(parts)}")]
    blocks += [text_table(*table, left=1) for table in policy_tables(parts)]
    if outcome.frontier is not None:
        blocks += [paragraph(FRONTIER_LEGEND), text_table(*frontier_table(outcome.frontier), 0)]
    sentences = [*verdict(parts), *tuning(parts), *cautions(parts)]
    return "\n\n".join([*blocks, *map(paragraph, sentences)])


def setting(size: str, options: ReplayOptions) -> str:
    """The trace's size, the costs, and what else departs from the plain model."""
    text = (
        f"{size}. A handover must buy a doubling of the user's rate for "
        f"{options.handover_cost:g} s, and a secondary change for {options.secondary_cost:g} s."
    )
    if cost := options.failure_cost:
        text += f" A lost anchor adds {cost:g} s, and a lost secondary {cost / 2:g} s."
    if options.require_anchor:
        text += " A small cell serves only beside a macro."
    if options.set_by_realistic:
        text += f" --realistic set {options.realistic_flags()}."
    return text


def legend(parts: ReplayParts) -> str:
    """What the columns of `policy_table` mean."""
    weight = parts.trace.users.weight
    weighted = "" if weight is None or (weight == 1).all() else ", with the users' weights"
    share = ", and Share its part of the optimum's" if parts.bounds else ""
    return (
        f"{LEGEND}{weighted}{share * parts.comparable}.{SCG * (2 in parts.distinct_link_counts())}"
    )


def policy_tables(parts: ReplayParts) -> Iterator[Table]:
    """One for each number of links. Where no policy has a choice, the log's row stands for all."""
    for max_links in parts.distinct_link_counts():
        rows = {row.policy: row.figures for row in parts.every_row if row.max_links == max_links}
        if not parts.comparable and "logged" in rows:
            rows = {"logged": rows["logged"]}
        yield figures_table(rows, max_links)


def figures_table(rows: dict[str, Figures], max_links: int) -> Table:
    """The header, and a line for each of `rows`."""

    def columns(name: str, figures: Figures) -> Iterator[tuple[str, str]]:
        yield LINKS[max_links].capitalize(), name
        yield "Value", mbps(figures.value)
        if best := rows.get("optimal"):
            yield "Share", f"{100 * figures.value / best.value:.1f}%"
        yield "Rate", mbps(figures.geomean_rate_mbps)
        yield "P5", mbps(figures.p5_rate_mbps)
        yield "Handovers", f"{figures.handovers:,}"
        yield "Failures", f"{figures.failures:,}"
        yield "Ping pongs", f"{figures.ping_pongs:,}"
        if max_links == 2:
            yield "SCG changes", f"{figures.secondary_changes:,}"
            yield "SCG lost", f"{figures.secondary_failures:,}"

    lines = [dict(columns(*entry)) for entry in rows.items()]
    return list(lines[0]), [list(line.values()) for line in lines]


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
    if not parts.comparable:
        followed = parts.leading_row()
        return [
            "Policies cannot be compared, since the log lists only the serving cells. "
            f"{followed.policy} has {counted(followed.figures.handovers, 'handover')}. The log "
            "cannot show whether any followed a failure."
        ]
    sentences = []
    contests = parts.contests()
    if causal := contests.get("causal"):
        baseline = "the best single connectivity here"
        sentences.append(
            f"Against {baseline} ({causal.single_name}), dual connectivity ({causal.dual_name}) "
            f"{_outcome(causal)} {_failures(causal)}"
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
            f"Mb/s, with {counts(best.figures, best.max_links)}. Add --policy optimal to "
            "prove how far that is from the best possible."
        )
    return sentences


def tuning(parts: ReplayParts) -> list[str]:
    """The tuned baselines' settings, as flags that replay them."""
    seen = "this trace" if parts.tuned_on_s is None else f"the first {parts.tuned_on_s:g} s"
    found = [
        f"{flags(parts.tuned[n].a3_settings(n))} with {LINKS[n]}"
        for n in parts.distinct_link_counts()
        if n in parts.tuned
    ]
    return [f"The tuned a3 is the best found for {seen}: {', and '.join(found)}."] * bool(found)


def flags(settings: dict[str, float | None]) -> str:
    """Keywords as flags, without those that are unset."""
    given = ((name, value) for name, value in settings.items() if value is not None)
    return " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in given)


def cautions(parts: ReplayParts) -> list[str]:
    """A line on outage, where there is any."""
    outage = parts.rows[0].figures.outage_fraction
    if not outage:
        return []
    needs = "macro" if parts.options.require_anchor else "link"
    return [
        f"Users have no usable {needs} (--min-sinr {parts.options.min_sinr:g}) for "
        f"{percent(outage)} of their time. That outage is the same for every policy, and is left "
        "out of the rates."
    ]


def _outcome(contest: Contest) -> str:
    gains, before, after = contest.summary(), contest.single.handovers, contest.dual.handovers
    if after == before:
        handovers = f"has as many handovers ({after:,})"
    elif after < before:
        handovers = f"saves {percent(1 - after / before)} of the handovers"
    else:
        handovers = f"has {counted(after - before, 'more handover')}"
    both = "" if after == before else f" ({after:,} against {before:,})"
    return (
        f"{handovers}{both} and {_change(gains['rate_gain'])} in rate. It costs "
        f"{counted(gains['secondary_changes'], 'secondary change')}, and net of all costs "
        f"{_change(gains['value_gain'])}."
    )


def _failures(contest: Contest) -> str:
    return (
        f"Of its handovers, {contest.dual.failures:,} follow a radio link failure (against "
        f"{contest.single.failures:,}), and it loses "
        f"{counted(contest.dual.secondary_failures, 'secondary cell')} while attached."
    )


def counts(figures: Figures, max_links: int) -> str:
    """A row's changes, each kind with its failures."""
    text = f"{counted(figures.handovers, 'handover')} ({figures.failures:,} on a failure)"
    changes = counted(figures.secondary_changes, "secondary change")
    return text + f" and {changes} ({figures.secondary_failures:,} on a failure)" * (max_links == 2)


def _change(gain: float) -> str:
    return f"{'loses' if gain < -1e-9 else 'gains'} {percent(abs(gain))}"


def _proof(parts: ReplayParts, max_links: int) -> str:
    best, bound = parts.find("optimal", max_links), parts.bounds[max_links]
    assert best is not None
    gap = bound / best.figures.value - 1
    reach = "reaches it" if gap < PROVEN_GAP else f"is within {percent(gap)}"
    return f"{mbps(bound)} Mb/s with {LINKS[max_links]} (optimal {reach})"
