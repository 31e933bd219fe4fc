"""Which points and methods a folder holds, and where a plan's own are among them."""

import hashlib
import itertools
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

from dualcell._base.errors import InputError, counted, listing
from dualcell._scenario.keys import Keys
from dualcell._scenario.loading import with_literal_sites, with_overrides
from dualcell._scenario.scenario import scenario_parts
from dualcell._study.plan import CODE, FINGERPRINT, LABEL, SWEPT, Plan

_OTHER_CONTENT = "its rate curve, site list or user file had other content"
_LITERAL_SITES = (
    "dualcell 0.1.0 began this study, and took no frequency or subcarrier spacing from a cell's "
    "band, nor a mast height of 0 as unknown. So that its rows agree, it goes on with those "
    "networks. For the corrected ones, choose another folder."
)


@dataclass(frozen=True)
class Holdings:
    """A plan, laid over what the store held.

    Attributes:
        plan: The plan to run, which draws the networks that the store's rows were solved on.
        about: The store's new description: ``kind``, the first run's ``keys``, and the identity
            of each of its ``points`` and ``methods``, whose places there are their numbers.
        points: The number in the store of each of the plan's points; likewise `methods`.
    """

    plan: Plan
    about: Keys
    points: list[int]
    methods: list[int]
    cautions: list[str]


def laid_over(plan: Plan, about: Keys | None, folder: Path | None) -> Holdings:
    """Add the plan's new points and methods to those of `about`, which is None for a new store.

    Raises:
        InputError: The store holds a different study.
    """
    try:
        return _laid_over(plan, about)
    except _DifferentError as different:
        if str(different) == _OTHER_CONTENT:
            scenario, *points = map(with_literal_sites, (plan.scenario, *plan.points))
            with suppress(_DifferentError):
                held = _laid_over(replace(plan, scenario=scenario, points=points), about)
                return replace(held, cautions=[_LITERAL_SITES, *held.cautions])
        raise InputError(
            f"{folder} holds a different study: {different}. Choose another folder; "
            "scenario.toml in this one says what it holds."
        ) from None


def _laid_over(plan: Plan, about: Keys | None) -> Holdings:
    points = [plan.point_identity(place) for place in range(len(plan.points))]
    methods = [plan.method_identity(method) for method in plan.methods]
    if about is None:
        about = {"kind": plan.kind.name, "keys": plan.keys(), "points": [], "methods": []}
    else:
        _check_keys({"kind": about.get("kind", "solve")}, {"kind": plan.kind.name})
        about = _from_format_1(about["study"], plan) if "study" in about else deepcopy(about)
        _check_points(about, points, plan)
        about["methods"] = [plan.option_defaults() | each for each in about["methods"]]
        _check_methods(about["methods"], methods)
    cautions = _cautions(about, points, methods, [m.label for m in plan.methods if m.function])
    places = _places(about["points"], points, FINGERPRINT), _places(about["methods"], methods)
    return Holdings(plan, about, *places, cautions)


class _DifferentError(Exception):
    """Its message is the first difference."""


def _places(held: list[Keys], wanted: list[Keys], key: str | None = None) -> list[int]:
    """Where each of `wanted` is in `held`, to which the missing ones are added."""
    if key is None:
        held += [each for each in wanted if each not in held]
        return [held.index(each) for each in wanted]
    known = {each[key]: place for place, each in enumerate(held)}
    for each in wanted:
        if known.setdefault(each[key], len(held)) == len(held):
            held.append(each)
    return [known[each[key]] for each in wanted]


def _check_keys(theirs: Keys, ours: Keys, suffix: str = "") -> None:
    different = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
    if different:
        key = min(different, key=lambda key: key not in theirs)
        there, here = (str(keys.get(key, "unset"))[:120] for keys in (theirs, ours))
        raise _DifferentError(f"{key}{suffix} is {there} there and {here} here")


def _check_points(about: Keys, points: list[Keys], plan: Plan) -> None:
    """A study is the same if it shares a point, or differs only in its swept values."""
    held = {point[FINGERPRINT] for point in about["points"]}
    if held.isdisjoint(point[FINGERPRINT] for point in points):
        _check_keys(about["keys"], plan.keys())
        values = {repr(point["values"]) for point in about["points"]}
        if any(repr(point["values"]) in values for point in points):
            raise _DifferentError(_OTHER_CONTENT)


def _check_methods(held: list[Keys], methods: list[Keys]) -> None:
    for ours, theirs in itertools.product(methods, held):
        if ours[LABEL] == theirs[LABEL]:
            _check_keys(theirs | {CODE: None}, ours | {CODE: None}, f" of {ours[LABEL]!r}")


def _cautions(about: Keys, points: list[Keys], methods: list[Keys], own: list[str]) -> list[str]:
    labels = dict.fromkeys(method[LABEL] for method in about["methods"])
    cautions = [
        f"The code of {method[LABEL]!r} has changed"
        f"{' in this release' * (method[LABEL] not in own)}, so its drops are solved again."
        for method in methods
        if method[LABEL] in labels and method not in about["methods"]
    ]
    ours = {point[FINGERPRINT] for point in points}
    unused = [label for label in labels if all(label != method[LABEL] for method in methods)]
    others = [f"the rows of {listing(unused)}"] if unused else []
    if count := sum(point[FINGERPRINT] not in ours for point in about["points"]):
        others.append(f"{counted(count, 'other point')} of the sweep")
    if others:
        cautions.append(
            f"The folder also keeps {' and '.join(others)}, which these results leave out. "
            "Name them too to see them; they are not solved again."
        )
    return cautions


def _from_format_1(identity: Keys, plan: Plan) -> Keys:
    """Format 1 had one set of keys for the whole study, and one hash over all of its points."""
    labels, swept = identity["study.methods"], identity[SWEPT]
    methods = [{LABEL: label, CODE: None} for label in labels]
    keys = {}
    for key, value in identity.items():
        name, _, label = key.partition(" of ")
        if label:
            methods[[repr(each) for each in labels].index(label)][name] = value
        elif key not in (*swept, "study.methods", FINGERPRINT):
            keys[key] = value

    # It did not list swept files, so those can only be the plan's.
    lists = [identity.get(key, plan.sweep.get(key, [])) for key in swept]
    values = [dict(zip(swept, each, strict=True)) for each in itertools.product(*lists)]
    try:
        scenarios = (with_overrides(plan.scenario, each) for each in values)
        prints = [scenario_parts(each).fingerprint() for each in scenarios]
    except InputError:
        prints = []
    if hashlib.sha256("".join(prints).encode()).hexdigest() != identity[FINGERPRINT]:
        _check_keys(keys, plan.keys())
        raise _DifferentError(_OTHER_CONTENT)
    points = [{FINGERPRINT: a, "values": b} for a, b in zip(prints, values, strict=True)]
    return {"kind": "solve", "keys": keys, "points": points, "methods": methods}
