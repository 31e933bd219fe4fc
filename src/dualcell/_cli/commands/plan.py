"""The command `plan`."""

from typing import TYPE_CHECKING, Annotated, Any

from dualcell._cli.delivery import Json, deliver
from dualcell._cli.flags import Folder, out_flag, takes_flags
from dualcell._cli.inputs import Input, takes_input
from dualcell._options.plan import NOT_FOR_PLANS, PlanOptions

if TYPE_CHECKING:
    from dualcell._results.plan import Plan


@takes_input
@takes_flags(PlanOptions, without=NOT_FOR_PLANS)
def plan(
    given: Input,
    out: Annotated[Folder, out_flag("plan.csv, plan_curve.csv, assignment.csv")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Choose the small cells to build, or to switch off at night, with a bound."""
    from dualcell._report.files.plan_files import NAMES, plan_files
    from dualcell._report.wording.plan_words import plan_text

    def work() -> "Plan":
        from dualcell._planning.run import leaves_links_open, plan_with

        checked, scenario = PlanOptions.given(**options), given.scenario()
        may_widen = scenario is not None and leaves_links_open(scenario)
        return plan_with(given.network(), checked, may_widen=may_widen)

    deliver(work, plan_text, plan_files, NAMES, given.files, out, as_json)
