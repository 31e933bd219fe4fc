"""A scenario's keys: laying overrides over them, checking them, and saying where one was set."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from typing import Any

from pydantic import ValidationError

from dualcell._base.errors import InputError, did_you_mean
from dualcell._radio.geometry import rings_for, sites_in
from dualcell._radio.settings import ONLY_WITH, ScenarioSettings, Table, hyphenated
from dualcell._scenario.toml_limits import DEEPEST, LONGEST_KEY, check_keys, check_text, shortened

Keys = dict[str, Any]
Place = Callable[[str], str]
"""From a dotted key to where it was set, such as ``city.toml, line 7``."""

_KEY_PART = r"""\s*(?:"([^"]*)"|'([^']*)'|([\w-]+))\s*"""
_KEY = rf"{_KEY_PART}(?:\.{_KEY_PART})*"
_EXPECTED = {
    "int_type": "be a whole number",
    "float_type": "be a number, without quotes or a unit",
    "bool_type": "be true or false",
    "string_type": "be text",
    "string_too_short": "not be empty",
    "dict_type": "be a table",
    "model_type": "be a table",
}


def parse_overrides(assignments: Iterable[str]) -> Keys:
    """Read ``--set KEY=VALUE`` strings. A value is TOML; anything else is taken as text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            shown = shortened(assignment)
            raise InputError(f"--set {shown}: write KEY=VALUE, as in --set users.count=100.")
        check_text(text, f"--set {shortened(key)}")
        overrides[key] = _value(text)
    check_keys(overrides, "--set")
    return overrides


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        if re.fullmatch(r"\[[^\[\]]+\]", text):
            return [_value(item.strip()) for item in text[1:-1].split(",") if item.strip()]
        if re.fullmatch(r"[+-]?\.\d+", text):
            return float(text)
        return {"true": True, "false": False}.get(text.lower(), text)


def flattened(keys: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys with plain values. What lies within ``study`` is left whole."""
    for name, value in keys.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and value and not key.startswith("study."):
            yield from flattened(value, f"{key}.")
        else:
            yield key, _plain(value)


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def overlaid(given: Keys, layer: Keys) -> Keys:
    """`given` with the dotted keys of `layer` set; a value of None restores the default.

    Keys of `given` that the layer makes pointless go: those of another kind of layout or channel,
    and the number of users when it names a user file.
    """
    implied: Keys = {}
    if layer.get("layout.file") is not None:
        implied["layout.kind"] = "sites"
    if layer.get("mobility.file") is not None:
        implied["mobility.model"] = "file"
    if layer.get("users.file") is not None:
        implied["users.count"] = None
    switches = implied | layer
    for key, (switch, choices) in ONLY_WITH.items():
        if switch in switches and hyphenated(switches[switch]) not in choices:
            implied[key] = None
    keys = deepcopy(given)
    for key, value in (implied | layer).items():
        _set(keys, key, value)
    return keys


def _set(table: Keys, key: str, value: Any) -> None:
    parts = _parts(key)
    while len(parts) > 1 and ".".join(parts) not in table:  # A study may quote a dotted key.
        name = parts.pop(0)
        if not isinstance(table.get(name), dict):
            if value is None:
                return
            table[name] = {}
        table = table[name]
    if value is None:
        table.pop(".".join(parts), None)
    elif value != {} or key.startswith("study.") or ".".join(parts) not in table:
        table[".".join(parts)] = value


def _parts(key: str) -> list[str]:
    if not re.fullmatch(_KEY, key):
        return key.split(".")
    return ["".join(part) for part in re.findall(_KEY_PART, key)]


def key_lines(text: str) -> dict[str, int]:
    """The line on which each dotted key, and each table, of a TOML text first appears."""
    lines: dict[str, int] = {}
    table: list[str] = []
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.lstrip()[: LONGEST_KEY + 2]
        if header := re.match(rf"\s*\[+(?P<key>{_KEY})\]", line):
            parts = table = _parts(header["key"])
        elif assignment := re.match(rf"(?P<key>{_KEY})=", line):
            parts = table + _parts(assignment["key"])
        else:
            continue
        for end in range(min(len(parts), DEEPEST)):
            lines.setdefault(".".join(parts[: end + 1]), number)
    return lines


