"""`plan`: which cells to build, or to switch off."""

from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import NetworkSource, as_network, scenario_or_tables
from dualcell._model.network import Network
from dualcell._options.plan import NOT_FOR_PLANS, PlanOptions
from dualcell._results.plan import Plan


@takes_options(PlanOptions, without=NOT_FOR_PLANS)
def plan(network: NetworkSource, keep: int | None = None, **options: Any) -> Plan:
    """Choose the optional cells to keep on, for the highest geometric-mean rate, with a bound.

    The optional cells are those marked ``optional``, or else all small cells. One that is off
    serves nobody and does not interfere. No user who has a link now is left without one.

    Args:
        network: As `solve` takes it; its links need RSRP. A scenario that does not set
            ``links_per_tier`` is drawn with as many links as the plan needs.
        keep: The most optional cells that may be on. Give either this or `target`.

    Raises:
        InputError: An option is wrong, the links have no RSRP, or no cell is optional.
        InfeasibleError: `keep` is too few to serve everyone, or `target` was not reached.
    """
    from dualcell._planning.run import leaves_links_open, plan_with

    checked = PlanOptions.given(keep=keep, **options)
    found = None if isinstance(network, Network) else scenario_or_tables(network, "Network")
    if found is None or isinstance(found, tuple):
        return plan_with(as_network(network), checked)
    return plan_with(found.drop(0), checked, may_widen=leaves_links_open(found))
