"""A plan in plain words, for the terminal and the page alike."""

import shlex

import polars as pl

from dualcell._base.errors import counted
from dualcell._model.network import parts_of
from dualcell._model.score import PROVEN_GAP
from dualcell._report.wording import words
from dualcell._report.wording.cell_names import cell_names
from dualcell._report.wording.columns import labelled, paragraph, text_table
from dualcell._results.plan import Plan, workings_of
from dualcell._results.power import MACRO_W, SMALL_W
from dualcell._results.result import solution_of

_MOST_CELLS = 20
_SAME = 1e-4
"""Values closer than this read as the same."""


def _watts(powers: tuple[float, ...]) -> str:
    return "{:.3g} W idle, {:.3g} W at full load and {:.3g} W asleep".format(*powers)


POWER_MODEL = (
    "Power follows the EARTH model (Auer and others, IEEE Wireless Communications, 2011; the "
    f"values are second-hand). A small cell is taken as a pico cell, which draws {_watts(SMALL_W)}"
    f"; a macro sector draws {_watts(MACRO_W)}. A cell that is off sleeps, and one that serves "
    "anybody is at full load. This is LTE equipment of 2010, whatever a cell's band or transmit "
    "power: the cells' idle_w, full_w and sleep_w overrule it. For sites that are not built, set "
    "sleep_w to 0."
)


def verdict(plan: Plan) -> list[str]:
    """What the plan gives, how good that is, and how it compares."""
    options, total = workings_of(plan).options, len(plan.on) + len(plan.off)
    text = (
        f"With {len(plan.on):,} of {counted(total, 'optional cell')} on, the "
        f"{words.objective_name(plan.result)} is {words.mbps(plan.value)} Mb/s."
    )
    if plan.count_bound is not None:
        if plan.status == "optimal":
            text += f" No fewer reach {options.target:g} Mb/s: that is proven."
        else:
            text += (
                f" No fewer were found to reach {options.target:g} Mb/s, and it is proven to need "
                f"at least {plan.count_bound:,}."
            )
    rivals = f"choice of at most {len(plan.on) if options.keep is None else options.keep:,}"
    if plan.gap < PROVEN_GAP:
        text += f" It is proven that no {rivals} does better."
    else:
        text += (
            f" No {rivals} gives more than {words.mbps(plan.bound)} Mb/s, so at most "
            f"{words.percent(plan.gap)} is left to gain."
        )
    return [text, _comparison(plan), *_coverage(plan)]


def _comparison(plan: Plan) -> str:
    def against(value: float) -> str:
        change = plan.value / value - 1
        lead = f"{words.percent(abs(change))} {'more' if change > 0 else 'less'}"
        lead = lead if abs(change) > _SAME else "the same"
        return f"{words.mbps(value)} Mb/s (the plan gives {lead})"

    busiest = "would leave a user unserved"
    if plan.busiest_value is not None:
        busiest = f"gives {against(plan.busiest_value)}"
    return (
        f"Keeping the busiest cells {busiest}, and keeping all gives {against(plan.all_on_value)}. "
        f"By the EARTH power model the plan saves {plan.power_saved_w:,.0f} W of "
        f"{plan.cells['power_all_on_w'].sum():,.0f} W, and {plan.idle_power_saved_w:,.0f} W with "
        "no traffic."
    )


def _coverage(plan: Plan) -> list[str]:
    sentences, cut = [], parts_of(plan.network).origin.cut
    if (before := workings_of(plan).widened_from) is not None:
        sentences.append(
            f"The scenario's {before} links a tier would understate this plan, so it lists "
            f"{cut.links_per_tier if cut else 'all'}."
        )
    elif cut is not None:
        sentences.append(
            f"The proof covers each user's {cut.links_per_tier} strongest cells a tier, which are "
            f"all that the scenario lists; --set links_per_tier={cut.needed} covers every link."
        )
    if flags := solution_of(plan.result).settings.realistic_flags():
        sentences.append(f"--realistic set {flags}.")
    return sentences


def own_notes(plan: Plan) -> list[str]:
    """The notes on switching these cells off, as sentences."""
    notes = [note for note in plan.result.network.notes if note not in plan.network.notes]
    is_widened = workings_of(plan).widened_from is not None
    return [] if is_widened else [note[0].upper() + note[1:] for note in notes]


def flags_to_score(plan: Plan) -> str:
    """What to add to another command on the same input, as a shell takes it."""
    flags = [f"--off={shlex.quote(cell)}" for cell in plan.off if "," in cell]
    if plain := [cell for cell in plan.off if "," not in cell]:
        flags.insert(0, f"--off={shlex.quote(','.join(plain))}")
    if workings_of(plan).widened_from is not None:
        listed = solution_of(plan.result).settings.candidates_per_tier
        flags.insert(0, f"--set links_per_tier={listed}")
    return "  ".join(flags)  # With two spaces, as in a table, the terminal keeps it on one line.


SCORING = "To score this plan by solve, traffic or replay, add these flags to the same input:"


def figures(plan: Plan) -> dict[str, str]:
    """The headline figures, by their names."""
    rates = {"Value": plan.value, "Bound": plan.bound}
    others = {
        "Keeping the busiest": plan.busiest_value,
        "Keeping all": plan.all_on_value,
        "5th percentile": plan.result.p5_rate_mbps,
    }
    return {
        "Status": plan.status,
        "Cells on": f"{len(plan.on):,} of {len(plan.on) + len(plan.off):,} optional",
        **({} if plan.count_bound is None else {"Fewest possible": f"{plan.count_bound:,}"}),
        **{name: f"{words.mbps(rate)} Mb/s" for name, rate in rates.items()},
        "Gap": "under 0.0001%" if plan.gap < PROVEN_GAP else words.percent(plan.gap),
        **{name: f"{words.mbps(rate)} Mb/s" for name, rate in others.items() if rate is not None},
        "Power saved": f"{plan.power_saved_w:,.0f} W",
    }


def kept_table(plan: Plan, most: int) -> tuple[list[str], list[list[str]]]:
    """The header and a row for each of the optional cells that are on, busiest first."""
    cells = plan.cells.with_columns(name=cell_names(parts_of(plan.network).cells))
    kept = cells.filter("optional", "on").sort(-pl.col("users"), "cell").head(most)
    has_names = bool((kept["name"] != kept["cell"]).any())
    rows = [
        [cell, *[name] * has_names, f"{users:,}", f"{before:,}"]
        for cell, name, users, before in kept.select("cell", "name", "users", "users_all_on").rows()
    ]
    return ["Cell on", *["Name"] * has_names, "Users", "Users with all on"], rows


def plan_text(plan: Plan) -> str:
    """The figures, the cells that are kept, the verdict, and how to score it."""
    header, rows = kept_table(plan, _MOST_CELLS)
    table = text_table(header, rows, left=len(header) - 2) if rows else ""
    if (rest := len(plan.on) - _MOST_CELLS) > 0:
        table += f"\n... and {rest:,} more; --json and --out list them all."
    sentences = [*verdict(plan), *own_notes(plan), *solution_of(plan.result).cautions()]
    flags = flags_to_score(plan)
    parts = [
        labelled(figures(plan)),
        table,
        paragraph("\n".join(sentences)),
        flags and f"{paragraph(SCORING)}\n{flags}",
    ]
    return "\n\n".join(filter(None, parts))
