"""What the public calls take in place of a network or a trace."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from dualcell._base.errors import InputError
from dualcell._model.network import Network
from dualcell._model.trace import Trace
from dualcell._scenario.presets import preset_names

if TYPE_CHECKING:
    from dualcell._scenario.scenario import Scenario

NetworkSource: TypeAlias = "Network | Scenario | str | os.PathLike[str]"
TraceSource: TypeAlias = "Trace | Scenario | str | os.PathLike[str]"


def as_network(source: NetworkSource) -> Network:
    """A network itself, drop 0 of a scenario, preset or scenario file, or a generated folder."""
    if isinstance(source, Network):
        return source
    from dualcell._readers.network import read_network

    found = scenario_or_tables(source, "Network")
    return read_network(*found) if isinstance(found, tuple) else found.drop(0)


def as_trace(source: TraceSource) -> Trace:
    """The same for a trace. A generated log lists every link at every step, so none is held."""
    if isinstance(source, Trace):
        return source
    from dualcell._readers.trace import read_trace

    found = scenario_or_tables(source, "Trace")
    return read_trace(*found, stale=0.0) if isinstance(found, tuple) else found.trace(0)


def scenario_or_tables(source: object, wanted: str) -> "Scenario | tuple[Path, Path, Path | None]":
    """The scenario that `source` stands for, or a generated folder's links, cells and users."""
    from dualcell._scenario.loading import load_scenario
    from dualcell._scenario.scenario import Scenario

    if isinstance(source, Scenario):
        return source
    reader, draw = f"read_{wanted.lower()}", "trace" if wanted == "Trace" else "drop"
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"expected a {wanted}, not {type(source).__name__}: "
            f"get one from {reader}(...) or load_scenario(...).{draw}(0)"
        )
    path = Path(source).expanduser()
    if source not in preset_names() and (path / "links.csv").exists():
        ues = path / "ues.csv"
        return path / "links.csv", path / "cells.csv", ues if ues.exists() else None
    if source not in preset_names() and path.is_dir():
        raise InputError(f"{path} has no links.csv, so it is not a folder of `generate`.")
    if path.suffix.lower() not in ("", ".toml"):
        raise InputError(
            f"{path} is not a preset, a scenario file or a folder of `generate`. "
            f"For tables, use {reader}(links, cells)."
        )
    return load_scenario(source)
