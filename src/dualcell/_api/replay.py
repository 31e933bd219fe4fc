"""`replay`: handover policies side by side on one trace."""

from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import TraceSource, as_trace
from dualcell._mobility.replay import replay_with
from dualcell._options.named import Names
from dualcell._options.replay import ReplayOptions
from dualcell._results.replay import Replay


@takes_options(ReplayOptions)
def replay(trace: TraceSource, policies: Names | None = None, **options: Any) -> Replay:
    """Run handover policies over a trace, and prove how far each is from the best possible.

    Args:
        trace: From `read_trace` or `Scenario.trace`. A `Scenario`, a preset's name or a scenario
            file stands for its trace 0, and a folder of ``generate --trace`` for its log.
        policies: Any of ``a3``, ``logged``, ``priced``, ``optimal`` and functions of your own,
            which are called at each step with what is known by then. Name a function with a pair
            or a dict. By default all four, without ``logged`` where the trace marks no serving
            cells.

    Raises:
        InputError: An option is wrong, the trace has minimum rates or backhaul limits or no usable
            link, or a function of yours fails or breaks a rule.
    """
    checked = ReplayOptions.given(policies=policies, **options)
    return replay_with(as_trace(trace), checked)
