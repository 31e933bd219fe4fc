"""Steer ns-3's users through `dualcell control`, beside ns-3's own A3 algorithm.

From the repository's root: python -m examples.ns3.live --drops 2 --carriers 2
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from examples.ns3.drops import Drop, draw
from examples.ns3.simulator import (
    REPORT_S,
    Child,
    Leg,
    Rates,
    Simulator,
    geometric_mean,
    simulate,
    started,
    strongest,
    survey,
)

WALKING_MPS = 1.5
_STILL_S = 4.0
_WALKING_S = 10.0
_HYSTERESIS_DB = 3.0
"""The default of ns-3's A3, whose time to trigger, 256 ms, spans two reports."""
_DATA_TIERS = {"mcg": ("macro",), "scg": ("small",), "split": ("macro", "small")}


@dataclass(frozen=True)
class Run:
    """Each user's Mb/s from the first report on, and the count of changes to users' data paths."""

    mbps: Rates
    changes: int

    def gain_over(self, other: "Run") -> float:
        """In the geometric mean; 0.1 is 10%."""
        return geometric_mean(self.mbps) / geometric_mean(other.mbps) - 1


class Steered:
    """The network's users, each of which starts with its data on its strongest cell.

    Attributes:
        legs: Each user's. It has one on each carrier, and on one carrier one for each link.
        attached: The legs that count as serving. The others only measure.
        sending: Those of them that carry data.
    """

    def __init__(self, network: Simulator, drop: Drop, offset_db: float = 0.0) -> None:
        self.network, self.drop, self._offset_db = network, drop, offset_db
        self.legs = [[leg for leg in network.legs if leg.user == u] for u in range(len(drop.users))]
        self.attached: set[Leg] = set()
        self.sending: set[Leg] = set()
        network.advance()
        for legs in self.legs:
            first = max(legs, key=self.level_dbm)
            self.use(legs, [first], [first])

    def level_dbm(self, leg: Leg) -> float:
        """The RSRP of the leg's own cell, plus the offset on the small cells' carrier."""
        rsrp_dbm = -np.inf if leg.cell is None else leg.rsrp_dbm.get(leg.cell, -np.inf)
        return rsrp_dbm + self._offset_db * leg.carrier

    def use(self, legs: list[Leg], attached: Sequence[Leg], sending: Sequence[Leg]) -> None:
        """Of one user's `legs`, let just these serve, and these carry data."""
        self.attached = self.attached.difference(legs).union(attached)
        self.sending = self.sending.difference(legs).union(sending)
        for leg in legs:
            self.network.set_data(leg, leg in sending)

    def run(self, steer: Callable[[], None]) -> Run:
        """Call `steer` after each report."""
        seconds = _WALKING_S if self.drop.users[:, 2:].any() else _STILL_S
        steps, changes, paths = [], 0, self._data_paths()
        for _ in range(round(seconds / REPORT_S)):
            steer()
            steps.append(self.network.by_user(self.network.advance()))
            before, paths = paths, self._data_paths()
            changes += sum(old != new for old, new in zip(before, paths, strict=True))
        return Run(np.mean(steps, axis=0), changes)

    def _data_paths(self) -> list[set[int | None]]:
        return [{leg.cell for leg in legs if leg in self.sending} for legs in self.legs]


def run_a3(drop: Drop, max_links: int = 1, offset_db: float = 0.0) -> Run:
    """ns-3's A3 hands each leg over within its carrier.

    It measures no other carrier, so the same rule is applied here between a user's two legs, with
    `offset_db` for the small cells' carrier. With two links, both carry data all the time.
    """
    with simulate(drop, _first_links(drop, 1), a3=True) as network:
        users = Steered(network, drop, offset_db)
        ahead: set[Leg] = set()

        def steer() -> None:
            for legs in users.legs:
                best = max(legs, key=users.level_dbm)
                serving_dbm = max(users.level_dbm(leg) for leg in legs if leg in users.sending)
                was_ahead = best in ahead
                ahead.difference_update(legs)
                if max_links == 2:
                    users.use(legs, legs, legs)
                elif users.level_dbm(best) > serving_dbm + _HYSTERESIS_DB:
                    ahead.add(best)
                    if was_ahead:
                        users.use(legs, [best], [best])

        return users.run(steer)


