"""Builds network.cc, and drives it through its standard input and output."""

import json
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import numpy.typing as npt

from examples.ns3.drops import Drop

Rates = npt.NDArray[np.float64]

REPORT_S = 0.2
"""ns-3's UEs report their RSRPs this often."""
STARVED_MBPS = 0.05
"""Next to nothing: under five packets a second."""

_SOURCE = Path(__file__).with_name("network.cc")
_PROGRAM = _SOURCE.parents[2] / "build" / "ns3" / "network"
_MODULES = ("lte", "internet", "point-to-point", "mobility", "propagation", "network", "core")


def is_installed() -> bool:
    """Whether there is a compiler, and Debian's ns-3 for it."""
    return shutil.which("g++") is not None and Path("/usr/include/ns3/lte-module.h").exists()


@cache
def program() -> Path:
    """The built program, which is compiled if its source is newer."""
    if not _PROGRAM.exists() or _PROGRAM.stat().st_mtime < _SOURCE.stat().st_mtime:
        if not is_installed():
            raise SystemExit("This needs ns-3. As root, run: sh scripts/find_ns3.sh")
        _PROGRAM.parent.mkdir(parents=True, exist_ok=True)
        libraries = [f"-lns3-{module}" for module in _MODULES]
        command = ["g++", "-std=c++17", "-O2", str(_SOURCE), "-o", str(_PROGRAM), *libraries]
        subprocess.run(command, check=True)
    return _PROGRAM


class Child:
    """A program that takes lines, and answers some of them with a line."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdin is not None and process.stdout is not None
        self._process, self._input, self._output = process, process.stdin, process.stdout

    def tell(self, *words: object) -> None:
        print(*words, file=self._input)

    def ask(self, *words: object) -> str:
        print(*words, file=self._input, flush=True)
        if not (answer := self._output.readline()):
            raise RuntimeError(f"{self._process.args!r} ended with status {self._process.wait()}")
        return answer


@contextmanager
def started(*command: object) -> Iterator[Child]:
    """Run a program until the block ends, which closes its input."""
    pipe = subprocess.PIPE
    with subprocess.Popen(list(map(str, command)), stdin=pipe, stdout=pipe, text=True) as process:
        yield Child(process)


@dataclass(eq=False)
class Leg:
    """One UE device of a user, as of the last report. It stays on one carrier.

    Attributes:
        cell: None while it is not connected.
        rsrp_dbm: By cell, for those of its carrier.
    """

    user: int
    carrier: int
    cell: int | None
    rsrp_dbm: dict[int, float]
    received_bytes: int = 0
    handovers: int = 0


class Simulator:
    """A running network. Get one from `simulate`."""

    def __init__(self, child: Child, drop: Drop, links: Sequence[tuple[int, int]]) -> None:
        self._child, self._users, self._reports = child, len(drop.users), 0
        self.legs = [Leg(user, drop.cells[cell].carrier, cell, {}) for user, cell in links]
        for c in drop.cells:
            child.tell("cell", c.x_m, c.y_m, c.height_m, c.power_dbm, c.carrier)
        for row in drop.users:
            child.tell("user", *row)
        for link in links:
            child.tell("leg", *link)

    @property
    def time_s(self) -> float:
        """Of the last report."""
        return round(self._reports * REPORT_S, 6)

    def set_data(self, leg: Leg, has_data: bool) -> None:
        self._child.tell("data", self.legs.index(leg), int(has_data))

    def hand_over(self, leg: Leg, cell: int) -> None:
        """Ask for a handover. ns-3 drops the request unless the leg is connected and at rest."""
        self._child.tell("handover", self.legs.index(leg), cell)

    def advance(self, seconds: float = REPORT_S) -> Rates:
        """Simulate on to a later report, and return each leg's throughput meanwhile, in Mb/s."""
        self._reports += round(seconds / REPORT_S)
        before = np.array([leg.received_bytes for leg in self.legs])
        states = json.loads(self._child.ask("run", self.time_s + 0.001))
        for leg, state in zip(self.legs, states, strict=True):
            leg.cell, leg.rsrp_dbm = state["cell"], dict(state["rsrp_dbm"])
            leg.received_bytes, leg.handovers = state["bytes"], state["handovers"]
        return (np.array([leg.received_bytes for leg in self.legs]) - before) * 8e-6 / seconds

    def by_user(self, leg_mbps: Rates) -> Rates:
        owners = [leg.user for leg in self.legs]
        return np.bincount(owners, leg_mbps, self._users).astype(np.float64)


@contextmanager
def simulate(
    drop: Drop, links: Sequence[tuple[int, int]], *, a3: bool = False
) -> Iterator[Simulator]:
    """Start ns-3 with a leg for each pair of a user and a cell. With `a3`, it hands them over."""
    with started(program(), f"--a3={int(a3)}") as child:
        yield Simulator(child, drop, links)


def survey(drop: Drop) -> list[dict[int, float]]:
    """Each user's RSRP from each cell, as ns-3 first reports it."""
    users = range(len(drop.users))
    heard: list[dict[int, float]] = [{} for _ in users]
    with simulate(drop, [(u, cell) for u in users for cell in drop.nearest_cells(u)]) as network:
        network.advance()
    for leg in network.legs:
        heard[leg.user] |= leg.rsrp_dbm
    return heard


def strongest(rsrp_dbm: dict[int, float]) -> int:
    return max(rsrp_dbm, key=lambda cell: rsrp_dbm[cell])


def geometric_mean(mbps: Rates) -> float:
    """0 if anyone got nothing."""
    return float(np.exp(np.log(mbps).mean())) if mbps.all() else 0.0
