"""Finds the current association: one that is given, a method's, or the log's own."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from dualcell._base.errors import InputError, did_you_mean
from dualcell._base.user_code import function_name
from dualcell._model.association import Association
from dualcell._model.network import Network, parts_of
from dualcell._options.solve import METHODS, Settings, names_method
from dualcell._readers.association import logged_association, read_association, read_outdated
from dualcell._results.comparison import CURRENT
from dualcell._snapshot.methods import association_by
from dualcell._solvers.solve import rule_association, solve_with


def is_method(source: Any) -> bool:
    """Whether this is the name of one of our methods, and not also that of a file."""
    return isinstance(source, str) and names_method(source) and not Path(source).is_file()


def label_of(source: Any) -> str:
    """What a result calls the association that `source` gives."""
    return function_name(source) if callable(source) else source if is_method(source) else CURRENT


def current_association(
    network: Network, source: Any, settings: Settings, mend: bool
) -> Association | None:
    """Read `source`, or run it if it is a method; None stands for the log's serving cells."""
    parts = parts_of(network)
    if source is None:
        return logged_association(parts, settings)
    if callable(source):
        return association_by(source, function_name(source), network)
    if is_method(source):
        settings = replace(settings, method=source, function=None, max_links=2)
        if not settings.is_search:
            return rule_association(network, settings)
        return read_association(solve_with(network, settings), parts, f"method {source!r}")
    if (
        isinstance(source, str)
        and not os.path.lexists(source)
        and (hint := did_you_mean(source, METHODS))
    ):
        raise InputError(f"--current {source}: no such file or method.{hint}")
    return read_outdated(source, parts, settings) if mend else read_association(source, parts)


def required_association(
    network: Network, source: Any, settings: Settings, mend: bool
) -> Association:
    """`current_association`, where there has to be one."""
    given = current_association(network, source, settings, mend)
    if given is None:
        raise InputError(
            "There is no current association: the links mark no serving cells. Give one with "
            "--current FILE (a table of ue, macro_cell and small_cell, or of ue and cell), or take "
            "a rule's with --current stronger."
        )
    return given
