"""Lets an environment be made in a forked process, as Gymnasium's asynchronous vectors do.

Polars's threads do not survive a fork, and its next query there waits for them for ever. So the
environment runs in a new interpreter, behind a pipe.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

import gymnasium

from dualcell._base.errors import InputError

_COPIED = ("observation_space", "action_space", "metadata", "render_mode", "ues", "_layout")

_first_maker: list[int] = []


def is_forked() -> bool:
    """Whether this process is a fork of one that has made an environment. Ask before making one."""
    if not _first_maker:
        _first_maker.append(os.getpid())
    return _first_maker[0] != os.getpid()


class RemoteEnv(gymnasium.Env[Any, Any]):
    """Stands for a `kind` of environment with these arguments."""

    def __init__(self, kind: type, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
        command = [sys.executable, "-P", "-c", f"import {__name__} as remote; remote.serve()"]
        paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | paths
        )
        vars(self).update(self._call(kind, *arguments, **keywords))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        super().reset(seed=seed)
        return self._call("reset", seed=seed, options=options)

    def step(self, action: Any) -> Any:
        return self._call("step", action)

    def action_of(self, policy: str) -> Any:
        return self._call("action_of", policy)

    def render(self) -> Any:
        return self._call("render")

    def outcome(self, policies: object = None) -> Any:
        raise InputError(
            "outcome() makes tables, which a forked process cannot. Use a synchronous vector "
            "environment, or start its processes with context='spawn'."
        )

    def close(self) -> None:
        if self._process.returncode is None:
            self._process.communicate()

    def _call(self, what: str | type, /, *arguments: Any, **keywords: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(pickle.dumps((what, arguments, keywords)))
        self._process.stdin.flush()
        answer = pickle.load(self._process.stdout)
        if isinstance(answer, Exception):
            raise answer
        return answer


def serve() -> None:
    """Make the environment that the first request names, and call its methods for the others."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It ends when its pipe does.
    answers, sys.stdout, env = sys.stdout.buffer, sys.stderr, None
    with suppress(EOFError, BrokenPipeError):
        while True:
            what, arguments, keywords = pickle.load(sys.stdin.buffer)
            answer: object
            try:
                if env is None:
                    env = what(*arguments, **keywords)
                    answer = {name: getattr(env, name) for name in _COPIED}
                else:
                    answer = getattr(env, what)(*arguments, **keywords)
            except Exception as error:
                answer = error
            answers.write(pickle.dumps(answer))
            answers.flush()
