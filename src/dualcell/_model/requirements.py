"""What a snapshot's options require of each other and of the network."""

from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._base.errors import InfeasibleError, InputError, counted, listing
from dualcell._model.interference import has_rsrp, require_rsrp
from dualcell._model.network import Network, Parts, parts_of
from dualcell._model.problem import Problem, build_problem
from dualcell._options.solve import Settings


def fitted(parts: Parts, settings: Settings) -> Settings:
    """The settings, with full interference where ``--realistic`` cannot model it by load.

    Raises:
        InputError: ``--interference load`` itself was asked for, and cannot be modelled.
    """
    if settings.interference != "load":
        return settings
    obstacle = _obstacle_to_load(parts, settings)
    if "interference" in settings.set_by_realistic:
        is_modelled = obstacle is None and has_rsrp(parts.links)
        return settings if is_modelled else replace(settings, interference="full")
    require_rsrp(parts.links, "--interference load", "--interference full")
    if obstacle is not None:
        cause, cure = obstacle
        raise InputError(
            f"--interference load does not work with {cause}. Use {cure}; or --interference full."
        )
    return settings


def _obstacle_to_load(parts: Parts, settings: Settings) -> tuple[str, str] | None:
    if settings.built_in == "exhaustive":
        return "--method exhaustive", "--method optimal"
    return free_shares_cause(parts, settings)


def free_shares_cause(parts: Parts, settings: Settings) -> tuple[str, str] | None:
    """What calls for free shares, and the flag that would do without them; None if nothing does."""
    if settings.min_rate_mbps > 0:
        return "--min-rate", "--scheduler round-robin without --min-rate"
    if limits := limits_set(parts, settings):
        column = "min_rate_mbps" if "min_rate" in limits[0] else "backhaul_mbps"
        return f"a {column} column", f"--column {column}= to ignore it"
    if settings.scheduler == "optimal":
        return "--scheduler optimal", "--scheduler round-robin"
    return None


def limits_set(parts: Parts, settings: Settings) -> list[str]:
    """The floors and backhaul limits that are in force, as a message names them."""
    floors = parts.users.min_rate_mbps
    limits = {
        "--min-rate": settings.min_rate_mbps > 0,
        "The users' min_rate_mbps column": floors is not None and (floors > 0).any(),
        "The cells' backhaul_mbps column": np.isfinite(parts.cells.backhaul_mbps).any(),
    }
    return [name for name, is_set in limits.items() if is_set]


def usable_problem(network: Network, settings: Settings, also: Ints | None = None) -> Problem:
    """Build the problem, or refuse it where a constraint would have to be ignored."""
    problem = build_problem(network, settings, also)
    if problem.users == 0:
        anchor = (
            ", or lacks the macro link that --require-anchor asks for" * settings.require_anchor
        )
        raise InputError(
            f"No user has a usable link: every link is missing or has a rate of 0{anchor}."
        )
    users = parts_of(network).users
    floors = users.min_rate_mbps
    if (limits := limits_set(parts_of(network), settings)) and settings.scheduler != "optimal":
        raise InputError(
            f"{limits[0]} needs --scheduler optimal: round-robin has no shares to adjust."
        )
    if settings.built_in == "exhaustive" and settings.scheduler == "optimal":
        raise InputError(
            "--method exhaustive searches round-robin associations only. "
            "With --scheduler optimal, use --method optimal."
        )
    if floors is not None:
        stranded = floors > 0
        stranded[problem.network_user] = False
        if stranded.any():
            ues = users.ids.filter(stranded).to_list()
            raise InfeasibleError(
                f"The minimum rates are proven impossible: {counted(len(ues), 'user')} with a "
                f"min_rate_mbps cannot be served by any cell: {listing(ues)}.\n"
                "The highest common floor that can be met, counting them, is 0 Mb/s.",
                proven=True,
                ues=ues,
            )
    return problem