def checked(keys: Keys, place: Place) -> ScenarioSettings:
    """Validate the keys, each by itself and then together."""
    try:
        settings = ScenarioSettings.model_validate(keys)
    except ValidationError as errors:
        key, problem = _explained(errors.errors()[0])
        raise InputError(f"{place(key)}: {problem}") from None
    for key, problem in _conflicts(settings, dict(flattened(keys))):
        raise InputError(f"{place(key)}: {problem}")
    return settings


def _explained(error: Mapping[str, Any]) -> tuple[str, str]:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    value = error["input"]
    if error["type"] == "extra_forbidden":
        whole = next(flattened({key: value}))[0]
        return key, f"there is no key {whole!r}.{_nearest_key(whole)}"
    if error["type"] == "model_type":
        example = next(known for known in all_keys() if known.startswith(f"{key}."))
        return key, f"{key} is a table, not a value. Set one of its keys, such as {example}."
    expected = _EXPECTED.get(error["type"]) or error["msg"].removeprefix("Input should ")
    shown = str(value).lower() if isinstance(value, bool) else repr(value)[:60]
    hint = ""
    if error["type"] == "literal_error":
        hint = did_you_mean(str(value), re.findall(r"'(.*?)'", expected))
    return key, f"{key} must {expected}, not {shown}.{hint}"


def all_keys(table: type[Table] = ScenarioSettings, prefix: str = "") -> Iterator[str]:
    """Every dotted key of the settings."""
    for name, field in table.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Table):
            yield from all_keys(field.annotation, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}"


def _nearest_key(key: str) -> str:
    """Prefer a key that lacks only its unit or its table, and else the nearest spelling."""
    known = [*all_keys(), "base", "format_version"]
    key = key.lower().replace("-", "_")
    name = key.rpartition(".")[2]
    name = {"isd": "site_distance_m", "isd_m": "site_distance_m"}.get(name, name)
    alike = [other for other in known if other.startswith(f"{key}_")]
    alike = alike or [other for other in known if other.rpartition(".")[2] == name]
    return did_you_mean(key, alike) or did_you_mean(alike[0] if alike else key, known + alike)


def _conflicts(settings: ScenarioSettings, given: Keys) -> Iterator[tuple[str, str]]:
    for key, (switch, choices) in ONLY_WITH.items():
        is_set = any(f"{other}.".startswith(f"{key}.") for other in given)
        if is_set and settings.get(switch) not in choices:
            wanted = " or ".join(repr(choice) for choice in choices)
            yield key, f"{key} applies where {switch} is {wanted}, not {settings.get(switch)!r}."
    layout, buildings = settings.layout, settings.buildings
    if layout.kind == "sites" and layout.file is None:
        yield "layout.kind", "a layout of kind 'sites' needs layout.file, the site list."
    if settings.mobility.model == "file" and settings.mobility.file is None:
        yield "mobility.model", "the model 'file' needs mobility.file, the movement file."
    rings = rings_for(layout.sites)
    if layout.wrap_around and sites_in(rings) != layout.sites:
        problem = (
            f"wrap-around needs whole rings of sites, such as {sites_in(rings - 1)} or "
            f"{sites_in(rings)}, not {layout.sites}. Or set layout.wrap_around = false."
        )
        yield "layout.sites", problem
    if layout.small_pattern is not None and layout.tier_column is None:
        yield (
            "layout.small_pattern",
            "small_pattern needs layout.tier_column, the column to search.",
        )
    if layout.small_carriers and layout.tier_column is not None:
        yield "layout.small_carriers", "give tiers by small_carriers or by tier_column, not both."
    for key in ("users.columns", "users.names", "users.encoding"):
        if settings.get(key) and settings.users.file is None:
            yield key, f"{key} needs users.file."
    if buildings.min_floors > buildings.max_floors:
        yield "buildings.min_floors", f"min_floors is over max_floors, {buildings.max_floors}."