def run_controller(drop: Drop, max_links: int = 1, flags: Sequence[str] = ()) -> Run:
    """Send each report to `dualcell control`, and obey its commands. `flags` are passed on."""
    with tempfile.TemporaryDirectory() as folder:
        cells = Path(folder, "cells.csv")
        drop.cell_table().write_csv(cells)
        command = ["-m", "dualcell", "control", "--cells", cells, "--max-links", max_links, *flags]
        with (
            started(sys.executable, *command) as controller,
            simulate(drop, _first_links(drop, max_links)) as network,
        ):
            users = Steered(network, drop)
            return users.run(lambda: _exchange(users, controller))


def _exchange(users: Steered, controller: Child) -> None:
    reports = []
    for user, legs in enumerate(users.legs):
        serving = {leg.cell for leg in legs if leg in users.attached}
        heard = {cell: rsrp for leg in legs for cell, rsrp in leg.rsrp_dbm.items()}
        reports += [
            {"ue": str(user), "cell": users.drop.cells[cell].name}
            | {"rsrp_dbm": rsrp, "serving": cell in serving}
            for cell, rsrp in heard.items()
        ]
    line = json.dumps({"time_s": users.network.time_s, "reports": reports})
    answer = json.loads(controller.ask(line))
    if "error" in answer:
        raise RuntimeError(f"dualcell control refused a report: {answer['error']}")
    for command in answer["commands"]:
        _obey(users, command)
    for leg in users.network.legs:  # A spare leg follows its strongest cell, to stay connected.
        if leg not in users.attached and leg.rsrp_dbm and leg.cell != strongest(leg.rsrp_dbm):
            users.network.hand_over(leg, strongest(leg.rsrp_dbm))


def _obey(users: Steered, command: dict[str, Any]) -> None:
    legs = users.legs[int(command["ue"])]
    wanted = {
        tier: users.drop.cell_number(name)
        for tier in ("macro", "small")
        if (name := command[f"{tier}_cell"]) is not None
    }
    chosen: dict[str, Leg] = {}
    for tier, cell in wanted.items():
        carrier = users.drop.cells[cell].carrier
        free = [leg for leg in legs if leg.carrier == carrier and leg not in chosen.values()]
        # One that is there already; else one that the other link does not need.
        chosen[tier] = min(free, key=lambda leg: (leg.cell != cell, leg.cell in wanted.values()))
        if chosen[tier].cell != cell:
            users.network.hand_over(chosen[tier], cell)
    sending = [leg for tier, leg in chosen.items() if tier in _DATA_TIERS[command["bearer"]]]
    users.use(legs, list(chosen.values()), sending)


def _first_links(drop: Drop, least_legs: int) -> list[tuple[int, int]]:
    """Each user's strongest cell on each carrier; twice, if that gives too few legs."""
    carriers = sorted({cell.carrier for cell in drop.cells})
    return [
        (user, strongest({c: rsrp for c, rsrp in heard.items() if drop.cells[c].carrier == each}))
        for user, heard in enumerate(survey(drop))
        for each in carriers * max(least_legs // len(carriers), 1)
    ]


def speed_of(seed: int) -> float:
    """Drops take turns to have still and walking users."""
    return WALKING_MPS * (seed % 2)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other flags, such as --record, go to dualcell control."
    )
    parser.add_argument("--drops", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--carriers", type=int, choices=(1, 2), default=2)
    parser.add_argument("--max-links", type=int, choices=(1, 2), default=1)
    given, flags = parser.parse_known_args()
    for seed in range(given.first_seed, given.first_seed + given.drops):
        drop = draw(seed, given.carriers, speed_of(seed))
        ours, theirs = run_controller(drop, given.max_links, flags), run_a3(drop)
        print(
            f"drop {seed}, {speed_of(seed):g} m/s: {ours.gain_over(theirs):+.1%} over A3; slowest "
            f"user {ours.mbps.min():.2f} Mb/s, against {theirs.mbps.min():.2f}; "
            f"{ours.changes} changes, against {theirs.changes}",
            flush=True,
        )


if __name__ == "__main__":
    main()
