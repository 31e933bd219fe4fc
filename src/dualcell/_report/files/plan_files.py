"""The files that hold a plan."""

from dualcell._report.files.geojson import map_geojson
from dualcell._report.files.result_folder import Files
from dualcell._results.plan import Plan

NAMES = (
    *("plan.csv", "plan_curve.csv", "assignment.csv", "cell_results.csv"),
    *("map.geojson", "report.html"),
)


def plan_files(plan: Plan) -> Files:
    """Its tables, its association and its page."""
    from dualcell._report.pages.plan_page import plan_page

    geojson = map_geojson(plan.result)
    return {
        "plan.csv": plan.cells,
        "plan_curve.csv": plan.curve,
        "assignment.csv": plan.result.assignment,
        "cell_results.csv": plan.result.cells,
        **({} if geojson is None else {"map.geojson": geojson}),
        "report.html": plan_page(plan),
    }
