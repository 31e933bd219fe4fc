"""A checked study: the scenario at each point of the sweep, the methods and the drops."""

import hashlib
import itertools
import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.errors import InputError
from dualcell._report.wording.measures import FigureSpec
from dualcell._scenario.keys import Keys, Place, all_keys, flattened
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell._study import options
from dualcell._study.options import Method
from dualcell._study.sweep import MOST_POINTS, Sweep, load_sweep
from dualcell._tables import limits

FINGERPRINT = "fingerprint"


@dataclass(frozen=True, eq=False)
class Plan:
    """What a study will do.

    Attributes:
        scenario: The scenario with its whole ``[study]`` table, defaults and overrides included.
        points: The scenario at each combination of swept values; the last key varies fastest.
        figures: None for the usual ones.
    """

    scenario: Scenario
    sweep: Sweep
    points: list[Scenario]
    methods: list[Method]
    drops: int
    figures: list[FigureSpec] | None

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

    def identity(self) -> Keys:
        """All that decides a drop's rows, by names that a message can show.

        The number of drops, the figures and the places of files are no part of it.
        """
        keys = dict(flattened(self.points[0]._settings.resolved()))
        keys = {key: value for key, value in (keys | self.sweep).items() if ".file" not in key}
        keys["the swept keys"] = list(self.sweep)
        keys["study.methods"] = [method.label for method in self.methods]
        for method in self.methods:
            settings = replace(method.settings, candidates=method.settings.candidates_per_tier)
            keys |= {f"{name} of {method.label!r}": x for name, x in asdict(settings).items()}
        prints = "".join(point._fingerprint() for point in self.points)
        keys[FINGERPRINT] = hashlib.sha256(prints.encode()).hexdigest()
        return json.loads(json.dumps(keys))


def make_plan(
    source: Scenario | str | os.PathLike[str], overrides: Mapping[str, Any] | None
) -> Plan:
    """Check everything that can be checked before the first drop."""
    scenario, sweep, place = load_sweep(source, overrides)
    options.check_keys(scenario._study, place)
    table = options.DEFAULTS | scenario._study
    drops = options.drops_of(table, place)
    count = math.prod(len(values) for values in sweep.values())
    limits.check_limit(f"{place('study.sweep')}: the sweep", count, MOST_POINTS, "points")
    limits.check_limit(
        f"{place('study.drops')}: the study",
        count * drops * len(options.methods_of(table, place)),
        limits.ROWS,
        "rows (points times drops times methods)",
    )
    figures = options.figures_of(table, place)

    for key in sweep:
        if key.removeprefix("study.") in (*options.STUDY_KEYS, "method"):
            raise InputError(
                f"{place(f'study.sweep.{key}')}: {key} is no key of the scenario. To compare "
                'options, give each method its own, as in methods = [{objective = "pf"}, ...].'
            )
    sweep = {key: _checked(scenario, key, sweep, place) for key in sweep}
    points = [
        _point(scenario, dict(zip(sweep, values, strict=True)), place)
        for values in itertools.product(*sweep.values())
    ]
    if table.get("min_rate") or any(map(_has_rate_limits, points)):
        table.setdefault("scheduler", "optimal")
    methods = options.methods_of(table, place)
    whole = replace(scenario, _study=table | {"drops": drops, "sweep": sweep})
    return Plan(whole, sweep, points, methods, drops, figures)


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


def _has_rate_limits(point: Scenario) -> bool:
    """Whether there are backhaul limits or minimum rates, which round-robin cannot keep to."""
    users = point._user_list
    floors = users is not None and "min_rate_mbps" in users and (users["min_rate_mbps"] > 0).any()
    return floors or point._plans[0].table["backhaul_mbps"].is_finite().any()


def _type(value: object) -> pl.DataType:
    types = {bool: pl.Boolean(), int: pl.Int64(), float: pl.Float64()}
    return types.get(type(value), pl.String())
