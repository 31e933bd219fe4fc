"""Checks a scenario's ``[study]`` table: its kind, drops, methods and figures."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from dualcell._base.errors import InputError, did_you_mean
from dualcell._base.user_code import names_function
from dualcell._options.named import Named
from dualcell._report.wording.measures import DISTRIBUTION, METRIC, TIMES, FigureSpec
from dualcell._scenario.keys import Keys, Place, flattened
from dualcell._study.kinds import KINDS
from dualcell._study.kinds.kind import Kind
from dualcell._study.own_function import KEYWORDS, Call, Portable
from dualcell._study.rate_curves import name_of, points_of

MOST_METHODS = 100
MOST_FIGURES = 50

_OWN_KEYS = ("drops", "methods", "sweep", "figures", "kind", "keywords", "timing")
STUDY_KEYS = {*_OWN_KEYS, *(name for kind in KINDS.values() for name in kind.options)}


class Task(NamedTuple):
    """A method at one point. `call` is the user's function within its `settings`."""

    settings: Any
    call: Call | None


@dataclass(frozen=True)
class Method:
    """One way to solve every drop.

    Attributes:
        label: Its name in the ``method`` column.
        name: The built-in method, or a function's label.
        shared: The study's options, over which those of a point and then its `own` are laid.
    """

    kind: Kind
    label: str
    name: Any
    shared: Keys
    own: Keys
    function: Portable | None = None

    @property
    def code(self) -> str | None:
        """What stands for its code among the things that decide its rows."""
        if self.function:
            return self.function.code
        revision = self.kind.revisions.get(self.name)
        return None if revision is None else f"revision {revision}"

    @property
    def settings(self) -> Any:
        """As the study gives them, but for any swept option."""
        return self.at({}).settings

    def at(self, swept: Keys) -> Task:
        """Where the swept options have these values."""
        options = self.shared | swept | self.own
        for name, value in options.items():
            if isinstance(value, list):
                raise InputError(
                    f"{name} takes one value in a method. To compare several, sweep it, or give "
                    f"each its own method, as in methods = [{{{name} = ...}}, {{{name} = ...}}]."
                )
        call = Call(self.function, options) if self.function else None
        known = {name: points_of(x) for name, x in options.items() if name in self.kind.options}
        return Task(self.kind.settings(self.name, known, call), call)


def is_option(kind: Kind, key: str) -> bool:
    """Whether a key goes to the methods, and not to the scenario."""
    return key in kind.options or key.startswith(KEYWORDS)


def kind_of(table: Mapping[str, Any], place: Place) -> Kind:
    """The study's kind, once all of the table's keys are known to go with it."""
    name = table.get("kind", "solve")
    if not (isinstance(name, str) and name in KINDS):
        raise InputError(
            f"{place('study.kind')}: study.kind must be one of {', '.join(KINDS)}, not {name!r}."
        )
    kind = KINDS[name]
    for key in table:
        with _at(kind, place, f"study.{key}"):
            others = [other.name for other in KINDS.values() if key in other.options]
            if others and key not in kind.options:
                raise InputError(f"study.{key} is for study.kind = {others[0]}, not {name}.")
            _check_known([key], (*_OWN_KEYS, *kind.options), "study.")
            if key == "timing" and not isinstance(table[key], bool):
                raise InputError(f"study.timing must be true or false, not {table[key]!r}.")
            if key == "keywords" and not isinstance(table[key], dict):
                raise InputError("name the keyword too, as in --set keywords.bias=3.")
    return kind


def drops_of(table: Mapping[str, Any], place: Place) -> int:
    drops = table["drops"]
    if not (type(drops) in (int, float) and drops >= 1 and drops % 1 == 0):
        raise InputError(
            f"{place('study.drops')}: study.drops must be a whole number from 1, not {drops!r}."
        )
    return int(drops)


def methods_of(
    kind: Kind, table: Mapping[str, Any], place: Place, functions: Sequence[Portable]
) -> list[Method]:
    """A method is a name, a table of options laid over those of the study, or a function."""
    shared = {name: value for name, value in table.items() if is_option(kind, name)}
    for name, value in shared.items():
        check_option(kind, name, value, place(f"study.{name}"))
    with _at(kind, place, "study.methods"):
        entries = _entries(table["methods"], "study.methods", MOST_METHODS - len(functions))
        methods = [_method(kind, entry, shared) for entry in entries]
        _check_labels(methods)
        if not (methods or functions):
            raise InputError("study.methods must name at least one method.")
    methods += [Method(kind, each.label, each.label, shared, {}, each) for each in functions]
    _check_labels(methods)
    return methods


