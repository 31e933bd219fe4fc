"""From a scenario file or a preset, with overrides, to a `Scenario`."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dualcell._base.errors import InputError, did_you_mean
from dualcell._radio.settings import DEFAULT_USERS, FORMAT_VERSION, ScenarioSettings
from dualcell._scenario.keys import (
    Keys,
    Place,
    checked,
    flattened,
    key_lines,
    overlaid,
    parse_overrides,
)
from dualcell._scenario.parts import ScenarioParts
from dualcell._scenario.presets import preset_names, preset_text
from dualcell._scenario.scenario import Scenario, scenario_parts
from dualcell._scenario.toml_limits import check_keys, check_text
from dualcell._tables.decoding import decode_text

__all__ = ["input_files", "load_scenario", "parse_overrides", "with_overrides"]

_FILE_KEYS = ("layout.file", "users.file", "mobility.file")
_READING_KEYS = {"file", "columns", "names", "encoding"}


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario, with the site list, user file and movement file that it names.

    Args:
        source: A TOML file, or a preset: ``paper``, ``hetnet``, ``endc``, ``calibration-uma`` or
            ``calibration-umi``.
        overrides: Dotted keys and their values, such as ``{"users.count": 5000}``. None restores
            a key's default.

    Raises:
        InputError: A file, key or value is wrong. The message names the place and the cause.
    """
    name, text, folder = _source(source)
    check_text(text, name)
    lines = key_lines(text)

    def in_file(key: str) -> str:
        while key and key not in lines:  # It may sit in an inline table.
            key = key.rpartition(".")[0]
        return f"{name}, line {lines[key]}" if key else name

    keys = _keys(name, text, folder, in_file)
    return Scenario(_build(name, keys, overrides, folder, in_file, None))


def with_overrides(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A copy with further keys set. It reads no file unless a key about the files changes."""
    parts = scenario_parts(scenario)
    name = parts.name
    parts = _build(name, parts.given, overrides, Path(name).parent, lambda _: name, parts)
    return replace(scenario, _parts=parts)


def with_study(scenario: Scenario, study: Keys) -> Scenario:
    """A copy with this ``study`` table, which is not checked."""
    return replace(scenario, _parts=replace(scenario_parts(scenario), study=study))


def with_literal_sites(scenario: Scenario) -> Scenario:
    """A copy that infers nothing in its site list, and so draws the networks of release 0.1.0."""
    parts = scenario_parts(scenario)
    lists = replace(parts.lists, sites=parts.lists.literal_sites)
    return replace(scenario, _parts=replace(parts, lists=lists))


def input_files(scenario: Scenario) -> list[Path]:
    """The files that a scenario was read from, which no output may overwrite."""
    parts = scenario_parts(scenario)
    names = [parts.name, *(parts.settings.get(key) for key in _FILE_KEYS)]
    return [Path(name) for name in names if name and Path(name).is_file()]


def _source(source: object) -> tuple[str, str, Path]:
    """A scenario's name, text and folder. A preset's name wins over a file of that name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a path or a preset's name, not {type(source).__name__}.")
    name, presets = os.fspath(source), preset_names()
    path = Path(name)
    if name in presets and not (isinstance(source, os.PathLike) and path.is_file()):
        return name, preset_text(name), Path()
    if not os.path.lexists(path):
        hint = did_you_mean(path.stem.lower(), presets)
        raise InputError(
            f"{name}: no such file or preset. The presets are {', '.join(presets)}.{hint}"
        )
    return name, decode_text(path), path.parent


def _keys(name: str, text: str, folder: Path, place: Place) -> Keys:
    """A scenario text's keys, laid over those of its base."""
    try:
        keys = tomllib.loads(text)
    except ValueError as error:
        raise _syntax_error(name, text, str(error)) from None
    check_keys(keys, name)
    _check_version(keys.pop("format_version", FORMAT_VERSION), place)
    if not keys:
        raise InputError(f"{name}: the scenario is empty. `dualcell preset hetnet` prints one.")
    given: Keys = {}
    if (base := keys.pop("base", None)) is not None:
        try:
            given = _keys(base, preset_text(str(base)), folder, place)
        except InputError as error:
            raise InputError(f"{place('base')}: {error}") from None
    study = keys.pop("study", None)
    layer = dict(flattened(keys))
    _locate_files(layer, [folder])
    return overlaid(given, layer) | ({} if study is None else {"study": study})


def _syntax_error(name: str, text: str, cause: str) -> InputError:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", cause, re.DOTALL)
    if not found:
        return InputError(f"{name}: this is not valid TOML: {cause[:200]}.")
    line = text.split("\n")[int(found[2]) - 1].strip()
    hint = ""
    if "\\" in line:
        hint = " Put a path or pattern with backslashes in 'single quotes'."
    elif re.search("[\u00a0\u2018\u2019\u201c\u201d]", line):
        hint = " Use straight quotes and plain spaces."
    elif re.search(r"=\s*[^\W\d]", line):
        hint = " Text goes in quotes, and true and false are in lower case."
    elif re.search(r"=\s*[-\d.]+(,\d|\s*[a-zA-Z%])", line):
        hint = " Write a number with a decimal point, and no unit."
    return InputError(
        f"{name}, line {found[2]}: {line[:80]!r} is not valid TOML ({found[1][:200]}).{hint}"
    )


def _check_version(version: object, place: Place) -> None:
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{place('format_version')}: the scenario has format_version {version}, and this "
            f"dualcell reads up to {FORMAT_VERSION}. Install a newer dualcell."
        )
    if type(version) is not int or version < 1:
        raise InputError(
            f"{place('format_version')}: format_version must be {FORMAT_VERSION}, not {version!r}."
        )


