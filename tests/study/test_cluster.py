"""Studies on a real Dask scheduler with two worker processes, on loopback."""

import json
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from dualcell import InputError, run_study
from tests.study.support import LONG, SMALL, command, started, wait_for_rows, wait_until

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def cluster(folder, threads):
    """Yield the address, the scheduler's process, and a worker's for each count of threads."""
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        flags = ("--port", 0, "--scheduler-file", file, *LOOPBACK)
        scheduler = stack.enter_context(started("dask", "scheduler", *flags))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        flags = (address, "--no-nanny", "--local-directory", folder, *LOOPBACK)
        workers = [
            stack.enter_context(started("dask", "worker", "--nthreads", count, *flags))
            for count in threads
        ]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(len(workers), timeout=300)
        yield address, scheduler, workers


def typed_in_a_notebook():
    """A function with no file and no module that a worker could import."""
    names = {"__name__": "__main__"}
    exec("AXIS = 1\ndef mine(network):\n return network.rate_matrix().argmax(axis=AXIS)", names)
    return names["mine"]


def test_a_study_that_loses_a_worker_gives_the_same_summary(tmp_path, undisturbed):
    out = tmp_path / "out"
    with cluster(tmp_path, [1, 2]) as (address, _, workers):
        run = partial(run_study, "paper", SMALL, methods={"mine": typed_in_a_notebook()})
        remote = run(cluster=address)
        assert remote.equals(run(jobs=1))
        assert remote.filter(method="mine")["drops"].min() > 0
        with started(*command(LONG, out, "--cluster", address)) as study:
            wait_for_rows(out, study)
            workers[0].kill()
            assert not (out / "summary.csv").exists()
            assert study.wait() == 0
    assert (out / "summary.csv").read_bytes() == undisturbed


@pytest.mark.usefixtures("undrawn")
def test_a_study_that_loses_its_scheduler_says_so_and_resumes(tmp_path, undisturbed):
    out = tmp_path / "out"
    with (
        cluster(tmp_path, [1]) as (address, scheduler, _),
        started(*command(LONG, out, "--cluster", address), stderr=subprocess.PIPE) as study,
    ):
        wait_for_rows(out, study)
        scheduler.kill()
        said = study.communicate(timeout=300)[1]
    assert study.returncode == 2
    assert "was lost" in said
    assert "Traceback" not in said
    run_study("paper", LONG, out=out, jobs=1)
    assert (out / "summary.csv").read_bytes() == undisturbed


@pytest.mark.usefixtures("undrawn")
def test_an_address_with_no_scheduler_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("dualcell._study.engines._CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers there"):
            run_study("paper", SMALL, out=tmp_path / "out", cluster=address)
    assert not (tmp_path / "out").exists()
