"""The command `traffic`."""

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._base.errors import InputError
from dualcell._cli.delivery import Json, deliver
from dualcell._cli.flags import Folder, all_loaded, out_flag, takes_flags
from dualcell._cli.inputs import Input, takes_input
from dualcell._options.traffic import POLICIES, TrafficOptions

if TYPE_CHECKING:
    from dualcell._results.traffic import TrafficResult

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


@takes_input
@takes_flags(TrafficOptions)
def traffic(
    given: Input,
    loads: Loads = None,
    policies: Policies = None,
    out: Annotated[Folder, out_flag("traffic.csv, cell_traffic.csv")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Show what dual connectivity gains under bursty traffic, at every load."""
    from dualcell._report.files.traffic_files import NAMES, traffic_files
    from dualcell._report.wording.traffic_words import traffic_text

    def work() -> "TrafficResult":
        from dualcell._traffic.simulate import simulate_with

        mbps = [load for text in loads for load in _numbers(text)] if loads else None
        checked = TrafficOptions.given(loads=mbps, policies=all_loaded(policies), **options)
        return simulate_with(given.network(), checked)

    names = (*NAMES, "files.parquet") if options.get("records") else NAMES
    deliver(work, traffic_text, traffic_files, names, given.files, out, as_json)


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
