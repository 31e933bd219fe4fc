"""Checks a scenario's ``[study]`` table: its drops, methods and figures."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from dualcell._base.errors import InputError, did_you_mean
from dualcell._model.settings import Settings
from dualcell._report.wording.measures import MEASURES, FigureSpec
from dualcell._scenario.keys import Keys, Place, flattened

DEFAULTS: Keys = {
    "drops": 100,
    "methods": ["optimal", "paper", "stronger", "3c-only", "1a-only"],
    "time_limit": 1.0,
}
MOST_METHODS = 100
MOST_FIGURES = 50

_SOLVE_OPTIONS = {  # From the keyword of `solve` to the field of `Settings`.
    "objective": "objective",
    "scheduler": "scheduler",
    "rate_model": "rate_model",
    "candidates": "candidates",
    "max_links": "max_links",
    "min_rate": "min_rate_mbps",
    "time_limit": "time_limit_s",
}
STUDY_KEYS = ("drops", "methods", "sweep", "figures", *_SOLVE_OPTIONS)


@dataclass(frozen=True)
class Method:
    """One way to solve every drop, and its name in the ``method`` column."""

    label: str
    settings: Settings


def check_keys(table: Mapping[str, Any], place: Place) -> None:
    for name in table:
        with _at(place, f"study.{name}"):
            _check_known([name], STUDY_KEYS, "study.")


def drops_of(table: Mapping[str, Any], place: Place) -> int:
    drops = table["drops"]
    if not (type(drops) in (int, float) and drops >= 1 and drops % 1 == 0):
        raise InputError(
            f"{place('study.drops')}: study.drops must be a whole number from 1, not {drops!r}."
        )
    return int(drops)


def methods_of(table: Mapping[str, Any], place: Place) -> list[Method]:
    """A method is a name, or a table whose options are laid over those of the study."""
    shared = {name: table[name] for name in _SOLVE_OPTIONS if name in table}
    for name, value in shared.items():
        with _at(place, f"study.{name}"):
            _settings("optimal", {name: value})
    entries = table["methods"]
    if isinstance(entries, str):
        entries = [name.strip() for name in entries.split(",")]
    methods: list[Method] = []
    with _at(place, "study.methods"):
        for entry in _entries(entries, "study.methods", MOST_METHODS):
            own = dict(entry) if isinstance(entry, dict) else {"method": entry}
            _check_known(own, ("method", "label", *_SOLVE_OPTIONS))
            name, label = own.pop("method", "optimal"), own.pop("label", None)
            settings = _settings(name, shared | own)
            if label is None:
                label = " ".join([name, *(f"{key}={value}" for key, value in own.items())])
            if not (isinstance(label, str) and label.strip()):
                raise InputError(f"a method's label must be text, not {label!r}.")
            if any(label == other.label for other in methods):
                raise InputError(f"two methods are called {label!r}. Give each its own label.")
            methods.append(Method(label, settings))
        if not methods:
            raise InputError("study.methods must name at least one method.")
    return methods


def figures_of(table: Mapping[str, Any], place: Place) -> list[FigureSpec] | None:
    """None where the table leaves the choice of figures to the study."""
    if "figures" not in table:
        return None
    figures: list[FigureSpec] = []
    with _at(place, "study.figures"):
        for entry in _entries(table["figures"], "study.figures", MOST_FIGURES):
            figure = _figure(entry if isinstance(entry, dict) else {"y": entry})
            if any(figure.name.lower() == other.name.lower() for other in figures):
                raise InputError(f"two figures are called {figure.name!r}. Give each its own name.")
            figures.append(figure)
    return figures


def in_study_terms(message: str) -> str:
    """Reword the flags of `solve` as the keys of a study."""
    flags = "|".join(name.replace("_", "-") for name in ("method", *_SOLVE_OPTIONS))
    return re.sub(rf"--({flags})\b", lambda flag: flag[1].replace("-", "_"), message)


def _figure(entry: Keys) -> FigureSpec:
    _check_known(entry, ("y", "name", "title", "methods", "up_to"))
    y = entry.get("y")
    if not (isinstance(y, str) and y in MEASURES):
        raise InputError(
            f"a figure's y must be one of {', '.join(MEASURES)}, not {y!r}."
            + did_you_mean(str(y), MEASURES)
        )
    name, title = entry.get("name", y), entry.get("title", "")
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]{0,59}", name)):
        raise InputError(f"a figure's name is a short word of letters, digits, - and _: {name!r}.")
    methods, up_to = entry.get("methods", []), entry.get("up_to", {})
    if not (isinstance(methods, list) and all(isinstance(x, str) for x in [title, *methods])):
        raise InputError("a figure's title must be text, and its methods a list of text.")
    if not (isinstance(up_to, dict) and all(type(x) in (int, float) for _, x in flattened(up_to))):
        raise InputError('a figure\'s up_to must give numbers, as in {"users.count" = 20}.')
    return FigureSpec(name, y, title, tuple(methods), dict(flattened(up_to)))


def _settings(method: Any, options: Keys) -> Settings:
    for name, value in options.items():
        if isinstance(value, list):
            raise InputError(
                f"{name} takes one value. To compare several, give each method its own, as in "
                f"methods = [{{{name} = ...}}, {{{name} = ...}}]."
            )
        if isinstance(value, bool):
            raise InputError(f"{name} cannot be true or false.")
    return Settings(method=method, **{_SOLVE_OPTIONS[name]: options[name] for name in options})


def _entries(value: object, key: str, most: int) -> list[Any]:
    entries = value if isinstance(value, list) else [value]
    if len(entries) > most:
        raise InputError(f"{key} is too long: the limit is {most} entries.")
    return entries


def _check_known(names: Iterable[str], known: Sequence[str], prefix: str = "") -> None:
    for name in names:
        if name not in known:
            hint = did_you_mean(str(name).lower(), known) or f" The keys are {', '.join(known)}."
            raise InputError(f"there is no key '{prefix}{name}'.{hint}")


@contextmanager
def _at(place: Place, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place(key)}: {in_study_terms(str(error))}") from None
