"""`compare`: every usual method, and the user's own, side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from dualcell._api.current import current_association
from dualcell._api.methods import run_method, with_method
from dualcell._api.networks import NetworkSource, as_network
from dualcell._base import progress
from dualcell._base.errors import InfeasibleError, InputError, warn
from dualcell._base.user_code import Function
from dualcell._model.comparison import CURRENT, ROWS, Comparison
from dualcell._model.result import Result
from dualcell._model.settings import DEFAULT_TIME_LIMIT_S, Settings
from dualcell._solvers.compare import check_comparable, compare_with, missed_floors
from dualcell._solvers.solve import evaluate

Methods = Mapping[str, str | Function] | Sequence[str | Function]


def compare(
    network: NetworkSource,
    objective: str = "pf",
    *,
    scheduler: str = "round-robin",
    rate_model: str = "shannon",
    candidates: int | None = None,
    min_rate: float = 0.0,
    time_limit: float = DEFAULT_TIME_LIMIT_S,
    methods: Methods | None = None,
    current: Any = None,
) -> Comparison:
    """Solve a network in every usual way, and measure what dual connectivity gains.

    The rows are ``3c-only``, ``1a-only``, ``stronger``, ``best bias``, ``paper``,
    ``sum-rate optimum``, ``fair single`` and ``fair dual``. No row beats an optimum in that
    optimum's objective. The options that are not described here are those of `solve`.

    Args:
        objective: The fair objective, by which the bias and the last two rows are chosen.
        candidates: For all three optima, and by default 3.
        time_limit: For each row; the sum-rate optimum gets a fifth of it.
        methods: More rows: from a label to a function or a method's name, or a list of those.
            One that fails is left out, with its traceback in ``notes``.
        current: The association of a ``current`` row, as `score` takes it. By default, the log's
            serving cells, if it marks any.

    Raises:
        InputError: An option or `current` is wrong, or the options do not go together.
        InfeasibleError: No row meets the minimum rates.
    """
    fair = Settings(
        objective, "optimal", scheduler, rate_model, candidates, 2, min_rate, time_limit
    )
    plan = _labelled(fair, methods)
    network = as_network(network)
    check_comparable(network, fair)
    rows: dict[str, Callable[[], Result]] = {}
    if given := current_association(network, current, fair):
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


def _labelled(fair: Settings, methods: Methods | None) -> dict[str, Settings]:
    """Each further row's settings, by its name."""
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    plan: dict[str, Settings] = {}
    if not isinstance(methods, Mapping):
        for settings in (with_method(fair, method) for method in methods or ()):
            if settings.built_in not in ROWS:  # Those are shown anyway.
                name, count = settings.method, 1
                while name in plan or name in ROWS:
                    count += 1
                    name = f"{settings.method} {count}"
                plan[name] = settings
        return plan
    for label, method in methods.items():
        if label in ROWS:
            raise InputError(f"methods: compare has its own row {label!r}. Choose another label.")
        settings = with_method(fair, method)
        plan[str(label)] = replace(settings, method=str(label)) if callable(method) else settings
    return plan
