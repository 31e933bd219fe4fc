"""A checked study: the scenario at each point of the sweep, the methods and the drops."""

import itertools
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._report.wording.measures import FigureSpec
from dualcell._scenario.keys import Keys, Place, all_keys, flattened
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell._study import options
from dualcell._study.kinds.kind import Kind
from dualcell._study.options import Method
from dualcell._study.sweep import MOST_POINTS, Sweep, load_sweep, several
from dualcell._tables import limits

FINGERPRINT, SWEPT, LABEL, CODE = "fingerprint", "the swept keys", "label", "code"
"""Keys of what a study's store says about it."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What a study will do.

    Attributes:
        scenario: The scenario with its whole ``[study]`` table, defaults and overrides included.
        points: The scenario at each combination of swept values; the last key varies fastest.
    """

    kind: Kind
    scenario: Scenario
    sweep: Sweep
    points: list[Scenario]
    methods: list[Method]
    drops: int
    figures: list[FigureSpec]

    def values(self, point: int) -> Keys:
        """The swept keys at a point."""
        places = np.unravel_index(point, [len(values) for values in self.sweep.values()])
        return {key: self.sweep[key][at] for key, at in zip(self.sweep, places, strict=True)}

    def columns(self, point: int) -> list[pl.Expr]:
        """`values` as the first columns of a table."""
        return [
            pl.lit(", ".join(value) if isinstance(value, list) else value, _type(value)).alias(key)
            for key, value in self.values(point).items()
        ]

    def settings(self, point: int) -> list[Any]:
        """Each method's settings at a point."""
        swept = self._options(point)
        return [method.at(swept) for method in self.methods]

    def coverage(self) -> list[str]:
        """Sentences on what the study's optima cover."""
        return self.kind.coverage(self.settings(0))

    def keys(self) -> Keys:
        """The scenario's keys that are not swept, and which are. Files' places are left out."""
        keys = dict(flattened(self.points[0]._settings.resolved()))
        keys = {key: keys[key] for key in keys if ".file" not in key and key not in self.sweep}
        return _as_stored(keys | {SWEPT: list(self.sweep)})

    def point_identity(self, point: int) -> Keys:
        """What decides a point's rows, and its swept values."""
        swept = "".join(f" {key}={value}" for key, value in sorted(self._options(point).items()))
        fingerprint = self.kind.fingerprint(self.points[point]) + swept
        return _as_stored({FINGERPRINT: fingerprint, "values": self.values(point)})

    def method_identity(self, method: Method) -> Keys:
        """What decides a method's rows, but for the options that it takes from the point."""
        keys = self.kind.identity(method.settings)
        keys = {key: keys[key] for key in keys if key not in self.sweep or key in method.own}
        return _as_stored({LABEL: method.label, CODE: method.code} | keys)

    def _options(self, point: int) -> Keys:
        return {key: x for key, x in self.values(point).items() if key in self.kind.options}


def _as_stored(keys: Keys) -> Keys:
    return json.loads(json.dumps(keys))


