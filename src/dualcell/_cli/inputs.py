"""What a command works on: tables, a scenario or a folder, with every option that goes with it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._base.errors import InputError, did_you_mean
from dualcell._cli import reading, terminal
from dualcell._cli.flags import SetOption, with_parameters
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB
from dualcell._scenario.presets import preset_names

if TYPE_CHECKING:
    from dualcell._model.network import Network
    from dualcell._model.trace import Trace
    from dualcell._scenario.scenario import Scenario

Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="LINKS... | SCENARIO | FOLDER",
        show_default=False,
        help="Tables of SINR, RSRP or rate by user and cell, with --cells. Or a preset, a "
        "scenario file, or a folder that generate wrote.",
    ),
]
Drop = Annotated[
    int | None,
    typer.Option("--drop", metavar="N", min=0, help="Which drop of a scenario. Default: 0."),
]

Off = Annotated[
    list[str] | None,
    typer.Option(
        "--off",
        metavar="CELLS",
        help="Switch these cells off, as in S3,S7: they serve nobody and do not interfere.",
    ),
]

_FOR_ALL = ("sources", "off")
_FOR_SCENARIOS = ("assignments", "drop")
_LISTED_FIRST = 3


@dataclass(frozen=True)
class Input:
    """Each field is an argument or option of every command that `takes_input`.

    Call the methods inside `terminal.run`.
    """

    sources: Sources
    cells: reading.OptionalCells = None
    ues: reading.Ues = None
    off: Off = None
    assignments: SetOption = None
    drop: Drop = None
    columns: reading.Columns = None
    names: reading.Names = None
    at: reading.At = None
    unknown_cells: reading.UnknownCells = reading.Unknown.error
    noise_figure: reading.NoiseFigure = DEFAULT_NOISE_FIGURE_DB
    dialect: reading.Dialect = None
    missing: reading.Missing = None
    one_handset: reading.OneHandset = False
    encoding: reading.Encoding = None
    skip_bad_lines: reading.SkipBadLines = False

    def network(self) -> "Network":
        """Read or draw the network, and print its notes."""
        from dualcell._model.switching import without

        if scenario := self.scenario():
            network = scenario.drop(self.drop or 0)
        else:
            from dualcell._readers.network import read_network

            network = read_network(*self.tables(), at=self.at, **self.reader_options())
        network = without(network, self.off or ())
        for note in network.notes:
            terminal.say(f"note: {note}")
        return network

    def trace(self, step: float | None = None, stale: float | None = None) -> "Trace":
        """Read or draw the trace, and print its notes. The arguments are --step and --stale."""
        from dualcell._model.switching import without

        if scenario := self.moving_scenario(step, stale):
            trace = scenario.trace(self.drop or 0)
        else:
            from dualcell._readers.trace import read_trace

            if self._folder() and step is None and stale is None:
                stale = 0.0  # Such a log lists every link at every step.
            trace = read_trace(*self.tables(), step=step, stale=stale, **self.reader_options())
        trace = without(trace, self.off or ())
        for note in trace.notes:
            terminal.say(f"note: {note}")
        return trace

    def moving_scenario(self, step: float | None, stale: float | None) -> "Scenario | None":
        """The scenario whose trace is wanted, with --step in it; None for a log."""
        self._refuse(("at",), "picks one moment, but a trace is the whole log")
        if not self.scenario():
            return None
        if stale is not None:
            raise InputError(f"--stale is for logs, and {self.sources[0]} is a scenario.")
        own = [] if step is None else [f"mobility.step_s={step!r}"]
        return self._loaded([*(self.assignments or []), *own])

    def files(self) -> list[Path]:
        """The files that are read, which no output may overwrite."""
        if scenario := self.scenario():
            from dualcell._scenario.loading import input_files

            return input_files(scenario)
        links, cells, ues = self.tables()
        return [*links, cells, *([ues] if ues else [])]

    def scenario(self) -> "Scenario | None":
        """The scenario, if one was named in place of tables."""
        name = self.sources[0]
        is_scenario = name.lower().endswith(".toml") or (name in preset_names() and not self.cells)
        if not is_scenario or self.sources[1:]:
            self._refuse(_FOR_SCENARIOS, "is for a preset or a scenario file, not for tables")
            return None
        if "_scenario" not in vars(self):
            others = tuple(f.name for f in fields(self) if f.name not in _FOR_ALL + _FOR_SCENARIOS)
            self._refuse(others, f"is for tables, and {name} is a scenario. Use --set KEY=VALUE")
            if Path(name).is_dir():
                terminal.say(f"note: {name} is the preset. For the folder, write ./{name}.")
            vars(self)["_scenario"] = self._loaded(self.assignments or [])
        return vars(self)["_scenario"]

    def _loaded(self, assignments: list[str]) -> "Scenario":
        from dualcell._scenario.loading import load_scenario, parse_overrides

        return load_scenario(self.sources[0], parse_overrides(assignments))

    def _folder(self) -> Path | None:
        """The links, if the input is one folder of ``generate``."""
        path = Path(self.sources[0]) / "links.csv"
        return path if not self.sources[1:] and path.is_file() else None

    def tables(self) -> tuple[list[Path], Path, Path | None]:
        """The links, the cells and any users; a folder stands for the files of ``generate``."""
        first, *_ = paths = [Path(name) for name in self.sources]
        if links := self._folder():
            ues = first / "ues.csv" if (first / "ues.csv").exists() else None
            return [links], self.cells or first / "cells.csv", self.ues or ues
        if self.cells is not None:
            return paths, self.cells, self.ues
        if first.is_dir():
            raise InputError(f"{first} has no links.csv, so it is not a folder of `generate`.")
        if not first.exists() and not first.suffix:
            presets = preset_names()
            raise InputError(
                f"{first}: no such file, folder or preset. The presets are {', '.join(presets)}."
                + did_you_mean(first.name.lower(), presets)
            )
        raise InputError(
            "tables of links need --cells FILE, the table of cell, tier and bandwidth_mhz. "
            f"`dualcell inspect {first} --write-cells cells.csv` writes one to fill in."
        )

    def reader_options(self) -> dict[str, Any]:
        """The keywords that every reader of tables takes."""
        return {
            "columns": reading.overrides(self.columns),
            "names": self.names,
            "unknown_cells": self.unknown_cells.value,
            "noise_figure_db": self.noise_figure,
            "dialect": self.dialect,
            "missing": self.missing,
            "one_handset": self.one_handset,
            "encoding": self.encoding,
            "skip_bad_lines": self.skip_bad_lines,
        }

    def _refuse(self, names: tuple[str, ...], cause: str) -> None:
        for field in fields(self):
            if field.name in names and getattr(self, field.name) != field.default:
                flag = {"assignments": "set", "columns": "column"}.get(field.name, field.name)
                raise InputError(f"--{flag.replace('_', '-')} {cause}.")


def takes_input(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `Input` as options, and pass them as its first argument."""
    shared = list(inspect.signature(Input).parameters.values())
    own = list(inspect.signature(command).parameters.values())[1:]
    every = [*shared[:_LISTED_FIRST], *own, *shared[_LISTED_FIRST:]]

    def wrapper(**options: Any) -> None:
        command(Input(**{each.name: options.pop(each.name) for each in shared}), **options)

    return with_parameters(wrapper, command, every)
