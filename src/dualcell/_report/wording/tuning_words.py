"""A tuning in plain words and tables, for the terminal and the page alike."""

from dualcell._base.errors import counted
from dualcell._report.wording import replay_words
from dualcell._report.wording.cell_names import cell_names
from dualcell._report.wording.columns import paragraph, text_table
from dualcell._report.wording.replay_words import LINKS, Table
from dualcell._report.wording.words import mbps, percent
from dualcell._results.tuning import LEAST_OFFSET_GAIN, Tuning, tuning_parts

NAMES_IN_3GPP = {
    "bias_db": "offsetFreq, offsetMO (dB)",
    "hysteresis_db": "hysteresis (dB)",
    "ttt_ms": "timeToTrigger (ms)",
    "filter_k": "filterCoefficient",
    "add_dbm": "b1-Threshold, a4-Threshold (dBm)",
    "release_dbm": "a2-Threshold (dBm)",
}
ENTERING = (
    "a3-Offset is taken as 0, and hysteresis is signalled in half dB. The bias is the offset of "
    "the small cells' carrier; on a shared carrier, add it to their cellIndividualOffset."
)
_MOST_OFFSETS_SHOWN = 12


def tuning_text(outcome: Tuning) -> str:
    """The settings before and after, their figures, and the verdict."""
    blocks = [paragraph(setting(outcome)), text_table(*settings_table(outcome), left=2)]
    header, offsets = offsets_table(outcome)
    if offsets:
        blocks.append(text_table(header, offsets[:_MOST_OFFSETS_SHOWN], left=1))
    if (more := len(offsets) - _MOST_OFFSETS_SHOWN) > 0:
        blocks[-1] += f"\nand {more:,} more, which --out writes to offsets.csv"
    blocks.append(text_table(*figures_table(outcome), left=1))
    return "\n\n".join([*blocks, *map(paragraph, [*verdict(outcome), replaying(outcome)])])


def setting(outcome: Tuning) -> str:
    parts = tuning_parts(outcome)
    return (
        f"{replay_words.setting(parts.trace.size(), parts.options)} The settings were found on the "
        f"time before {parts.split_s:.15g} s, and the figures are of the time from then on. "
        f"{replay_words.LEGEND}.{replay_words.SCG * (parts.max_links == 2)}"
    )


def settings_table(outcome: Tuning) -> Table:
    parts = tuning_parts(outcome)
    before = parts.options.a3_settings(parts.max_links)
    return ["In TS 36.331 and 38.331", "Flag", "Before", "After"], [
        [
            NAMES_IN_3GPP[name],
            f"--{name.replace('_', '-')}",
            *("unset" if value is None else f"{value:g}" for value in (before[name], after)),
        ]
        for name, after in outcome.settings.items()
    ]


def offsets_table(outcome: Tuning) -> Table:
    """The largest offsets first."""
    cells = tuning_parts(outcome).trace.cells
    name = dict(zip(cells.ids, cell_names(cells), strict=True))
    own = {} if cells.cio_db is None else dict(zip(cells.ids, cells.cio_db, strict=True))
    rows = sorted(outcome.offsets.rows(), key=lambda row: -abs(row[1]))
    return ["cellIndividualOffset (dB)", "Before", "After"], [
        [name[cell], f"{own.get(cell, 0):g}", f"{cio_db:g}"] for cell, cio_db in rows
    ]


def figures_table(outcome: Tuning) -> Table:
    parts = tuning_parts(outcome)
    return replay_words.figures_table(parts.figures, parts.max_links)


def verdict(outcome: Tuning) -> list[str]:
    """What the settings gain and cost on the unseen half, and how much is left."""
    parts = tuning_parts(outcome)
    figures, max_links, gain = parts.figures, parts.max_links, outcome.after / outcome.before - 1
    values = f"from {mbps(outcome.before)} to {mbps(outcome.after)} Mb/s"
    counts = [replay_words.counts(figures[name], max_links) for name in ("after", "before")]
    costs = "They have {}, against {}.".format(*counts)
    unseen = "On the half of the trace that they were not fitted to, the tuned settings"
    if outcome.settings == parts.options.a3_settings(max_links) and outcome.offsets.is_empty():
        lead = f"No nearby settings beat yours, whose value is {mbps(outcome.before)} Mb/s."
    elif gain > 1e-9:
        lead = f"{unseen} raise the value by {percent(gain)}, {values}. {costs}"
    else:
        lead = f"Keep your settings. {unseen} gain nothing: the value goes {values}. {costs}"
    offsets = (
        "No offsets for single cells are offered: none were found that gain "
        f"{LEAST_OFFSET_GAIN:.0%} on time that they were not fitted to."
    )
    if plain := figures.get("without offsets"):
        offsets = (
            f"That includes offsets for {counted(len(outcome.offsets), 'cell')}, which gain "
            f"{percent(outcome.after / plain.value - 1)} there over the settings alone. They suit "
            "only this pattern of load."
        )
    limit = (
        f"No policy with {LINKS[max_links]} has a value above {mbps(outcome.bound)} Mb/s there, "
        "even in hindsight."
    )
    return [lead, offsets, limit]


def replaying(outcome: Tuning) -> str:
    """How to get `after` again."""
    parts = tuning_parts(outcome)
    cells = "" if outcome.offsets.is_empty() else ", with the offsets as the cells' cio_db"
    return (
        f"To replay that, add to the same input and options{cells}: --policy a3 --max-links "
        f"{parts.max_links} --from-s {parts.split_s:.16g} {replay_words.flags(outcome.settings)}"
    )
