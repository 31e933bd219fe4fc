"""The arguments and options that say how to read a network, shared by the commands."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dualcell._base.errors import InputError
from dualcell._cli import terminal
from dualcell._model.settings import DEFAULT_NOISE_FIGURE_DB

if TYPE_CHECKING:
    from dualcell._model.network import Network


class Unknown(StrEnum):
    """The choices of ``--unknown-cells``."""

    error = "error"
    interfere = "interfere"
    drop = "drop"


Links = Annotated[
    list[Path],
    typer.Argument(
        metavar="LINKS...",
        show_default=False,
        help="Tables of SINR, RSRP or rate by user and cell: CSV, text, gzip, xlsx or Parquet.",
    ),
]
_CELLS = typer.Option("--cells", metavar="FILE", help="The table of cell, tier and bandwidth_mhz.")
Cells = Annotated[Path, _CELLS]
OptionalCells = Annotated[Path | None, _CELLS]
Ues = Annotated[
    Path | None,
    typer.Option("--ues", metavar="FILE", help="A table of ue, weight, min_rate_mbps or position."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADER",
        help="Read HEADER as our column NAME in each file that has it; a * pairs up slots. "
        "Repeatable.",
    ),
]
Names = Annotated[
    str | None,
    typer.Option(
        "--names", metavar="A,B,...", help="The columns of files with no header, in order."
    ),
]
At = Annotated[
    str | None,
    typer.Option("--at", metavar="TIME", help="In a log, use the latest reports up to this time."),
]
UnknownCells = Annotated[
    Unknown,
    typer.Option("--unknown-cells", help="What becomes of measured cells that --cells lacks."),
]
NoiseFigure = Annotated[
    float,
    typer.Option("--noise-figure", metavar="DB", help="For working out SINR from RSRP."),
]


def read(
    links: Sequence[Path],
    cells: Path,
    ues: Path | None = None,
    columns: Sequence[str] | None = None,
    names: str | None = None,
    at: str | None = None,
    unknown_cells: Unknown = Unknown.error,
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB,
) -> "Network":
    """Read the network that the options name, and print its notes. Call it in `terminal.run`."""
    from dualcell._readers.network import read_network

    network = read_network(
        list(links),
        cells,
        ues,
        columns=overrides(columns),
        names=names,
        at=at,
        unknown_cells=unknown_cells.value,
        noise_figure_db=noise_figure_db,
    )
    for note in network.notes:
        terminal.say(f"note: {note}")
    return network


def overrides(columns: Sequence[str] | None) -> dict[str, list[str]]:
    """From each NAME of ``--column NAME=HEADER`` to its headers."""
    headers: dict[str, list[str]] = {}
    for option in columns or ():
        name, equals, header = option.partition("=")
        if not equals:
            raise InputError(f"--column {option}: write NAME=HEADER, as in --column ue=IMSI.")
        headers.setdefault(name.strip(), []).append(header)
    return headers
