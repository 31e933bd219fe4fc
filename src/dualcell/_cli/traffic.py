"""The command `traffic`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dualcell._base.errors import InputError
from dualcell._base.user_code import load_functions, names_function
from dualcell._cli.delivery import Json, deliver
from dualcell._cli.inputs import Input, takes_input
from dualcell._cli.solve import RateModel
from dualcell._model.traffic_options import DEFAULT_FILE_MB, MOST_FILES, POLICIES, TrafficOptions

if TYPE_CHECKING:
    from dualcell._model.traffic_result import TrafficResult

Loads = Annotated[
    list[str] | None,
    typer.Option(
        "--load",
        metavar="MBPS[,MBPS...]",
        help="The traffic in the whole network. Default: from 5% to 95% of its capacity.",
    ),
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="NAME",
        help=f"One of {', '.join(POLICIES)}; or your own, as my_file.py:function. "
        "May be repeated. Default: all but bias:DB.",
    ),
]
FileMb = Annotated[float, typer.Option(metavar="MB", help="A file's mean size, in 10^6 bytes.")]
FileSizes = Annotated[str, typer.Option(metavar="NAME", help="fixed or exponential.")]
Interference = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="load: a cell interferes only while it has a file. full: always. "
        "Default: load where the links have RSRP.",
    ),
]
SplitDelay = Annotated[
    float, typer.Option(metavar="MS", help="How late the slower leg of a split file starts.")
]
Files = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help=f"Files to measure at each point, after the warm-up; at most {MOST_FILES:,}. "
        "Default: enough for an interval of 1%, within a second or so.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Decides the arrivals, not the network.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write traffic.csv, summary.json and report.html here."),
]


@takes_input
def traffic(
    given: Input,
    loads: Loads = None,
    policies: Policies = None,
    file_mb: FileMb = DEFAULT_FILE_MB,
    file_sizes: FileSizes = "fixed",
    interference: Interference = None,
    split_delay_ms: SplitDelay = 0.0,
    files: Files = None,
    seed: Seed = 0,
    rate_model: RateModel = "shannon",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show what dual connectivity gains under bursty traffic, at every load."""
    from dualcell._report.files.traffic_files import NAMES, traffic_files
    from dualcell._report.wording.traffic_words import traffic_text

    def work() -> "TrafficResult":
        from dualcell._traffic.simulate import simulate_with

        named = [name for name in policies or [] if not names_function(name)]
        options = TrafficOptions(
            loads=[load for text in loads for load in _numbers(text)] if loads else None,
            policies=[*named, *load_functions(policies or []).items()] or None,
            file_mb=file_mb,
            file_sizes=file_sizes,
            interference=interference,
            split_delay_ms=split_delay_ms,
            files=files,
            seed=seed,
            rate_model=rate_model,
        )
        return simulate_with(given.network(), options)

    deliver(work, traffic_text, traffic_files, NAMES, given.files, out, as_json)


def _numbers(text: str) -> list[float]:
    if re.search(r"\d,0\d\d(?![\d.])", text):
        raise InputError(
            f"--load {text}: commas separate loads, so write thousands without one, as in 200,1000."
        )
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--load takes numbers of Mb/s with commas between, such as 200,1000, not {text!r}."
        ) from None
