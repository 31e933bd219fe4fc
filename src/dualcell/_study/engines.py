"""Where batches run: in this process, on local workers, or on a Dask cluster."""

import logging
import os
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from dualcell._base.errors import InputError
from dualcell._base.version import __version__
from dualcell._scenario.scenario import Scenario
from dualcell._study.drops import Batch, Row

Pending = Future[tuple[list[Row], float]]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
_CONNECT_S = 10


class Engine(Protocol):
    lost: type[BaseException]
    """What a batch raises if its worker dies."""

    def slots(self) -> int:
        """How many batches to hand out at once."""

    def submit(self, batch: Batch) -> Pending: ...


@contextmanager
def open_engine(jobs: int, cluster: str | None) -> Iterator[Engine]:
    """Start the workers or connect to them. Local ones end with the block."""
    if cluster is not None:
        with _dask_log_silenced(), _connect(cluster) as client:
            yield _Cluster(client, cluster)
    elif jobs > 1:
        pool = _Pool(jobs)
        try:
            yield pool
        finally:
            pool.close()
    else:
        with threadpool_limits(1):
            yield _Here()


class _Here:
    lost: type[BaseException] = BrokenExecutor

    def slots(self) -> int:
        return 1

    def submit(self, batch: Batch) -> Pending:
        pending: Pending = Future()
        pending.set_result(batch.solve())
        return pending


class _Pool:
    """loky's workers do not import the caller's script, so that needs no ``__main__`` guard."""

    lost: type[BaseException] = BrokenExecutor

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._start()

    def _start(self) -> None:
        from loky import ProcessPoolExecutor  # type: ignore[import-untyped]

        self._executor = ProcessPoolExecutor(
            self._jobs, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._executor.submit(int)  # The first job starts the processes.

    def slots(self) -> int:
        return 2 * self._jobs

    def submit(self, batch: Batch) -> Pending:
        try:
            return self._executor.submit(_work, batch, __version__)
        except BrokenExecutor:
            self.close()
            self._start()
            return self.submit(batch)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        from distributed import KilledWorker

        self.lost: type[BaseException] = KilledWorker
        self._client = client
        self._address = address
        self._executor = client.get_executor(pure=False)

    def slots(self) -> int:
        with self._connected():
            return 2 * sum(self._client.nthreads().values())

    def submit(self, batch: Batch) -> Pending:
        with self._connected():  # As an argument, the batch would be taken apart by Dask.
            return self._executor.submit(partial(_work, batch, __version__))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise InputError(f"the Dask scheduler at {self._address} was lost.") from None


@contextmanager
def _dask_log_silenced() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, of which the study's own error tells."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]

    def is_critical(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.CRITICAL

    for logger in loggers:
        logger.addFilter(is_critical)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_critical)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask: install dualcell with its cluster extra.") from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--cluster {address}: no Dask scheduler answers there ({error}). Give the address "
            "that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None


def _work(batch: Batch, version: str) -> tuple[list[Row], float]:
    if version != __version__:
        raise InputError(f"it has dualcell {__version__}, and this is {version}")
    _limit_blas()
    return replace(batch, scenario=_shared(pickle.dumps(batch.scenario))).solve()


@lru_cache(maxsize=2)
def _shared(scenario: bytes) -> Scenario:
    """One copy for all batches of a point, so that what its drops share is worked out once."""
    return pickle.loads(scenario)


@cache
def _limit_blas() -> None:
    """The order of a sum, and so its last digit, may depend on the number of threads."""
    threadpool_limits(1)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere, an orphan's parent id does not change.
        threading.Thread(target=watch, daemon=True).start()
