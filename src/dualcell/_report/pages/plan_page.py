"""report.html for a plan."""

from functools import partial

from dualcell._model.network import parts_of
from dualcell._report.pages.document import Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.pages.result_page import model_sentence, network_sections
from dualcell._report.plots.plan_curve import value_by_cells
from dualcell._report.wording import plan_words
from dualcell._report.wording.words import mbps, percent
from dualcell._results.plan import Plan, workings_of

_MOST_ROWS = 200
_CURVE = (
    "The best choice found for each number of cells. The other numbers get shorter searches than "
    "the plan, so their bounds may be looser. The usual rule keeps the cells that have the most "
    "users while all are on; it has no point where that leaves a user unserved."
)


def plan_page(plan: Plan) -> str:
    """The whole HTML of the page."""
    parts, figures = parts_of(plan.network), plan_words.figures(plan)
    header, rows = plan_words.kept_table(plan, _MOST_ROWS)
    tables = [Table(list(figures), [list(figures.values())], 2)]
    if rows:
        caption = "The optional cells that are on, busiest first. plan.csv has every cell."
        tables.append(Table(header, rows, len(header) - 2, caption))
    maps_and_rest = network_sections(plan.result, plan.result, "", workings_of(plan).off, plan.on)
    flags = plan_words.flags_to_score(plan)
    sections = [
        Section("The plan", [f"The network has {parts.size()}."], tables=tables),
        Section(
            "Against the number of cells",
            pictures=[picture(partial(value_by_cells, plan), _CURVE, wide=True)],
            tables=[_curve(plan)],
        ),
        Section("Power", [plan_words.POWER_MODEL], tables=[_power(plan)]),
        *([Section("Scoring it", [plan_words.SCORING], listing=flags)] if flags else []),
        *maps_and_rest,
        origin_section(parts.origin, plan.network.notes, parts.cells),
    ]
    cautions = [*plan_words.own_notes(plan), *plan.warnings]
    verdict = plan_words.verdict(plan)
    return render(
        "Which cells to keep on", verdict, cautions, sections, model_sentence(plan.result)
    )


def _curve(plan: Plan) -> Table:
    rows = [
        [f"{keep:,}", mbps(value), mbps(bound), percent(round(max(bound / value - 1, 0), 5))]
        + (["", ""] if busiest is None else [mbps(busiest), percent(round(value / busiest - 1, 5))])
        for keep, value, bound, busiest in plan.curve.rows()
    ]
    header = ["Cells", "Best found", "Bound", "Gap", "Keep the busiest", "Gain over it"]
    return Table(header, rows, 0, "Rates are in Mb/s.")


def _power(plan: Plan) -> Table:
    drawn = [plan.cells[name].sum() for name in ("power_all_on_w", "power_w")]
    row = [f"{watts:,.0f}" for watts in (*drawn, plan.power_saved_w, plan.idle_power_saved_w)]
    header = ["All cells on", "This plan", "Saved", "Saved with no traffic"]
    return Table(header, [row], 0, "In watts, for the whole network.")
