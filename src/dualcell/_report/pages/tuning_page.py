"""report.html for a tuning."""

from dualcell._report.pages import replay_page
from dualcell._report.pages.document import Section, Table, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.wording import tuning_words as words
from dualcell._results.tuning import Tuning, tuning_parts


def tuning_page(outcome: Tuning) -> str:
    """The whole HTML of the page."""
    parts = tuning_parts(outcome)
    entered = [Table(*words.settings_table(outcome), 2)]
    if not outcome.offsets.is_empty():
        entered.append(Table(*words.offsets_table(outcome)))
    remarks = [words.setting(outcome), words.replaying(outcome)]
    limits = [replay_page.model_settings(parts.options), replay_page.LEFT_OUT]
    sections = [
        Section("Settings to enter", [words.ENTERING], tables=entered),
        Section("On the unseen half", remarks, tables=[Table(*words.figures_table(outcome))]),
        Section("Model and limits", limits),
        origin_section(parts.origin, parts.notes, parts.trace.cells),
    ]
    verdict, cautions = words.verdict(outcome), parts.origin.warnings
    return render("Handover settings tuned", verdict, cautions, sections, model=replay_page.MODEL)
