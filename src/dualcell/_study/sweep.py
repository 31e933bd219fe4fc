"""Works out what is swept, from a scenario and the overrides laid over it.

The later word wins: a key that is set after the sweep was written (by an override, or in a file
whose base has the sweep) takes that one value, and a list sweeps it.
"""

import os
import re
import tomllib
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from dualcell._base.errors import InputError
from dualcell._scenario.keys import Keys, Place, flattened, key_lines
from dualcell._scenario.loading import load_scenario, parse_overrides, with_overrides
from dualcell._scenario.presets import preset_names, preset_text
from dualcell._scenario.scenario import Scenario, scenario_parts
from dualcell._study.options import STUDY_KEYS
from dualcell._study.rate_curves import RATE_MODEL, with_curves
from dualcell._tables import limits
from dualcell._tables.decoding import decode_text

MOST_POINTS = 10_000

Sweep = dict[str, list[Any]]

_SWEEP = "study.sweep."
_TABLES = ("sweep", "keywords")
_TEXT_KEYS = re.compile(r".*\.(file|columns\..*|tier_column|small_pattern|carrier|names|encoding)")


def load_sweep(
    source: Scenario | str | os.PathLike[str], overrides: Mapping[str, Any] | None
) -> tuple[Scenario, Sweep, Place]:
    """The scenario, the values of each swept key, and a way to say where a key was set."""
    if not isinstance(overrides, Mapping | None):
        raise InputError("overrides must map keys to values, as in {'users.count': 100}.")
    whole = {_whole_key(key): value for key, value in (overrides or {}).items()}
    layer = dict(flattened({key: _tables_as_curves(key, value) for key, value in whole.items()}))
    listed: Sweep = {}
    for key, value in layer.items():
        if not key.startswith("study") and (values := several(key, value, f"--set {key}")):
            listed[key] = values
    if "study.kind" in layer:
        source = _of_kind(source, layer["study.kind"])
    scenario = _load(source, layer, listed)
    parts = scenario_parts(scenario)
    text = _text(parts.name)
    lines = key_lines(text)

    def place(key: str) -> str:
        spellings = {key, key.removeprefix(_SWEEP)}
        for other in layer:
            if other.replace('"', "") in spellings or key.startswith(f"{other}."):
                return f"--set {other}"
        while key and key not in lines:
            key = key.rpartition(".")[0]
        return f"{parts.name}, line {lines[key]}" if key else parts.name

    table = parts.study.get("sweep", {})
    if not isinstance(table, dict):
        raise InputError(
            f"{place('study.sweep')}: study.sweep must give keys their values, as in "
            "--set study.sweep.users.count=[10,20]."
        )
    sweep = {
        key: several(key, value, place(_SWEEP + key)) or [value] for key, value in flattened(table)
    }
    given = dict(flattened(parts.given))
    for key in sweep:
        if key in layer and not _kept(key, layer):
            raise InputError(f"--set {key}: study.sweep sets this key too. Give one of the two.")
    later = _set_later(given, text) | layer.keys()
    for key in [key for key in sweep if _kept(key, layer) and key not in listed]:
        if key in given and key in later:
            sweep[key] = [given[key]]
        elif key in later or (key == "users.count" and "users.file" in later):
            del sweep[key]
    return scenario, sweep | listed, place


def _tables_as_curves(key: str, value: Any) -> Any:
    """A scenario's keys hold only what TOML can, so a curve's data frame becomes its points."""
    if isinstance(value, str | os.PathLike):
        return value
    if isinstance(value, list | tuple) and key.startswith("study"):
        return [_tables_as_curves(key, each) for each in value]
    if key.rpartition(".")[2] == RATE_MODEL:
        return with_curves(value, ())
    if isinstance(value, dict) and key.startswith("study"):
        return {name: _tables_as_curves(f"{key}.{name}", each) for name, each in value.items()}
    return value


