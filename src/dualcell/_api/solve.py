"""`solve`: from a network and options to a scored result."""

from typing import Any

from dualcell._api.current import required_association
from dualcell._api.methods import run_method, with_method
from dualcell._api.networks import NetworkSource, as_network
from dualcell._base.user_code import Function
from dualcell._model.network import Network, parts_of
from dualcell._model.result import Result
from dualcell._model.settings import DEFAULT_TIME_LIMIT_S, Settings
from dualcell._solvers.moves.from_current import (
    as_it_stands,
    check_max_moves,
    solve_from,
    with_moves,
)


def solve(
    network: NetworkSource,
    objective: str = "sum-rate",
    *,
    method: str | Function = "optimal",
    scheduler: str = "round-robin",
    rate_model: str = "shannon",
    candidates: int | None = None,
    max_links: int = 2,
    min_rate: float = 0.0,
    time_limit: float = DEFAULT_TIME_LIMIT_S,
    current: Any = None,
    max_moves: int | None = None,
) -> Result:
    """Decide which cells serve each user.

    Args:
        network: From `read_network` or `Scenario.drop`. A `Scenario`, a preset's name or a
            scenario file stands for its drop 0, and a folder of ``generate`` for its tables.
        objective: ``sum-rate``, ``pf``, ``alpha:A`` or ``max-min``.
        method: ``optimal``, ``paper``, ``exhaustive``, ``3c-only``, ``1a-only``, ``stronger``
            or ``bias:DB``; or a function from the network to an association, as `score` takes.
        scheduler: ``round-robin`` shares each cell equally; ``optimal`` chooses the shares too.
        rate_model: ``shannon`` or ``truncated`` (TR 36.942), for links that give no rate.
        candidates: How many of a user's strongest cells of each tier may serve it. By default 1
            for ``sum-rate``, else 3.
        max_links: 2 for dual connectivity, 1 for single.
        min_rate: The least rate of every served user, in Mb/s. Needs ``scheduler="optimal"``.
        time_limit: Seconds allowed for closing the gap. The first answer and bound always come.
        current: The association to start from, as `score` takes it. Its links may serve too, and
            the result lists its ``moves``.
        max_moves: The most users whose cells may differ from `current`, which is by default the
            log's serving cells. For ``sum-rate``, ``pf`` and ``alpha:A`` under round-robin.

    Raises:
        InputError: An option or the association is wrong, the options do not go together, or the
            function failed.
        InfeasibleError: The minimum rates were not met.
    """
    settings = Settings(
        objective, "optimal", scheduler, rate_model, candidates, max_links, min_rate, time_limit
    )
    settings = with_method(settings, method)
    return solve_as(as_network(network), settings, current, max_moves)


def solve_as(network: Network, settings: Settings, current: Any, max_moves: int | None) -> Result:
    """`solve`, once its options are checked."""
    check_max_moves(parts_of(network), settings, max_moves)
    if current is None and max_moves is None:
        return run_method(network, settings)
    given = required_association(network, current, settings)
    if settings.is_search:
        return solve_from(network, settings, given, max_moves)
    before = as_it_stands(network, settings, given)
    return with_moves(run_method(network, settings), before)
