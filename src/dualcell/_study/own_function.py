"""A user's function in a study: sending it to workers, and what it is given there."""

import inspect
import json
import math
import pickle
import sys
import time
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._scenario.keys import Keys
from dualcell._study.own_code import code_hash, own_modules

KEYWORDS = "keywords."
"""Starts the keys of a study that go to the user's own functions."""
SUPPLIED = ("seed", "rng", "drop", "metrics")
"""Arguments that a study fills in, where a function has them with no default, or with None."""
MOST_METRICS = 50


class Portable:
    """A function that travels with the user's own modules, and is unpacked at its first call.

    So a worker needs none of the user's files, and one that lacks a library fails only the rows
    of the function that imports it.

    Attributes:
        code: Its `code_hash`.
        parameters: Its own, without the annotations and defaults that a worker may not know.
    """

    def __init__(self, label: str, function: Function) -> None:
        self.label, self.code = label, code_hash(function)
        self._function: Function | None = function
        self._packed: bytes | None = None
        try:
            given = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            given = [inspect.Parameter("given", inspect.Parameter.VAR_POSITIONAL)]
        self.parameters = [
            each.replace(
                annotation=each.empty,
                default=each.default if each.default is each.empty or each.default is None else ...,
            )
            for each in given
        ]

    def takes(self, keyword: str) -> bool:
        return any(
            each.kind == each.VAR_KEYWORD or (each.name == keyword and _is_named(each))
            for each in self.parameters[1:]
        )

    def function(self) -> Function:
        if self._function is None:
            assert self._packed is not None
            function, late_imports = pickle.loads(self._packed)
            sys.modules.update(late_imports)
            self._function = function
        return self._function

    def pack(self) -> None:
        """Make it ready to be pickled."""
        if self._packed is not None:
            return
        own, late_imports = own_modules(self.function())
        registered = cloudpickle.list_registry_pickle_by_value()
        own = {each for each in (*own, *late_imports.values()) if each.__name__ not in registered}
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            self._packed = cloudpickle.dumps((self._function, late_imports))
        except Exception as error:
            raise InputError(
                f"{self.label} cannot be sent to workers: {error}. Create such objects inside "
                "the function, or use --jobs 1."
            ) from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)

    def __getstate__(self) -> dict[str, Any]:
        self.pack()
        return vars(self) | {"_function": None}


class Call:
    """A function with the study's keywords. Its signature has only the arguments that are left.

    Attributes:
        seconds: The time that it has taken since `start`.
    """

    def __init__(self, portable: Portable, options: Keys) -> None:
        self.portable, self.__name__ = portable, portable.label
        self.keywords = {
            name: value
            for key, value in options.items()
            if key.startswith(KEYWORDS) and portable.takes(name := key.removeprefix(KEYWORDS))
        }
        self._wanted = [
            each.name
            for each in portable.parameters[1:]
            if each.name in SUPPLIED and _is_named(each) and each.default is not ...
        ]
        self._given = {**dict.fromkeys(self._wanted), **self.keywords}
        left = [each for each in portable.parameters if each.name not in self._given]
        self.__signature__ = inspect.Signature(left)
        self._metrics: dict[Any, Any] = {}
        self.seconds = 0.0

    def start(self, drop: int, seed: int) -> None:
        """Get ready for a drop."""
        self._metrics, self.seconds = {}, 0.0
        supplied = {"seed": seed, "drop": drop, "metrics": self._metrics}
        self._given = {
            name: np.random.default_rng(seed) if name == "rng" else supplied[name]
            for name in self._wanted
        } | self.keywords

    def __call__(self, *arguments: Any) -> Any:
        function, began = self.portable.function(), time.perf_counter()
        try:
            return function(*arguments, **self._given)
        finally:
            self.seconds += time.perf_counter() - began

    def metrics(self) -> str | None:
        """What it has recorded since `start`, as JSON. A number that is not finite is left out."""
        if len(self._metrics) > MOST_METRICS:
            raise InputError(f"{self.__name__} recorded more than {MOST_METRICS} metrics.")
        for name, value in self._metrics.items():
            if not (isinstance(name, str) and name.isidentifier() and not name.endswith("_ci95")):
                raise InputError(
                    f"{self.__name__} recorded the metric {name!r}. A metric's name is a word of "
                    "letters, digits and _, which does not end in _ci95."
                )
            if not isinstance(value, Real | np.bool_):
                raise InputError(
                    f"{self.__name__} recorded a {type(value).__name__} as the metric {name!r}, "
                    "which must be a number."
                )
        finite = {name: float(x) for name, x in self._metrics.items() if math.isfinite(x)}
        return json.dumps(finite) if finite else None


def _is_named(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
