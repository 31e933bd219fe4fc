"""What the public calls take in place of a network."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from dualcell._base.errors import InputError
from dualcell._model.network import Network
from dualcell._scenario.presets import preset_names

if TYPE_CHECKING:
    from dualcell._scenario.scenario import Scenario

NetworkSource: TypeAlias = "Network | Scenario | str | os.PathLike[str]"


def as_network(source: NetworkSource) -> Network:
    """A network itself, drop 0 of a scenario, preset or scenario file, or a generated folder."""
    if isinstance(source, Network):
        return source
    from dualcell._readers.network import read_network
    from dualcell._scenario.loading import load_scenario
    from dualcell._scenario.scenario import Scenario

    if isinstance(source, Scenario):
        return source.drop(0)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"expected a Network, not {type(source).__name__}: "
            "get one from read_network(...) or load_scenario(...).drop(0)"
        )
    path = Path(source).expanduser()
    if source not in preset_names() and (path / "links.csv").exists():
        ues = path / "ues.csv"
        return read_network(path / "links.csv", path / "cells.csv", ues if ues.exists() else None)
    if path.suffix.lower() not in ("", ".toml"):
        raise InputError(
            f"{path} is not a preset, a scenario file or a folder of `generate`. "
            "For tables, use read_network(links, cells)."
        )
    return load_scenario(source).drop(0)