def make_plan(
    source: Scenario | str | os.PathLike[str],
    overrides: Mapping[str, Any] | None,
    functions: Mapping[str, Function] | None = None,
) -> Plan:
    """Check everything that can be checked before the first drop."""
    if not isinstance(functions, Mapping | None):
        raise InputError("methods must map labels to functions, as in {'mine': my_method}.")
    functions = functions or {}
    scenario, sweep, place = load_sweep(source, overrides)
    kind = options.kind_of(scenario._study, place)
    table = kind.defaults | scenario._study
    sweep = _with_options(kind, table, sweep, place)
    drops = options.drops_of(table, place)
    count = math.prod(len(values) for values in sweep.values())
    limits.check_limit(f"{place('study.sweep')}: the sweep", count, MOST_POINTS, "points")
    limits.check_limit(
        f"{place('study.drops')}: the study",
        count * drops * len(options.methods_of(kind, table, place, functions)),
        limits.ROWS,
        "rows (points times drops times methods)",
    )
    figures = [  # A figure that picks methods was written before the user's own came.
        replace(figure, methods=(*figure.methods, *functions)) if figure.methods else figure
        for figure in options.figures_of(kind, table, place)
    ]

    of_scenario = {key: values for key, values in sweep.items() if key not in kind.options}
    sweep |= {key: _checked(scenario, key, of_scenario, place) for key in of_scenario}
    points = [
        _point(
            scenario, {k: v for k, v in zip(sweep, values, strict=True) if k in of_scenario}, place
        )
        for values in itertools.product(*sweep.values())
    ]
    for point in points:
        kind.check(point)
    if "scheduler" in kind.options and (table.get("min_rate") or any(map(_has_limits, points))):
        table.setdefault("scheduler", "optimal")
    methods = options.methods_of(kind, table, place, functions)
    whole = replace(scenario, _study=table | {"drops": drops, "sweep": sweep})
    return Plan(kind, whole, sweep, points, methods, drops, figures)


def _with_options(kind: Kind, table: Keys, sweep: Sweep, place: Place) -> Sweep:
    """The sweep with the options that vary, which leave `table`."""
    sweep = {key.removeprefix("study."): values for key, values in sweep.items()}
    varied = kind.options if kind.can_sweep_options else ()
    for key in [key for key in varied if key in table]:
        values = several(key, table[key], place(f"study.{key}"))
        if values or key in sweep:
            value = table.pop(key)
            if values or place(f"study.{key}").startswith("--set"):  # The later word wins.
                sweep[key] = values or [value]
    sweep = kind.usual_sweep(table | sweep) | sweep
    for key, values in sweep.items():
        where = place(f"study.sweep.{key}")
        if key in varied:
            for value in values:
                options.check_option(kind, key, value, where)
            if len(set(values)) < len(values):
                raise InputError(f"{where}: the sweep lists a value of {key} twice.")
            sweep[key] = [float(x) if key in kind.real_options else x for x in values]
        elif key in (*options.STUDY_KEYS, "method"):
            raise InputError(
                f"{where}: {key} is no key of the scenario. To compare "
                'options, give each method its own, as in methods = [{objective = "pf"}, ...].'
            )
    return sweep


def _checked(scenario: Scenario, key: str, sweep: Sweep, place: Place) -> list[Any]:
    """A key's values as the scenario understands them: 1e3 users are 1000."""
    first = {other: values[0] for other, values in sweep.items()}
    where = place(f"study.sweep.{key}")
    points = [_point(scenario, first | {key: value}, place) for value in sweep[key]]
    if key not in set(all_keys()) or key.endswith(".columns"):
        raise InputError(f"{where}: {key} cannot be swept.")
    values = [point._settings.get(key) for point in points]
    if len(set(map(repr, values))) < len(values):
        raise InputError(f"{where}: the sweep lists a value of {key} twice.")
    return values


def _point(scenario: Scenario, values: Keys, place: Place) -> Scenario:
    try:
        return with_overrides(scenario, values)
    except InputError as error:
        where, _, cause = str(error).partition(": ")
        if (key := where.removeprefix("--set ")) in values:
            raise InputError(f"{place(f'study.sweep.{key}')}: {cause}") from None
        at = ", ".join(f"{key} = {value}" for key, value in values.items())
        raise InputError(f"{error} (The sweep is at {at}.)") from None


def _has_limits(point: Scenario) -> bool:
    """Whether there are backhaul limits or minimum rates, which round-robin cannot keep to."""
    users = point._user_list
    floors = users is not None and "min_rate_mbps" in users and (users["min_rate_mbps"] > 0).any()
    return floors or point._plans[0].table["backhaul_mbps"].is_finite().any()


def _type(value: object) -> pl.DataType:
    types = {bool: pl.Boolean(), int: pl.Int64(), float: pl.Float64()}
    return types.get(type(value), pl.String())
