"""`score`: how far an association is from the optimum, and who should move."""

from dataclasses import replace
from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import NetworkSource, as_network
from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._model.network import parts_of
from dualcell._model.requirements import fitted, limits_set
from dualcell._options.solve import Settings
from dualcell._results.result import Result
from dualcell._snapshot.current import label_of, required_association
from dualcell._snapshot.methods import with_method
from dualcell._solvers.moves.from_current import check_max_moves, score_given


@takes_options(Settings)
def score(
    network: NetworkSource,
    association: Any = None,
    objective: str = "sum-rate",
    *,
    current: Any = None,
    method: str | Function = "optimal",
    scheduler: str | None = None,
    max_moves: int | None = None,
    mend: bool = False,
    **options: Any,
) -> Result:
    """Measure an association against the optimum.

    `network` and `objective` are as in `solve`.

    Args:
        association: A table (``ue``, ``macro_cell`` and ``small_cell``, or ``ue`` and ``cell``;
            shares are optional), its file or a folder of results; an array of cell numbers, of
            shape (users,) or (users, 2) with -1 for none; a boolean matrix of users by cells; a
            `Result`; a method's name; or a function from the network to any of these. By default,
            the log's serving cells.
        current: Another name for `association`, as on the command line.
        method: ``optimal`` or ``exhaustive`` finds the optimum. Any other method is scored.
        scheduler: By default ``round-robin``, or ``optimal`` where the association has shares that
            round-robin would not give, or shares and limits to check them against.
        max_moves: Measure against the best association within this many moves.
        mend: As in `solve`.

    Returns:
        The association's own result. Its ``bound`` is the optimum's, over the candidates and the
        links in use; ``optimum`` is the best found; and ``moves`` are the most valuable ones.

    Raises:
        InputError: An option is wrong, or the association does not fit the network or the limits.
        InfeasibleError: The association does not meet the minimum rates.
    """
    chosen = "round-robin" if scheduler is None else scheduler
    settings = Settings.given(objective=objective, scheduler=chosen, **options)
    sources = [each for each in (association, current) if each is not None]
    if with_method(settings, method).is_search:
        settings = with_method(settings, method)
    else:
        sources.append(method)
    if len(sources) > 1:
        raise InputError(
            "score takes one association: that of --current, or that of --method. "
            "compare shows several side by side."
        )
    network, source = as_network(network), sources[0] if sources else None
    check_max_moves(parts_of(network), settings, max_moves)
    given = required_association(network, source, fitted(parts_of(network), settings), mend)
    if scheduler is None and max_moves is None and given.share is not None:
        parts = parts_of(network)
        if given.has_unequal_shares(parts) or limits_set(parts, settings):
            settings = replace(settings, scheduler="optimal")
    settings = fitted(parts_of(network), settings)
    return score_given(network, settings, label_of(source), given, max_moves)