def _load(source: Scenario | str | os.PathLike[str], layer: Keys, listed: Sweep) -> Scenario:
    """Swept keys stay as they were, unless the scenario is not valid without one of their values.

    A first value, such as another channel, could erase keys that a later one needs.
    """
    load: Callable[[Any, Keys], Scenario] = (
        with_overrides if isinstance(source, Scenario) else load_scenario
    )
    try:
        return load(source, {key: value for key, value in layer.items() if key not in listed})
    except InputError:
        if not listed:
            raise
    return load(source, layer | {key: values[0] for key, values in listed.items()})


def _of_kind(source: Scenario | str | os.PathLike[str], kind: Any) -> Scenario:
    """Without what was written for another kind: all of a preset's study, or a file's methods."""
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    table = scenario_parts(scenario).study
    if table.get("kind", "solve") == kind:
        return scenario
    is_presets = any(table == tomllib.loads(preset_text(p)).get("study") for p in preset_names())
    kept = () if is_presets else ("drops", "sweep")
    return with_overrides(scenario, {f"study.{key}": None for key in table if key not in kept})


def _whole_key(key: object) -> str:
    """``drops`` is short for ``study.drops``."""
    first, dot, _ = str(key).partition(".")
    return f"study.{key}" if first in STUDY_KEYS and (first in _TABLES or not dot) else str(key)


def _kept(key: str, layer: Keys) -> bool:
    """Whether the overrides leave the sweep of this key as the scenario has it."""
    return not any(f"{_SWEEP}{key}.".startswith(other.replace('"', "") + ".") for other in layer)


def several(key: str, value: Any, place: str) -> list[Any] | None:
    """The values that a list, ``5..20`` or ``5,10,20`` stands for; None for a single value."""
    if isinstance(value, list):
        if key == "layout.small_carriers" and not any(isinstance(item, list) for item in value):
            return None
        if not value or None in value:
            raise InputError(f"{place}: a sweep needs a list of values, such as [10, 20].")
        return value
    if not isinstance(value, str) or _TEXT_KEYS.fullmatch(key):
        return None
    if ends := re.fullmatch(r"(-?\d{1,18}) *\.\. *(-?\d{1,18})", value):
        first, last = int(ends[1]), int(ends[2])
        limits.check_limit(f"{place}: the sweep", last - first + 1, MOST_POINTS, "points")
        return several(key, list(range(first, last + 1)), place)
    is_count = key.endswith(("count", "sites", "seed"))
    if re.fullmatch(r"\d{1,3}(,\d{3})+" if is_count else r"-?\d+,\d+", value):
        raise InputError(
            f"{place}: {value} could be one number or a list. Write a number without a comma, "
            f"or a list in brackets, [{value}]."
        )
    return several(key, parse_overrides([f"x=[{value}]"])["x"], place) if "," in value else None


def _text(name: str) -> str:
    """The TOML that a scenario was loaded from, if it is still there to be read again."""
    if name in preset_names():
        return preset_text(name)
    with warnings.catch_warnings(action="ignore"):
        return decode_text(Path(name)) if Path(name).is_file() else ""


def _set_later(given: Keys, text: str) -> set[str]:
    """The keys set over an inherited sweep by a file, or over any sweep by `load_scenario`."""
    try:
        own = tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # The file has changed since it was loaded.
        return set()
    base = tomllib.loads(preset_text(own["base"])) if "base" in own else {}
    before = dict(flattened(base)) | dict(flattened(own))
    was, now = _sweep_in(dict(flattened(own if "study" in own else base))), _sweep_in(given)
    unchanged = {key for key in was if now.get(key) == was[key]}
    later = {key for key in given if key not in before or given[key] != before[key]}
    later -= {key for key in before if key.endswith(".file")}  # Loading makes a path absolute.
    if "study" not in own:
        later |= dict(flattened(own)).keys()
    if "users.count" in unchanged:
        unchanged.add("users.file")
    return later & unchanged


def _sweep_in(keys: Keys) -> Keys:
    table = keys.get("study.sweep")
    return dict(flattened(table)) if isinstance(table, dict) else {}
