"""`as_policy`: from a trained agent to a policy."""

from typing import Any

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._learning.adapter import policy_of
from dualcell.envs._central import HandoverEnv
from dualcell.envs._parallel import ParallelHandoverEnv


def as_policy(agent: Any, env: Any) -> Function:
    """Make a trained agent a policy for `replay`, a study or `Controller`.

    Args:
        agent: A function from an observation to an action, or a model with a method ``predict``,
            as in Stable-Baselines3.
        env: The environment whose observations it is to get. For the Gymnasium one, that is a row
            for each of its users. For `parallel_env` the agent is one that all users share: it
            gets the rows of those present, whoever they are, and gives an action for each.
    """
    env = getattr(env, "unwrapped", env)
    if isinstance(env, ParallelHandoverEnv):
        return policy_of(agent, env._central._layout, None)
    if isinstance(env, HandoverEnv):
        return policy_of(agent, env._layout, env.ues)
    raise InputError(
        f"as_policy takes an agent and one of dualcell's environments, not {type(env).__name__}."
    )
