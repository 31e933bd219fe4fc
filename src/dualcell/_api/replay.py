"""`replay` and `tune`: handover policies side by side on one trace, and settings for one."""

from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import TraceSource, as_trace, scenario_or_tables
from dualcell._mobility.replay import replay_with
from dualcell._mobility.streaming import drawn_whole, replay_drawn
from dualcell._mobility.tuning.tune import tune_with
from dualcell._model.trace import Trace
from dualcell._options.named import Names
from dualcell._options.replay import ReplayOptions
from dualcell._results.replay import Replay
from dualcell._results.tuning import Tuning
from dualcell._scenario.scenario import scenario_parts
from dualcell._scenario.trace_draw import TraceDraw


@takes_options(ReplayOptions)
def replay(trace: TraceSource, policies: Names | None = None, **options: Any) -> Replay:
    """Run handover policies over a trace, and prove how far each is from the best possible.

    Args:
        trace: From `read_trace` or `Scenario.trace`. A `Scenario`, a preset's name or a scenario
            file stands for its trace 0, and a folder of ``generate --trace`` for its log. For
            causal policies alone, a scenario's trace is streamed, so it may be of any duration.
        policies: Any of ``a3``, ``logged``, ``priced``, ``optimal``, ``a3-tuned`` and functions of
            your own, which are called at each step with what is known by then. Name a function
            with a pair or a dict. By default the first four, without ``logged`` where the trace
            marks no serving cells.

    Raises:
        InputError: An option is wrong, the trace has minimum rates or backhaul limits or no usable
            link, it cannot fit in memory, or a function of yours fails or breaks a rule.
    """
    checked = ReplayOptions.given(policies=policies, **options)
    found = _trace_or_draw(trace)
    return replay_with(found, checked) if isinstance(found, Trace) else replay_drawn(found, checked)


def _trace_or_draw(source: TraceSource) -> Trace | TraceDraw:
    """`as_trace`, but a scenario's links are not yet worked out."""
    if isinstance(source, Trace) or isinstance(found := scenario_or_tables(source, "Trace"), tuple):
        return as_trace(source)
    return scenario_parts(found).trace_draw(0)


@takes_options(ReplayOptions, without=("frontier",))
def tune(trace: TraceSource, max_links: int = 2, **options: Any) -> Tuning:
    """Find settings of ``a3`` on the first half of a trace's time, and judge them on the second.

    The search starts from the settings that are given, and keeps to values that TS 36.331 and
    38.331 can signal.

    Args:
        trace: As for `replay`.
        max_links: 1 for single connectivity, 2 for dual.

    Raises:
        InputError: As for `replay`; or the trace has under four steps, or lists no neighbours.
    """
    checked = ReplayOptions.given(max_links=max_links, **options)
    found = _trace_or_draw(trace)
    return tune_with(found if isinstance(found, Trace) else drawn_whole(found, checked), checked)
