"""Runs a method: one of ours, or a user's own function."""

import time
from dataclasses import replace

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function, function_name, own_traceback
from dualcell._model.association import Association
from dualcell._model.network import Network, parts_of
from dualcell._options.solve import Settings
from dualcell._readers.association import read_association
from dualcell._results.result import Result
from dualcell._solvers.solve import evaluate, solve_with


def with_method(settings: Settings, method: str | Function) -> Settings:
    """These settings with a method's name, or with a function under its own name."""
    if callable(method):
        return replace(settings, method=function_name(method), function=method)
    return replace(settings, method=method, function=None)


def run_method(network: Network, settings: Settings, *, repeatable: bool = False) -> Result:
    """`solve_with`, which also runs a `Settings.function`. Its time counts in ``seconds``.

    Raises:
        InputError: The options are wrong, or the function failed or gave no valid association.
        InfeasibleError: The minimum rates were not met.
    """
    if settings.function is None:
        return solve_with(network, settings, repeatable=repeatable)
    started = time.perf_counter()
    given = association_by(settings.function, settings.method, network)
    result = evaluate(network, settings, settings.method, given, repeatable=repeatable)
    return replace(result, seconds=time.perf_counter() - started)


def association_by(function: Function, label: str, network: Network) -> Association:
    """Call a user's function, and read what it returns.

    Raises:
        InputError: It raised, and the message has its traceback; or it gave no association.
    """
    parts = parts_of(network)
    try:
        returned = function(network)
    except (Exception, SystemExit) as error:
        raise InputError(f"method {label!r} failed.\n{own_traceback(error)}") from error
    return read_association(returned, parts, f"what method {label!r} returned")
