"""Apply `solve`'s association in ns-3, and set its predicted gain beside the measured one.

From the repository's root: python -m examples.ns3.snapshots --drops 4
"""

import argparse
from dataclasses import dataclass
from typing import Any

import polars as pl

import dualcell
from examples.ns3.drops import Drop, draw
from examples.ns3.simulator import Rates, geometric_mean, simulate, survey

_SETTLE_S = 0.4
"""For attachment, the first CQIs and the scheduler's averages."""
_MEASURE_S = 0.8

Links = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Outcome:
    """Each user's Mb/s under `solve`'s association, and with the strongest cell."""

    predicted: Rates
    measured: Rates
    strongest_predicted: Rates
    strongest_measured: Rates
    two_links: int

    @property
    def predicted_gain(self) -> float:
        """In the geometric mean; 0.1 is 10%."""
        return geometric_mean(self.predicted) / geometric_mean(self.strongest_predicted) - 1

    @property
    def measured_gain(self) -> float:
        return geometric_mean(self.measured) / geometric_mean(self.strongest_measured) - 1

    def __str__(self) -> str:
        return (
            f"predicted {self.predicted_gain:+7.1%}, measured {self.measured_gain:+7.1%}; slowest "
            f"user {self.measured.min():.2f} Mb/s; {self.two_links} of {len(self.measured)} on "
            "two links"
        )


class Testbed:
    """A drop of still users. Each association is simulated once, however often it is tried."""

    def __init__(self, drop: Drop) -> None:
        self._drop = drop
        rows = [
            (str(user), drop.cells[cell].name, rsrp)
            for user, heard in enumerate(survey(drop))
            for cell, rsrp in heard.items()
        ]
        self._heard = pl.DataFrame(rows, ["ue", "cell", "rsrp_dbm"], orient="row")
        self.network = dualcell.read_network(self._heard, drop.cell_table())
        self._runs: dict[Links, Rates] = {}

    def try_solve(self, **options: Any) -> Outcome:
        """Solve for `pf` with these keywords, and simulate the answer and the strongest cell."""
        best = dualcell.solve(self.network, "pf", **options)
        options["method"] = "stronger"
        usual = dualcell.solve(self.network, "pf", **options)
        return Outcome(
            best.assignment["rate_mbps"].to_numpy(),
            self._measure(best),
            usual.assignment["rate_mbps"].to_numpy(),
            self._measure(usual),
            best.summary()["bearers"]["split"],
        )

    def runs(self) -> list[pl.DataFrame]:
        """A table for each run so far, with the columns that `calibrate` reads."""
        tables = []
        for links, mbps in self._runs.items():
            served = pl.DataFrame(
                {
                    "ue": [str(user) for user, _ in links],
                    "cell": [self._drop.cells[cell].name for _, cell in links],
                    "throughput_mbps": mbps,
                }
            )
            table = self._heard.join(served, on=["ue", "cell"], how="left", maintain_order="left")
            tables.append(table.with_columns(serving=pl.col("throughput_mbps").is_not_null()))
        return tables

    def _measure(self, result: dualcell.Result) -> Rates:
        links = tuple(
            (int(row["ue"]), self._drop.cell_number(row[f"{tier}_cell"]))
            for row in result.assignment.iter_rows(named=True)
            for tier in ("macro", "small")
            if row[f"{tier}_share"] > 0
        )
        if links not in self._runs:
            with simulate(self._drop, links) as network:
                for leg in network.legs:
                    network.set_data(leg, True)
                network.advance(_SETTLE_S)
                self._runs[links] = network.advance(_MEASURE_S)
        rates = pl.DataFrame({"user": [user for user, _ in links], "mbps": self._runs[links]})
        return rates.group_by("user").sum().sort("user")["mbps"].to_numpy()


def calibrated_curve(seeds: range) -> pl.DataFrame:
    """Fit a curve to runs on these drops, each of which is one time of a log."""
    logs: list[pl.DataFrame] = []
    cells = []
    for seed in seeds:
        drop = draw(seed, carriers_of(seed))
        testbed, own = Testbed(drop), pl.format(f"{seed}:{{}}", "cell").alias("cell")
        testbed.try_solve(realistic=True)
        cells.append(drop.cell_table().with_columns(own))
        for run in testbed.runs():
            logs.append(run.with_columns(own, time_s=len(logs)))
    return dualcell.calibrate(pl.concat(logs), pl.concat(cells)).table


def carriers_of(seed: int) -> int:
    """Drops take turns to have one carrier and two."""
    return 1 + seed % 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--max-links", type=int, choices=(1, 2), default=2)
    parser.add_argument("--rate-model", default="cqi", help="a name, or the file of a curve")
    given = parser.parse_args()
    for seed in range(given.first_seed, given.first_seed + given.drops):
        outcome = Testbed(draw(seed, carriers_of(seed))).try_solve(
            realistic=True, max_links=given.max_links, rate_model=given.rate_model
        )
        print(f"drop {seed}, {carriers_of(seed)} carrier(s): {outcome}", flush=True)


if __name__ == "__main__":
    main()
