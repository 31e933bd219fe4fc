"""`compare`: every usual method, and the user's own, side by side."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import NetworkSource, as_network
from dualcell._base import progress
from dualcell._base.errors import InfeasibleError, InputError, warn
from dualcell._model.network import parts_of
from dualcell._model.requirements import fitted
from dualcell._options.named import Names, named
from dualcell._options.solve import METHODS, Settings
from dualcell._results.comparison import CURRENT, ROWS, Comparison
from dualcell._results.result import Result
from dualcell._snapshot.current import current_association
from dualcell._snapshot.methods import run_method, with_method
from dualcell._solvers.compare import check_comparable, compare_with, missed_floors
from dualcell._solvers.solve import evaluate


@takes_options(Settings, without=["max_links"])
def compare(
    network: NetworkSource,
    objective: str = "pf",
    *,
    methods: Names | None = None,
    current: Any = None,
    mend: bool = False,
    **options: Any,
) -> Comparison:
    """Solve a network in every usual way, and measure what dual connectivity gains.

    The rows are ``3c-only``, ``1a-only``, ``stronger``, ``best bias``, ``paper``,
    ``sum-rate optimum``, ``fair single`` and ``fair dual``. No row beats an optimum in that
    optimum's objective. The three optima share their ``candidates``, by default 3. Each row gets
    the ``time_limit``, but the sum-rate optimum a tenth of it.

    Args:
        objective: The fair objective, by which the bias and the last two rows are chosen.
        methods: More rows: functions, methods' names, pairs of a label and either, or a dict.
            One that fails is left out, with its traceback in ``notes``.
        current: The association of a ``current`` row, as `score` takes it. By default, the log's
            serving cells, if it marks any.
        mend: As in `solve`.

    Raises:
        InputError: An option or `current` is wrong, or the options do not go together.
        InfeasibleError: No row meets the minimum rates.
    """
    fair = Settings.given(objective=objective, **options)
    network = as_network(network)
    fair = fitted(parts_of(network), fair)
    plan = _labelled(fair, methods)
    check_comparable(network, fair)
    rows: dict[str, Callable[[], Result]] = {}
    if given := current_association(network, current, fair, mend):
        rows[CURRENT] = partial(evaluate, network, fair, CURRENT, given)
    rows |= {name: partial(run_method, network, settings) for name, settings in plan.items()}
    own, notes = {}, []
    for name, run in rows.items():
        progress.report(f"Solving: {name}")
        try:
            own[name] = run()
        except InfeasibleError as error:
            notes.append(missed_floors(name, error))
        except InputError as error:
            if name == CURRENT:
                raise
            notes.append(f"{name} is left out: {error}")
            warn(f"{name} is left out: {str(error).splitlines()[-1]}")
    return compare_with(network, fair, own, notes)


def _labelled(fair: Settings, methods: Names | None) -> dict[str, Settings]:
    """Each further row's settings, by its name."""
    plan: dict[str, Settings] = {}
    for label, method in named(() if methods is None else methods, METHODS, ROWS):
        settings = with_method(fair, method)
        if label not in ROWS:
            plan[label] = replace(settings, method=label) if callable(method) else settings
        elif label != method:  # A usual row that is asked for by name is shown anyway.
            raise InputError(f"methods: compare has its own row {label!r}. Choose another label.")
    return plan
