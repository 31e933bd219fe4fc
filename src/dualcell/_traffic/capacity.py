"""How much load a network can carry at full interference: with any policy, and with a given one."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import sum_by
from dualcell._model.problem import Problem
from dualcell._solvers.fair.prices.relaxation import FINE, Relaxation
from dualcell._traffic.arrivals import Demand
from dualcell._traffic.channel import Channel
from dualcell._traffic.policies.choice import Policy


def capacity_mbps(problem: Problem) -> float:
    """The highest load that any use of the problem's links carries, within the backhaul limits.

    The linear programme is weighted max-min with free shares. A place's files may go different
    ways and overlap, so nothing limits how many of its links it uses, or how much.
    """
    progress.report("Finding the capacity")
    with progress.listening(None):
        relaxed = Relaxation(problem, math.inf, 2).solve(None, FINE, caps=False)
    return relaxed.value * float(problem.weight.sum())


def proven_overload_mbps(
    channel: Channel, demand: Demand, policy: Policy, capacity: float
) -> float:
    """A load from which the policy is sure to be overloaded, with no need to simulate it.

    That is the capacity, or less if the places that have no choice of cell fill one by themselves.
    Where idle cells raise the rates, there is no such proof.
    """
    if channel.varies:
        return math.inf
    user = channel.parts.links.user()
    users = len(channel.start) - 1
    part = np.zeros(users)
    part[demand.users] = demand.part
    forced = policy.allowed & (np.bincount(user, policy.allowed, users) == 1)[user]
    cell, backhaul_mbps = channel.links["cell"][forced], channel.parts.cells.backhaul_mbps
    band = sum_by(cell, part[user[forced]] / channel.links["full_mbps"][forced], len(backhaul_mbps))
    backhaul = sum_by(cell, part[user[forced]], len(backhaul_mbps)) / backhaul_mbps
    return min(capacity, (1 - 1e-12) / max(band.max(), backhaul.max(), 1e-300))
