"""What is true over all listed links, once the minimum rates were not met on the candidates."""

from dataclasses import replace

from dualcell._base import progress
from dualcell._base.arrays import Ints
from dualcell._base.errors import InfeasibleError
from dualcell._model.network import Network, parts_of
from dualcell._model.problem import build_problem, candidates_for_all
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.free_shares.floors import meet_floors


def over_all_links(
    network: Network,
    settings: Settings,
    also: Ints | None,
    error: InfeasibleError,
    repeatable: bool,
) -> InfeasibleError:
    """Restate `error`, which is about the candidates. Its common floor stays one that they meet."""
    parts, now = parts_of(network), settings.candidates_per_tier
    most = candidates_for_all(parts, settings)
    budget = Budget.starting_now(settings.time_limit_s / 2, repeatable=repeatable)

    def failure(candidates: int) -> InfeasibleError | None:
        progress.report(f"Trying the minimum rates with --candidates {candidates}")
        wider = replace(settings, candidates=candidates)
        try:
            meet_floors(parts, build_problem(network, wider, also), wider, budget)
        except InfeasibleError as failed:
            return failed
        return None

    outcome = "cannot be met" if error.proven else "were not met"
    tried = f"The minimum rates {outcome} with --candidates {now}, which leaves listed links out"
    widest = failure(most)
    if widest is None:
        enough = now + 1
        while enough < most and failure(enough) is not None:
            enough = min(2 * enough, most)
        return restated(error, f"{tried}. --candidates {enough} meets them.")
    if not widest.proven:
        return restated(
            error,
            f"{tried}. Over all of them (--candidates {most}) no association was found either, but "
            "one may exist. A longer --time-limit searches further.",
        )
    lines = [*str(widest).splitlines()[:-1], str(error).splitlines()[-1]]
    if widest.floor_mbps > error.floor_mbps:
        lines.append(
            f"That is with --candidates {now}; with --candidates {most}, "
            f"{widest.floor_mbps:g} Mb/s can be met."
        )
    return InfeasibleError("\n".join(lines), True, widest.ues, widest.cells, error.floor_mbps)


def restated(error: InfeasibleError, verdict: str) -> InfeasibleError:
    """The error under another first line, and with no claim of a proof."""
    lines = [verdict, *str(error).splitlines()[1:]]
    return InfeasibleError("\n".join(lines), False, error.ues, error.cells, error.floor_mbps)
