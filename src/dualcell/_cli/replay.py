"""The command `replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._base.user_code import load_function, names_function
from dualcell._cli.delivery import Json, deliver
from dualcell._cli.inputs import Input, takes_input
from dualcell._cli.solve import RateModel
from dualcell._model.replay_options import POLICIES, ReplayOptions, listed_policies

if TYPE_CHECKING:
    from dualcell._model.replay_result import Replay


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="NAME",
        help=f"{', '.join(POLICIES)}, or your own FILE.py:FUNCTION. May be repeated. "
        "Default: all that the trace allows.",
    ),
]
MaxLinks = Annotated[
    int | None, _option("N", "1 for single connectivity, 2 for dual. Default: both.")
]
Step = Annotated[
    float | None,
    _option("SECONDS", "The time between steps. Default: the log's usual one, or the scenario's."),
]
Stale = Annotated[
    float | None, _option("SECONDS", "How long a log's value holds. Default: five intervals.")
]
MinSinr = Annotated[
    float, _option("DB", "A link under this is unusable, unless logged as serving.")
]
HandoverCost = Annotated[
    float, _option("SECONDS", "A handover must buy a doubling of the user's rate for this long.")
]
SecondaryCost = Annotated[
    float, _option("SECONDS", "The same for adding, changing or releasing a secondary cell.")
]
TimeLimit = Annotated[float, _option("SECONDS", "How long each optimum may spend on its gap.")]
Hysteresis = Annotated[float, _option("DB", "For a3: how much stronger a neighbour must be.")]
TimeToTrigger = Annotated[float, _option("MS", "For a3: for how long, the time to trigger.")]
FilterK = Annotated[float, _option("K", "For a3: the layer 3 filter's coefficient; 0 for none.")]
Bias = Annotated[float, _option("DB", "For a3 with one link: what small cells get on top.")]
Frontier = Annotated[
    bool, typer.Option("--frontier", help="Also find the best rate for each number of handovers.")
]
Out = Annotated[
    Path | None,
    _option("DIR", "Write events.csv, attachments.parquet, summary.json and report.html here."),
]


@takes_input
def replay(
    given: Input,
    policies: Policies = None,
    max_links: MaxLinks = None,
    step: Step = None,
    stale: Stale = None,
    min_sinr: MinSinr = ReplayOptions.min_sinr,
    handover_cost: HandoverCost = ReplayOptions.handover_cost,
    secondary_cost: SecondaryCost = ReplayOptions.secondary_cost,
    time_limit: TimeLimit = ReplayOptions.time_limit,
    hysteresis_db: Hysteresis = ReplayOptions.hysteresis_db,
    ttt_ms: TimeToTrigger = ReplayOptions.ttt_ms,
    filter_k: FilterK = ReplayOptions.filter_k,
    bias_db: Bias = ReplayOptions.bias_db,
    rate_model: RateModel = ReplayOptions.rate_model,
    frontier: Frontier = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Count moving users' handovers, and prove how good a policy is."""
    from dualcell._report.files.replay_files import NAMES, replay_files
    from dualcell._report.wording.replay_words import replay_text

    def work() -> "Replay":
        from dualcell._mobility.replay import replay_with

        loaded = [load_function(name) if names_function(name) else name for name in policies or []]
        options = ReplayOptions(
            policies=listed_policies(loaded or None),
            max_links=max_links,
            min_sinr=min_sinr,
            handover_cost=handover_cost,
            secondary_cost=secondary_cost,
            time_limit=time_limit,
            hysteresis_db=hysteresis_db,
            ttt_ms=ttt_ms,
            filter_k=filter_k,
            bias_db=bias_db,
            rate_model=rate_model,
            frontier=frontier,
        )
        return replay_with(given.trace(step, stale), options)

    deliver(work, replay_text, replay_files, NAMES, given.files, out, as_json)
