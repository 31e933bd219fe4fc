"""Environments in which an agent learns a handover policy. They need the extra ``learn``.

Importing this module registers ``dualcell/Handover-v0`` with Gymnasium.
"""

try:
    import gymnasium as _gymnasium
    import pettingzoo as _pettingzoo  # noqa: F401
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(
        f"dualcell.envs needs {_error.name}, which is in the extra `learn`. "
        "In a clone of dualcell, run: pip install '.[learn]'",
        name=_error.name,
    ) from None

from dualcell.envs._central import HandoverEnv
from dualcell.envs._parallel import ParallelHandoverEnv, parallel_env
from dualcell.envs._policy import as_policy

__all__ = ["HandoverEnv", "ParallelHandoverEnv", "as_policy", "parallel_env"]

_gymnasium.register("dualcell/Handover-v0", entry_point="dualcell.envs:HandoverEnv")