def _locate_files(layer: Keys, folders: list[Path]) -> None:
    """Make file paths absolute, by the first of `folders` that has the file."""
    for key in _FILE_KEYS:
        if isinstance(name := layer.get(key), str) and name:
            spellings = [os.path.expanduser(name), name.replace("\\", "/")]  # noqa: PTH111
            paths = [(folder / path).absolute() for path in spellings for folder in folders]
            layer[key] = str(next((path for path in paths if os.path.lexists(path)), paths[0]))


def _build(
    name: str,
    given: Keys,
    overrides: Mapping[str, Any] | None,
    folder: Path,
    in_file: Place,
    before: ScenarioParts | None,
) -> ScenarioParts:
    if not isinstance(overrides, Mapping | None):
        raise InputError("overrides must map keys to values, as in {'users.count': 100}.")
    check_keys(overrides or {}, "--set")
    layer = dict(flattened(overrides or {}))
    _locate_files(layer, [Path(), folder])

    def place(key: str) -> str:
        set_here = (other for other in layer if f"{other}.".startswith(f"{key}."))
        return next((f"--set {other}" for other in set_here), None) or in_file(key)

    if "base" in layer:
        raise InputError("--set base: only a scenario file can name a base.")
    given = overlaid(given, layer)
    _check_version(given.pop("format_version", FORMAT_VERSION), place)
    study = given.get("study", {})
    if not isinstance(study, dict):
        raise InputError(f"{place('study')}: study must be a table.")
    settings = checked({key: given[key] for key in given if key != "study"}, place)

    if before is not None and _about_files(before.settings) == _about_files(settings):
        parts = replace(before, given=given, settings=settings, study=study)
    elif settings.layout.file or settings.users.file:
        from dualcell._scenario.site_lists import read_lists

        parts = ScenarioParts(name, given, settings, study, read_lists(settings, place))
    else:
        parts = ScenarioParts(name, given, settings, study)
    if settings.mobility.file and parts.movements is None:
        from dualcell._scenario.movement_files.reading import read_movements

        parts = replace(parts, movements=read_movements(settings, parts.lists.projection, place))
    if settings.users.count is None:
        count = DEFAULT_USERS if parts.lists.users is None else len(parts.lists.users)
        users = settings.users.model_copy(update={"count": count})
        parts = replace(parts, settings=settings.model_copy(update={"users": users}))
    _ = parts.plans  # A scenario that is too large fails now, not at its first drop.
    return parts


def _about_files(settings: ScenarioSettings) -> list[object]:
    layout = settings.layout.model_dump(exclude={"margin_m"}) if settings.layout.file else None
    reading = [
        table.model_dump(include=_READING_KEYS) for table in (settings.users, settings.mobility)
    ]
    spacings = layout and ["scs_khz" in tier.model_fields_set for tier in settings.tiers]
    return [layout, reading, spacings, settings.draws_by_id]
