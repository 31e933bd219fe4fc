"""Rate curves in a study, which keeps each one's points, and of its file only the name."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dualcell._options.rate_model import RATE_MODELS, as_rate_model, stored

RATE_MODEL = "rate_model"


def with_curves(value: Any, folders: Sequence[Path]) -> Any:
    """A rate model, or a list of them, with each file or table as its ``name`` and points.

    A file is taken from the first of `folders` that has it.
    """
    if isinstance(value, list):
        return [with_curves(each, folders) for each in value]
    name = None
    if isinstance(value, str | os.PathLike):
        paths = [folder / Path(value).expanduser() for folder in folders]
        if value in RATE_MODELS or not (Path(value).suffix or any(map(Path.is_file, paths))):
            return value
        name, value = paths[0].name, next(filter(os.path.lexists, paths), paths[0])
    elif isinstance(value, Mapping):
        name, value = value.get("name"), points_of(dict(value))
    elif isinstance(value, int | float | None):
        return value
    points = stored(as_rate_model(value))
    assert not isinstance(points, str)
    return {"name": str(name or f"curve {digest(points)[:6]}"), **points}


def points_of(value: Any) -> Any:
    """An option's value as its command takes it: a curve without its name."""
    return {key: x for key, x in value.items() if key != "name"} if type(value) is dict else value


def name_of(value: Any) -> Any:
    """An option's value as a table shows it: a curve by its name."""
    return value.get("name", "curve") if type(value) is dict else value


def digest(value: Any) -> Any:
    """An option's value in a fingerprint: a curve by a hash of its points."""
    if type(value) is not dict:
        return value
    return hashlib.sha256(json.dumps(points_of(value), sort_keys=True).encode()).hexdigest()
