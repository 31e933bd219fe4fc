"""Hands out the missing drops in batches, and saves each batch as it comes back."""

import math
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, wait
from dataclasses import replace
from typing import Any

from dualcell._base import progress
from dualcell._base.errors import InputError
from dualcell._study.drops import Batch, Row
from dualcell._study.engines import Engine, Pending
from dualcell._study.folders.store import Store

_BATCH_S = 0.4
"""Long against the cost of sending a batch; short enough that little is lost in a kill."""
_MOST_ROWS = 5000
_POLL_S = 0.5
_DIED = "the worker died, as when it runs out of memory."


class Schedule:
    """Only a few batches exist at a time, so memory does not depend on the number of drops.

    When a worker dies, the batches in hand are run again one at a time, and one that kills its
    worker again is halved, down to the drop that is at fault. Only that drop fails, or only
    a user's function, if the other methods get through without it.

    Attributes:
        drops: How many drops lacked a row at the start.
        left: The rows that are still to come.
    """

    def __init__(self, missing: Iterable[Batch], store: Store) -> None:
        self._store = store
        self._waiting = deque(missing)
        self._suspects: deque[Batch] = deque()
        self._running: dict[Pending, Batch] = {}
        self._on_trial: Pending | None = None
        self._drop_s: dict[tuple[int, ...], float] = {}
        self.drops = sum(len(batch.drops) for batch in self._waiting)
        self.left = sum(len(batch) for batch in self._waiting)

    def run(self, engine: Engine, drops: int, methods: int) -> None:
        """Solve until no row is left. The progress counts up to `drops`, each of `methods` rows."""
        while self.left:
            slots = engine.slots()
            stage = "Solving drops" if slots else "Waiting for a Dask worker"
            progress.report(stage, drops - math.ceil(self.left / methods), drops)
            self._hand_out(engine, slots)
            if not self._running:
                time.sleep(_POLL_S)
            finished = wait(self._running, _POLL_S, FIRST_COMPLETED).done
            self._store.add([self._collect(pending, engine) for pending in finished])

    def _hand_out(self, engine: Engine, slots: int) -> None:
        if self._suspects and not self._running:
            batch = self._suspects.popleft()
            self._on_trial = engine.submit(batch)
            self._running[self._on_trial] = batch
        while (
            self._waiting and len(self._running) < slots and not (self._suspects or self._on_trial)
        ):
            batch = self._waiting.popleft()
            size = min(
                _BATCH_S / self._drop_s.get((batch.point, *batch.methods), _BATCH_S),
                _MOST_ROWS / len(batch.methods),
                self.left / len(batch.methods) / slots,
            )
            batch, *rest = _split(batch, max(int(size), 1))
            self._waiting.extendleft(rest)
            self._running[engine.submit(batch)] = batch

    def _collect(self, pending: Pending, engine: Engine) -> tuple[int, list[Row]]:
        batch = self._running.pop(pending)
        alone, self._on_trial = pending is self._on_trial, None
        try:
            rows, seconds = pending.result()
            self._drop_s[batch.point, *batch.methods] = max(seconds, 1e-6) / len(batch.drops)
        except engine.lost:
            parts = _narrowed(batch) if alone else [batch]
            if not alone or len(parts) > 1:
                self._suspects += parts
                return batch.point, []
            rows = batch.failed(batch.drops[0], _DIED)
        except CancelledError:
            raise InputError("the Dask scheduler was lost, or it cancelled the work.") from None
        except Exception as error:
            raise InputError(
                f"a worker could not run the study: {error}. The scheduler and every worker need "
                "the same release of dualcell."
            ) from None
        self.left -= len(batch)
        return batch.point, rows


def _narrowed(batch: Batch) -> list[Batch]:
    """Halves of the drops; of a single drop, the built-in methods and each function apart."""
    if len(batch.drops) > 1:
        return _split(batch, len(batch.drops) // 2)
    groups: dict[int | None, dict[int, Any]] = {}
    for number, task in batch.methods.items():
        groups.setdefault(number if task.call else None, {})[number] = task
    return [replace(batch, methods=methods) for methods in groups.values()]


def _split(batch: Batch, size: int) -> list[Batch]:
    parts = batch.drops[:size], batch.drops[size:]
    return [replace(batch, drops=drops) for drops in parts if drops]
