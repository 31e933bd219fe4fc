"""A checked study: the scenario at each point of the sweep, the methods and the drops."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.errors import InputError
from dualcell._radio.settings import ONLY_WITH
from dualcell._report.wording.measures import FigureSpec, shown
from dualcell._scenario.keys import Keys, flattened
from dualcell._scenario.scenario import Scenario, scenario_parts
from dualcell._study.kinds.kind import Kind
from dualcell._study.options import Method, Task, is_option
from dualcell._study.own_function import KEYWORDS, Call, Portable
from dualcell._study.rate_curves import digest, name_of
from dualcell._study.sweep import Sweep

FINGERPRINT, SWEPT, LABEL, CODE = "fingerprint", "the swept keys", "label", "code"
"""Keys of what a study's store says about it."""

_SET_DEFAULTS = {"objective", "realistic"}
"""The options on which other options' defaults depend."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What a study will do.

    Attributes:
        scenario: The scenario with its whole ``[study]`` table, defaults and overrides included.
        points: The scenario at each combination of swept values; the last key varies fastest.
        change: The user's function that each drop goes through.
        is_timed: Whether the summary has the means of the run times.
    """

    kind: Kind
    scenario: Scenario
    sweep: Sweep
    points: list[Scenario]
    methods: list[Method]
    drops: int
    figures: list[FigureSpec]
    change: Portable | None
    is_timed: bool

    def values(self, point: int) -> Keys:
        """The swept keys at a point, with a rate curve by its name."""
        return {key: name_of(value) for key, value in self._swept(point).items()}

    def columns(self, point: int) -> list[pl.Expr]:
        """`values` as the first columns of a table. A key with values of several types is text."""
        columns = []
        for key, value in self.values(point).items():
            dtype = self._types[key]
            value = ", ".join(value) if isinstance(value, list) else value
            columns.append(pl.lit(shown(value) if dtype == pl.String else value, dtype).alias(key))
        return columns

    def tasks(self, point: int) -> list[Task]:
        """Each method at a point."""
        swept = self._options(point)
        return [method.at(swept) for method in self.methods]

    def settings(self, point: int) -> list[Any]:
        return [task.settings for task in self.tasks(point)]

    def change_at(self, point: int) -> Call | None:
        options = self.methods[0].shared | self._options(point)
        return Call(self.change, options) if self.change else None

    def coverage(self) -> list[str]:
        """Sentences on what the study's figures cover."""
        points = {repr(self._options(at)): at for at in range(len(self.points))}.values()
        return self.kind.coverage([each for point in points for each in self.settings(point)])

    def keys(self) -> Keys:
        """The scenario's keys that are not swept, and which are. Files' places are left out."""
        keys = dict(flattened(scenario_parts(self.points[0]).settings.resolved()))
        keys = {key: keys[key] for key in keys if ".file" not in key and key not in self.sweep}
        return _as_stored(keys | {SWEPT: list(self.sweep)} | self._change_identity())

    def point_identity(self, point: int) -> Keys:
        """What decides a point's rows, and its swept values."""
        deciding = self._options(point) | self._change_identity()
        swept = "".join(f" {key}={digest(value)}" for key, value in sorted(deciding.items()))
        fingerprint = scenario_parts(self.points[point]).fingerprint() + swept
        return _as_stored({FINGERPRINT: fingerprint, "values": self.values(point)})

    def method_identity(self, method: Method) -> Keys:
        """What decides a method's rows, but for the options that it takes from the point."""
        task, swept = method.at({}), self._stored_names(self.sweep.keys() - method.own.keys())
        keys = {key: x for key, x in self.kind.identity(task.settings).items() if key not in swept}
        if task.call:
            keys |= {KEYWORDS + name: value for name, value in task.call.keywords.items()}
        if _SET_DEFAULTS & swept:
            keys["the list of options that are set"] = sorted(method.shared | method.own)
        return _as_stored({LABEL: method.label, CODE: method.code} | keys)

    def option_defaults(self) -> Keys:
        """As in a `method_identity`. A method stored before an option existed has these."""
        swept = self._stored_names(self.sweep)
        defaults = {about.attribute: about.default for about in self.kind.options.values()}
        return _as_stored({key: x for key, x in defaults.items() if key and key not in swept})

    def check_sweep(self) -> None:
        """Refuse a swept key that is sure to give the same rows at each of its values."""
        methods = self.settings(0)
        for key in (key for key, values in self.sweep.items() if len(values) > 1):
            cause = self.kind.ignores(key, methods)
            if all(key in method.own for method in self.methods):
                cause = "every method sets its own"
            elif key in ONLY_WITH:
                switch, choices = ONLY_WITH[key]
                used = {scenario_parts(point).settings.get(switch) for point in self.points}
                if used.isdisjoint(choices):
                    cause = f"it counts only where {switch} is {' or '.join(choices)}"
            if cause:
                raise InputError(f"sweeping {key} would give identical rows: {cause}.")

    @cached_property
    def _types(self) -> dict[str, pl.DataType]:
        types = {key: {_type(name_of(x)) for x in values} for key, values in self.sweep.items()}
        return {key: each.pop() if len(each) == 1 else pl.String() for key, each in types.items()}

    def _swept(self, point: int) -> Keys:
        places = np.unravel_index(point, [len(values) for values in self.sweep.values()])
        return {key: self.sweep[key][at] for key, at in zip(self.sweep, places, strict=True)}

    def _options(self, point: int) -> Keys:
        return {key: x for key, x in self._swept(point).items() if is_option(self.kind, key)}

    def _stored_names(self, keys: Iterable[str]) -> set[str]:
        return {self.kind.options[key].attribute or key for key in keys if key in self.kind.options}

    def _change_identity(self) -> Keys:
        if self.change is None:
            return {}
        fixed = Call(self.change, self.methods[0].shared).keywords
        return {"the code of change": self.change.code[:16]} | {
            KEYWORDS + name: value for name, value in fixed.items()
        }


def _as_stored(keys: Keys) -> Keys:
    return json.loads(json.dumps(keys))


def _type(value: object) -> pl.DataType:
    types = {bool: pl.Boolean(), int: pl.Int64(), float: pl.Float64()}
    return types.get(type(value), pl.String())
