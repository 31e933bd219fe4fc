"""The file simulator: beside Ciw's processor-sharing queue, as the network grows, and its gains."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import ciw
import numpy as np

import dualcell
from benchmarks.harness import check, heading, isolated, show, show_target, timed
from dualcell._base.arrays import Floats
from dualcell._base.compiled import threads
from dualcell._base.errors import recorded_warnings
from dualcell._model.network import Network
from dualcell._options.traffic import FEWEST_FILES, TrafficOptions
from dualcell._traffic.policies.own import Link, Loads
from dualcell._traffic.simulate import simulate_with

_CIW_FILES = 30_000
_FILES = 500_000
_FAIR_LOADS = (0.2, 0.5, 0.8, 0.95)
_MODES = ("load", "full")
_LOAD_A_CELL_MBPS = 11.0
"""About half of hetnet's capacity."""


class _Speed(NamedTuple):
    files_a_second: float
    start_s: float
    throughput_mbps: float


def run() -> None:
    heading("Bursty traffic: files a second on one thread, with their statistics")
    with threads(1):
        _beside_ciw()
        _growing()
    (seconds, points), peak = isolated(_whole_command)
    show(f"hetnet, {points} policies and loads, on all threads", f"{seconds:.1f} s, {peak:.0f} MB")
    _, peak = isolated(_overloaded)
    show("hetnet, every policy at 100 times its capacity", f"{peak:.0f} MB")
    _fair_baselines()


def _fair_baselines() -> None:
    heading("Bursty traffic: throughput at 20%, 50%, 80% and 95% of the capacity, on drop 0")
    rules = {f"power {k}": partial(_power_rule, power=k) for k in (2, 3)}
    for preset in ("hetnet", "endc"):
        network = dualcell.load_scenario(preset).drop(0)
        *simple, beside = _throughputs(network, ["single", *rules.items(), "best-single"], 20_000)
        best, dual = _throughputs(network, ["best-single", "dual"], _FILES)
        for label, ratios in (
            ("best-single over the best simple rule", beside / np.max(simple, axis=0)),
            ("dual over best-single", dual / best),
        ):
            show(f"{preset}, {label}", ", ".join(f"{ratio:.2f}" for ratio in ratios))
            show_target("  the least", float(ratios.min()), at_least=0.97)


def _power_rule(links: list[Link], loads: Loads, power: int) -> Link:
    return max(links, key=lambda link: link.rate_mbps**power / (loads[link.cell] + 1))


def _throughputs(network: Network, policies: list[Any], files: int) -> Floats:
    """Shape (policies, loads); 0 where overloaded."""
    options = TrafficOptions(_FAIR_LOADS, policies, files=files, relative=True)
    with recorded_warnings(quiet=True):
        rates = simulate_with(network, options).table["throughput_mbps"]
    return rates.fill_null(0).to_numpy().reshape(len(policies), -1)


def _beside_ciw() -> None:
    def with_ciw() -> float:
        ciw.seed(0)
        queue = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(0.5)],
            service_distributions=[ciw.dists.Exponential(1.0)],
            number_of_servers=[float("inf")],
        )
        simulation = ciw.Simulation(queue, node_class=ciw.PSNode)
        simulation.simulate_until_max_customers(_CIW_FILES)
        records = simulation.get_all_records()
        return len(records) / sum(record.service_time for record in records)

    cell = dualcell.read_network(
        {"ue": ["u"], "cell": ["c"], "rate_mbps": [1.0]},
        {"cell": ["c"], "tier": ["macro"], "bandwidth_mhz": [10]},
    )
    seconds, theirs = timed(with_ciw, 3)
    options = TrafficOptions([0.5], ["single"], file_sizes="exponential", files=4 * _FILES)
    rate, _, ours = _speed(cell, options)
    check(abs(theirs / 0.5 - 1) < 0.1 and abs(ours / 0.5 - 1) < 0.02, "both give 1 - load")
    show("One cell at half load: Ciw", f"{_CIW_FILES / seconds:,.0f}")
    show("One cell at half load: dualcell", f"{rate:,.0f}")
    show_target("  times Ciw's", rate * seconds / _CIW_FILES, at_least=100)


def _growing() -> None:
    small, large = (
        dualcell.load_scenario(
            "hetnet",
            {"layout.sites": sites, "users.count": 180 * sites, "layout.wrap_around": wrap},
        ).drop(0)
        for sites, wrap in ((7, True), (70, False))
    )
    for mode in _MODES:
        for policy in ("single", "dual"):
            options = TrafficOptions(policies=[policy], interference=mode, files=_FILES)
            few, many = (
                _speed(network, replace(options, loads=_LOAD_A_CELL_MBPS * len(network.cells)))
                for network in (small, large)
            )
            rate = few.files_a_second
            show(f"hetnet at half load, {policy}, {mode} interference", f"{rate:,.0f}")
            ratio = rate / many.files_a_second
            show_target("  time a file with ten times the cells", ratio, at_most=2)
            starts = f"{few.start_s:.2f} s, {many.start_s:.2f} s"
            show("  capacity and warm-up, at the two sizes", starts)


def _speed(network: Network, options: TrafficOptions) -> _Speed:
    """From a long run and one of the fewest files, so that the two kinds of time come apart."""
    shortest = partial(simulate_with, network, replace(options, files=FEWEST_FILES))
    shortest()
    start_s, _ = timed(shortest, 3)
    seconds, result = timed(partial(simulate_with, network, options), 3)
    row = result.table.row(0, named=True)
    check(row["stable"], "half load is stable")
    return _Speed(row["files"] / (seconds - start_s), start_s, row["throughput_mbps"])


def _whole_command() -> tuple[float, int]:
    result = dualcell.simulate_traffic(dualcell.load_scenario("hetnet").drop(0))
    return result.seconds, len(result.table)


def _overloaded() -> None:
    options = TrafficOptions([100], relative=True)
    result = simulate_with(dualcell.load_scenario("hetnet").drop(0), options)
    check(not result.table["stable"].any(), "100 times the capacity overloads every policy")


if __name__ == "__main__":
    run()
