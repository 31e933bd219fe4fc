"""`solve`: from a network and options to a scored result."""

from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import NetworkSource, as_network
from dualcell._base.user_code import Function
from dualcell._model.network import parts_of
from dualcell._model.requirements import fitted
from dualcell._options.solve import Settings
from dualcell._results.result import Result
from dualcell._snapshot.current import required_association
from dualcell._snapshot.methods import run_method, with_method
from dualcell._solvers.moves.from_current import (
    as_it_stands,
    check_max_moves,
    solve_from,
    with_moves,
)


@takes_options(Settings)
def solve(
    network: NetworkSource,
    objective: str = "sum-rate",
    *,
    method: str | Function = "optimal",
    current: Any = None,
    max_moves: int | None = None,
    mend: bool = False,
    **options: Any,
) -> Result:
    """Decide which cells serve each user.

    Args:
        network: From `read_network` or `Scenario.drop`. A `Scenario`, a preset's name or a
            scenario file stands for its drop 0, and a folder of ``generate`` for its tables.
        objective: ``sum-rate``, ``pf``, ``alpha:A`` or ``max-min``.
        method: ``optimal``, ``paper``, ``exhaustive``, ``3c-only``, ``1a-only``, ``stronger``,
            ``bias:DB`` or ``best-bias``; or a function from the network to an association, as
            `score` takes.
        current: The association to start from, as `score` takes it. Its links may serve too, and
            the result lists its ``moves``.
        max_moves: The most users whose cells may differ from `current`, which is by default the
            log's serving cells. For ``sum-rate``, ``pf`` and ``alpha:A`` under round-robin.
        mend: Make a current association that is out of date fit, with a warning: users who have
            left and links that are lost are left out, and a user with no cell gets its best.

    Raises:
        InputError: An option or the association is wrong, the options do not go together, or the
            function failed.
        InfeasibleError: The minimum rates were not met.
    """
    settings = with_method(Settings.given(objective=objective, **options), method)
    network = as_network(network)
    settings = fitted(parts_of(network), settings)
    check_max_moves(parts_of(network), settings, max_moves)
    if current is None and max_moves is None:
        return run_method(network, settings)
    given = required_association(network, current, settings, mend)
    if settings.is_search:
        return solve_from(network, settings, given, max_moves)
    before = as_it_stands(network, settings, given)
    return with_moves(run_method(network, settings), before)
