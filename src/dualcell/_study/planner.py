"""From a scenario, its overrides and the user's functions to a checked `Plan`."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dualcell._base.errors import InputError, did_you_mean
from dualcell._base.user_code import Function, function_name
from dualcell._options.named import Names, named
from dualcell._scenario.keys import Keys, Place, all_keys
from dualcell._scenario.loading import with_overrides, with_study
from dualcell._scenario.scenario import Scenario, scenario_parts
from dualcell._study import options
from dualcell._study.kinds.kind import Kind
from dualcell._study.options import is_option
from dualcell._study.own_function import KEYWORDS, Portable
from dualcell._study.plan import Plan
from dualcell._study.rate_curves import RATE_MODEL, digest, name_of, with_curves
from dualcell._study.sweep import MOST_POINTS, Sweep, load_sweep, several
from dualcell._tables import limits


def make_plan(
    source: Scenario | str | os.PathLike[str],
    overrides: Mapping[str, Any] | None,
    further: Names | None = None,
    change: Function | None = None,
) -> Plan:
    """Check everything that can be checked before the first drop. `further` are more methods."""
    scenario, sweep, place = load_sweep(source, overrides)
    study = scenario_parts(scenario).study
    kind = options.kind_of(study, place)
    table = kind.defaults | study
    table |= {KEYWORDS + name: value for name, value in table.pop("keywords", {}).items()}
    given = named(() if further is None else further, kind.names)
    table["methods"] = options.listed_methods(table["methods"], given)
    sweep = _with_options(kind, table, sweep, place)
    _read_curves(table, sweep, place, Path(scenario_parts(scenario).name).parent)
    sweep |= {
        key: _checked_option(kind, key, sweep, place) for key in sweep if is_option(kind, key)
    }

    if not (change is None or callable(change)):
        raise InputError(f"change must be a function from a drop to another, not {change!r}.")
    changer = None if change is None else Portable(function_name(change), change)
    functions = [Portable(each.label, each.function) for each in given if each.function]
    _check_keywords([*table, *sweep], [*functions, *filter(None, [changer])], place)
    drops = options.drops_of(table, place)
    count = math.prod(len(values) for values in sweep.values())
    limits.check_limit(f"{place('study.sweep')}: the sweep", count, MOST_POINTS, "points")
    limits.check_limit(
        f"{place('study.drops')}: the study",
        count * drops * len(options.methods_of(kind, table, place, functions)),
        limits.ROWS,
        "rows (points times drops times methods)",
    )
    labels = [each.label for each in given]
    figures = [  # A figure that picks methods was written before the user's own came.
        replace(figure, methods=(*figure.methods, *labels)) if figure.methods else figure
        for figure in options.figures_of(kind, table, place)
    ]

    of_scenario = {key: values for key, values in sweep.items() if not is_option(kind, key)}
    sweep |= {key: _checked(scenario, key, of_scenario, place) for key in of_scenario}
    points = [
        _point(
            scenario, {k: v for k, v in zip(sweep, values, strict=True) if k in of_scenario}, place
        )
        for values in itertools.product(*sweep.values())
    ]
    for point in points:
        kind.check(point)
    if (
        "scheduler" in kind.options
        and "scheduler" not in sweep
        and _has_limits(table, sweep, points)
    ):
        table.setdefault("scheduler", "optimal")
    methods = options.methods_of(kind, table, place, functions)
    whole = with_study(scenario, _nested(table) | {"drops": drops, "sweep": sweep})
    is_timed = table.get("timing", False)
    return Plan(kind, whole, sweep, points, methods, drops, figures, changer, is_timed)


def _with_options(kind: Kind, table: Keys, sweep: Sweep, place: Place) -> Sweep:
    """The sweep with the options that vary, which leave `table`."""
    sweep = {key.removeprefix("study."): values for key, values in sweep.items()}
    for key in [key for key in (*kind.options, *table) if is_option(kind, key)]:
        if key not in table:
            continue
        values = several(key, table[key], place(f"study.{key}"))
        if values or key in sweep:
            value = table.pop(key)
            if values or place(f"study.{key}").startswith("--set"):  # The later word wins.
                sweep[key] = values or [value]
    for key in sweep:
        if key in (*options.STUDY_KEYS, "method") and key not in kind.options:
            raise InputError(
                f"{place(f'study.sweep.{key}')}: {key} cannot be swept: it is no key of the "
                f"scenario, and no option of the kind {kind.name}."
            )
    return kind.usual_sweep(table | sweep) | sweep


def _read_curves(table: Keys, sweep: Sweep, place: Place, folder: Path) -> None:
    """Put each rate curve in place of its file, which is looked for as a site list is."""
    table["methods"] = [dict(each) if isinstance(each, dict) else each for each in table["methods"]]
    holders = [(table, "study.rate_model"), (sweep, "study.sweep.rate_model")]
    holders += [(each, "study.methods") for each in table["methods"] if isinstance(each, dict)]
    for holder, key in (each for each in holders if RATE_MODEL in each[0]):
        where = _place_of(key, place)
        folders = [Path(), folder] if where.startswith("--set") else [folder]
        try:
            holder[RATE_MODEL] = with_curves(holder[RATE_MODEL], folders)
        except InputError as error:
            raise InputError(f"{where}: {str(error).replace('--rate-model', RATE_MODEL)}") from None


def _place_of(key: str, place: Place) -> str:
    """A swept option may have been set as a list of its own."""
    unswept = place(key.replace("study.sweep.", "study."))
    return unswept if unswept.startswith("--set") else place(key)


def _checked_option(kind: Kind, key: str, sweep: Sweep, place: Place) -> list[Any]:
    """A swept option's values, each of the option's own type."""
    where, values = _place_of(f"study.sweep.{key}", place), sweep[key]
    if key in kind.columns:
        raise InputError(
            f"{where}: {key} cannot be swept, as the results have a column of that name. Give "
            f"each method its own, as in methods = [{{{key} = ...}}, {{{key} = ...}}]."
        )
    for value in values:
        options.check_option(kind, key, value, where)
    if key in kind.options and (of_type := kind.options[key].kind) is not str:
        values = [of_type(value) for value in values]
    elif {*map(type, values)} == {int, float}:
        values = [float(value) for value in values]
    if any(len({repr(form(x)) for x in values}) < len(values) for form in (name_of, digest)):
        raise InputError(f"{where}: the sweep lists a value of {key} twice.")
    return values


def _check_keywords(keys: Iterable[str], functions: Sequence[Portable], place: Place) -> None:
    for key in (key for key in keys if key.startswith(KEYWORDS)):
        name = key.removeprefix(KEYWORDS)
        if not any(function.takes(name) for function in functions):
            known = [each.name for function in functions for each in function.parameters[1:]]
            hint = "" if functions else " Give one as --method FILE.py:NAME."
            raise InputError(
                f"{_place_of(f'study.sweep.{key}', place)}: no function of yours takes the keyword "
                f"{name!r}.{hint}{did_you_mean(name, known)}"
            )


def _nested(table: Keys) -> Keys:
    """The table as a file has it, with the keywords in one of their own."""
    keywords = {k.removeprefix(KEYWORDS): x for k, x in table.items() if k.startswith(KEYWORDS)}
    rest = {key: value for key, value in table.items() if not key.startswith(KEYWORDS)}
    return rest | ({"keywords": keywords} if keywords else {})


def _checked(scenario: Scenario, key: str, sweep: Sweep, place: Place) -> list[Any]:
    """A key's values as the scenario understands them: 1e3 users are 1000."""
    first = {other: values[0] for other, values in sweep.items()}
    where = place(f"study.sweep.{key}")
    points = [_point(scenario, first | {key: value}, place) for value in sweep[key]]
    if key not in set(all_keys()) or key.endswith(".columns"):
        raise InputError(f"{where}: {key} cannot be swept.")
    values = [scenario_parts(point).settings.get(key) for point in points]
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


def _has_limits(table: Keys, sweep: Sweep, points: Sequence[Scenario]) -> bool:
    """Whether there are backhaul limits or minimum rates, which round-robin cannot keep to."""
    floors = sweep.get("min_rate", [table.get("min_rate")])
    return any(floors) or any(scenario_parts(point).has_limits() for point in points)