def listed_methods(entries: Any, further: Iterable[Named]) -> list[Any]:
    """The entries of ``study.methods``, and those of `further` that are built in and new."""
    if isinstance(entries, str):
        entries = [name.strip() for name in entries.split(",")]
    entries = entries if isinstance(entries, list) else [entries]
    for label, method in further:
        entry = method if label == method else {"label": label, "method": method}
        if not callable(method) and entry not in entries:
            entries = [*entries, entry]
    return entries


def check_option(kind: Kind, name: str, value: Any, where: str) -> None:
    """Refuse a value that the option cannot have."""
    with _at(kind, lambda _: where, name):
        if name.startswith(KEYWORDS) and not isinstance(value, int | float | str):
            raise InputError(
                f"{name} must be a number, text, or true or false, not {value!r}. Give a function "
                "anything else with functools.partial."
            )
        Method(kind, "", kind.default_method, {}, {}).at({name: value})


def in_study_terms(kind: Kind, message: str) -> str:
    """Reword a command's flags as the keys of a study."""
    flags = "|".join(name.replace("_", "-") for name in ("method", "policy", *kind.options))
    return re.sub(rf"--({flags})(?![\w-])", lambda flag: flag[1].replace("-", "_"), message)


def _method(kind: Kind, entry: Any, shared: Keys) -> Method:
    own = dict(entry) if isinstance(entry, dict) else {"method": entry}
    _check_known(own, ("method", "label", *kind.options))
    name, label = own.pop("method", kind.default_method), own.pop("label", None)
    if callable(name) or (isinstance(name, str) and names_function(name)):
        raise InputError(
            "a scenario's keys never name code to run. Give a function as --method FILE.py:NAME, "
            "or in Python as run_study(..., methods={'label': function})."
        )
    if label is None:
        label = " ".join([str(name), *(f"{key}={name_of(value)}" for key, value in own.items())])
    method = Method(kind, label, name, shared, own)
    method.at({})
    return method


def _check_labels(methods: Sequence[Method]) -> None:
    for place, label in enumerate(method.label for method in methods):
        if not (isinstance(label, str) and label.strip()):
            raise InputError(f"a method's label must be text, not {label!r}.")
        if any(label == other.label for other in methods[:place]):
            raise InputError(f"two methods are called {label!r}. Give each its own label.")


def figures_of(kind: Kind, table: Mapping[str, Any], place: Place) -> list[FigureSpec]:
    times = TIMES if table.get("timing") else ()
    if "figures" not in table:
        return [*kind.figures, *(FigureSpec("time", y) for y in times[-1:])]
    measures = (*kind.measures, *times)
    figures: list[FigureSpec] = []
    with _at(kind, place, "study.figures"):
        for entry in _entries(table["figures"], "study.figures", MOST_FIGURES):
            figure = _figure(measures, entry if isinstance(entry, dict) else {"y": entry})
            if figure.name.lower() in (DISTRIBUTION, *(other.name.lower() for other in figures)):
                raise InputError(f"two figures are called {figure.name!r}. Give each its own name.")
            figures.append(figure)
    return figures


def _figure(measures: Sequence[str], entry: Keys) -> FigureSpec:
    _check_known(entry, ("y", "name", "title", "methods", "up_to"))
    y = entry.get("y")
    if not (isinstance(y, str) and (y in measures or y.startswith(METRIC))):
        raise InputError(
            f"a figure's y must be one of {', '.join(measures)} or {METRIC}NAME, not {y!r}."
            + (" It needs study.timing = true." if y in TIMES else did_you_mean(str(y), measures))
        )
    name, title = entry.get("name", y.replace(".", "-")), entry.get("title", "")
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]{0,59}", name)):
        raise InputError(f"a figure's name is a short word of letters, digits, - and _: {name!r}.")
    methods, up_to = entry.get("methods", []), entry.get("up_to", {})
    if not (isinstance(methods, list) and all(isinstance(x, str) for x in [title, *methods])):
        raise InputError("a figure's title must be text, and its methods a list of text.")
    if not (isinstance(up_to, dict) and all(type(x) in (int, float) for _, x in flattened(up_to))):
        raise InputError('a figure\'s up_to must give numbers, as in {"users.count" = 20}.')
    return FigureSpec(name, y, title, tuple(methods), dict(flattened(up_to)))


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
def _at(kind: Kind, place: Place, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place(key)}: {in_study_terms(kind, str(error))}") from None
