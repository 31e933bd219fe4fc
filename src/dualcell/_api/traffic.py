"""`simulate_traffic`: policies side by side under bursty traffic."""

from collections.abc import Iterable
from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import NetworkSource, as_network
from dualcell._options.named import Names
from dualcell._options.traffic import TrafficOptions
from dualcell._results.traffic import TrafficResult
from dualcell._traffic.simulate import simulate_with


@takes_options(TrafficOptions)
def simulate_traffic(
    network: NetworkSource,
    loads: float | Iterable[float] | None = None,
    policies: Names | None = None,
    **options: Any,
) -> TrafficResult:
    """Send files that arrive at random through a network, under each policy and at each load.

    Args:
        network: As `solve` takes it. Its served users are the places at which files appear, drawn
            by weight.
        loads: In Mb/s, for the whole network. By default, from 5% to 95% of its capacity.
        policies: Any of ``single``, ``best-single``, ``dual``, ``3c-only``, ``1a-only``,
            ``stronger`` and ``bias:DB``; by default all but the last. Your own is a function
            ``policy(links, loads)``; name it with a pair or a dict. Each link has ``ue``,
            ``cell``, ``tier`` and its present ``rate_mbps``; ``loads[cell]`` is a cell's files;
            and it returns one link, or one of each tier. With a third argument, it also gets the
            file's ``number``, ``time_s`` and ``size_mbit``, and the files that have ``finished``.

    Raises:
        InputError: An option is wrong, or a policy of your own failed.
    """
    checked = TrafficOptions.given(loads=loads, policies=policies, **options)
    return simulate_with(as_network(network), checked)
