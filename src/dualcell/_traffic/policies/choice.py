"""The interface of a policy, and the list of them.

A policy is a kernel that is given the `OFFER` records of an arriving file, and returns the places
of the two that it takes, in different tiers; the second is `NONE` for one cell. To add one, write
its kernel in a file beside this one, give it a number in `_COMPILED` and a line in `choose`, and
put its name in `POLICIES` of _options/traffic.py.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dualcell._base.arrays import Bools
from dualcell._base.compiled import inner_kernel
from dualcell._base.user_code import Function
from dualcell._model.problem import Problem
from dualcell._traffic.channel import Channel
from dualcell._traffic.engine.records import NONE, Records
from dualcell._traffic.policies.dual import least_delay, least_delay_alone
from dualcell._traffic.policies.rules import every_offer, links_of_rule
from dualcell._traffic.policies.single import highest_share

OWN, RULE, SINGLE, BEST_SINGLE, DUAL = range(5)

_COMPILED = {"single": SINGLE, "best-single": BEST_SINGLE, "dual": DUAL}


@dataclass(frozen=True, eq=False)
class Policy:
    """A policy, made ready for one network.

    Attributes:
        kind: Its number in `choose`.
        allowed: Which of the channel's links it is offered.
        function: The user's own, which the engine stops to ask.
    """

    name: str
    kind: int
    allowed: Bools
    function: Function | None = None

    @property
    def looks_ahead(self) -> bool:
        """Whether it needs the offers' forecast, which takes time to keep."""
        return self.kind in (BEST_SINGLE, DUAL)


def prepare(name: str, function: Function | None, channel: Channel, problem: Problem) -> Policy:
    """The policy of this name, or the user's own. `problem` has every usable link."""
    if function is None and name not in _COMPILED:
        return Policy(name, RULE, links_of_rule(name, channel, problem))
    return Policy(name, OWN if function else _COMPILED[name], usable(channel, problem), function)


def usable(channel: Channel, problem: Problem) -> Bools:
    """Which of the channel's links are the problem's. The others only interfere."""
    return np.isin(channel.network_link, problem.network_link, kind="table")


@inner_kernel
def choose(state: Any, offers: Records, arrival: Any) -> tuple[int, int]:
    """The offers that the policy of this `STATE` takes for this `ARRIVAL`."""
    if state.policy == SINGLE:
        return highest_share(offers, arrival.tie_break)
    if state.policy == BEST_SINGLE:
        return least_delay_alone(offers, arrival.size_mb)[0], NONE
    if state.policy == DUAL:
        return least_delay(offers, arrival.size_mb, state)
    return every_offer(offers)
