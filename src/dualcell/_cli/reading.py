"""The options that say how to read tables, shared by the commands."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from dualcell._base.errors import InputError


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
Dialect = Annotated[
    str | None,
    typer.Option(
        "--dialect",
        metavar="NAME",
        help="The tool that wrote the links: gnettrack, nemo, ns3-lena, ns3-mmwave, romes, tems, "
        "xcal or none. Default: told from the headers.",
    ),
]
Missing = Annotated[
    list[str] | None,
    typer.Option(
        "--missing",
        metavar="VALUE",
        help="The log's own mark for no value; rsrp_dbm=0 is for one quantity. Repeatable.",
    ),
]
OneHandset = Annotated[
    bool, typer.Option("--one-handset", help="Each links file is one user, named after the file.")
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Of text that is not Unicode, such as gbk."),
]
SkipBadLines = Annotated[
    bool,
    typer.Option(
        "--skip-bad-lines", help="Leave out a few damaged lines of the links, and count them."
    ),
]


def overrides(columns: Sequence[str] | None) -> dict[str, list[str]]:
    """From each NAME of ``--column NAME=HEADER`` to its headers."""
    headers: dict[str, list[str]] = {}
    for option in columns or ():
        name, equals, header = option.partition("=")
        if not equals:
            raise InputError(f"--column {option}: write NAME=HEADER, as in --column ue=IMSI.")
        headers.setdefault(name.strip(), []).append(header)
    return headers
