"""The files that hold an association: of `solve`, of `score` and of `compare`."""

import polars as pl

from dualcell._report.files.geojson import map_geojson
from dualcell._report.files.result_folder import Files
from dualcell._results.comparison import FAIR_DUAL, Comparison
from dualcell._results.result import Result

NAMES = (
    "assignment.csv",
    "cell_results.csv",
    "comparison.csv",
    "moves.csv",
    "map.geojson",
    "report.html",
)


def association_files(outcome: Result | Comparison) -> Files:
    """Those of a result, or of a comparison with the association of its ``fair dual`` row."""
    from dualcell._report.pages.result_page import comparison_page, result_page

    files: dict[str, pl.DataFrame | str]
    if isinstance(outcome, Result):
        result, files = outcome, {"report.html": result_page(outcome)}
        if outcome.moves is not None:
            files["moves.csv"] = outcome.moves
    else:
        result = outcome.results[FAIR_DUAL]
        files = {"report.html": comparison_page(outcome), "comparison.csv": outcome.table}
    if (geojson := map_geojson(result)) is not None:
        files["map.geojson"] = geojson
    return files | {"assignment.csv": result.assignment, "cell_results.csv": result.cells}
