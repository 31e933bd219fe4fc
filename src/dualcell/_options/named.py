"""The one way to name policies and methods: ours by their names, and a user's own functions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function, function_name
from dualcell._options.described import check_choice

_One: TypeAlias = str | Function | tuple[str, str | Function]
Names: TypeAlias = _One | Iterable[_One] | Mapping[str, str | Function]
"""A name, a function or a pair of a label and either; a list of those; or a dict by label."""

_OR_OWN = ", or a function of your own (FILE.py:FUNCTION on the command line)"


class Named(NamedTuple):
    """What a table calls it, and the name of one of ours or a user's function."""

    label: str
    method: str | Function

    @property
    def function(self) -> Function | None:
        return None if isinstance(self.method, str) else self.method


def named(given: Names, ours: Sequence[str], taken: Iterable[str] = ()) -> tuple[Named, ...]:
    """Label each once. Where a function's name is in use or `taken`, it gets a number.

    Args:
        ours: The built-in names. A lone pair that starts with one is a list of two.
    """
    items: list[Any] = [given]
    if isinstance(given, Mapping):
        items = list(given.items())
    elif isinstance(given, Iterable) and not isinstance(given, str):
        items = list(given)
        if _is_pair(given) and isinstance(items[0], str) and callable(items[1]):
            is_ours = items[0].partition(":")[0] in {each.partition(":")[0] for each in ours}
            items = items if is_ours else [given]
    items = [Named(str(each[0]), each[1]) if _is_pair(each) else each for each in items]
    used = {*taken, *(each.label for each in items if isinstance(each, Named))}
    found: dict[str, Named] = {}
    for place, each in enumerate(items):
        if callable(each):
            if any(each is other for other in items[:place]):
                continue
            label, count = function_name(each), 1
            while label in used or label in found:
                count += 1
                label = f"{function_name(each)} {count}"
            each = Named(label, each)
        elif not isinstance(each, Named):
            each = Named(str(each), each)
        if found.setdefault(each.label, each) != each:
            raise InputError(f"two are both named {each.label!r}. Give each its own name.")
    return tuple(found.values())


def named_policies(given: Names, ours: Sequence[str]) -> tuple[Named, ...]:
    """`named`, checked. Verdicts look for `ours` by name, so those keep their names."""
    policies = named(given, ours, ours)
    if not policies:
        raise InputError(f"--policy needs at least one policy: {', '.join(ours)}, or a function.")
    for label, method in policies:
        if callable(method):
            if label in ours:
                raise InputError(f"{label!r} is a built-in policy's name. Give your own another.")
        elif label == str(method):
            check_choice("policy", method, ours, _OR_OWN)
        else:
            raise InputError(
                f"the policy {label!r} is not a function. A policy of your own is a name and a "
                "function, and a built-in one goes by its own name."
            )
    return policies


def _is_pair(item: object) -> bool:
    return isinstance(item, tuple) and len(item) == 2
