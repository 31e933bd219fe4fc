"""The report's plots, as Matplotlib functions.

Each draws on the ``ax`` that it is given, or else in a new pyplot figure, and returns the axes.
"""

from dualcell._report.plots.charts import cell_loads, cell_prices, rate_distribution
from dualcell._report.plots.curves import study_curves
from dualcell._report.plots.moves import value_by_moves
from dualcell._report.plots.plan_curve import value_by_cells
from dualcell._report.plots.rate_fit import rate_fit
from dualcell._report.plots.replay_plots import handover_frontier, handover_map, user_timeline
from dualcell._report.plots.service_map import service_map
from dualcell._report.plots.traffic_curves import traffic_curves

__all__ = [
    "cell_loads",
    "cell_prices",
    "handover_frontier",
    "handover_map",
    "rate_distribution",
    "rate_fit",
    "service_map",
    "study_curves",
    "traffic_curves",
    "user_timeline",
    "value_by_cells",
    "value_by_moves",
]
