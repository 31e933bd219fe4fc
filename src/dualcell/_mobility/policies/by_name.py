"""From a causal policy's name, or a user's function, to its rule."""

from dualcell._mobility.policies.a3 import A3
from dualcell._mobility.policies.logged import Logged
from dualcell._mobility.policies.own import Own
from dualcell._mobility.policies.priced import Priced
from dualcell._mobility.policies.rule import Rule
from dualcell._options.named import Named
from dualcell._options.replay import ReplayOptions


def new_rule(policy: Named, options: ReplayOptions, max_links: int) -> Rule:
    """A rule that has seen no step yet."""
    if callable(policy.method):
        return Own(policy.label, policy.method, options, max_links)
    if policy.method == "logged":
        return Logged(max_links)
    return A3(options, max_links) if policy.method == "a3" else Priced(options, max_links)
