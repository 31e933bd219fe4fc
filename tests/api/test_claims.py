"""What is called an optimum is not beaten, and what is called impossible is so on all links."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from dualcell import InfeasibleError, __version__, compare, solve
from dualcell._model.network import Origin
from dualcell._model.score import Answer
from dualcell._report.files.association_files import association_files
from dualcell._solvers import rules
from dualcell._solvers import solve as solving
from tests.networks import network_of, random_rates, served_matrix
from tests.references import objective_value, shares_optimum


def assert_no_row_beats_an_optimum(comparison, weight):
    for name in {"sum-rate optimum", "fair single", "fair dual"} & comparison.results.keys():
        optimum = comparison.results[name]
        for other, row in comparison.results.items():
            if name != "fair single" or served_matrix(row).sum(axis=1).max() == 1:
                rates = row.assignment["rate_mbps"].to_numpy()
                value = objective_value(rates, weight, optimum.objective)
                assert value <= optimum.value * (1 + 1e-9), (other, name)


@pytest.mark.parametrize("scheduler", ["round-robin", "optimal"])
@pytest.mark.parametrize("objective", ["pf", "alpha:2", "max-min"])
def test_no_row_beats_an_optimum(scheduler, objective):
    for seed in range(3):
        generator = np.random.default_rng(seed)
        rates = random_rates(generator, 9, 4, 5, per_tier=4)
        rates = rates[(rates > 0).any(axis=1)]
        weight = generator.uniform(0.5, 2, len(rates)) if seed % 2 else np.ones(len(rates))
        network = network_of(rates, 4, weight)
        options = {"scheduler": scheduler, "time_limit": 0}

        wide = partial(solve, objective=objective, candidates=4, **options)
        comparison = compare(
            network,
            objective,
            candidates=[None, 1][seed // 2],
            methods={
                "sum": partial(wide, objective="sum-rate"),
                "single": partial(wide, max_links=1),
            }
            if seed
            else {},
            current=wide if seed else None,
            **options,
        )
        assert len(comparison.results) == (11 if seed else 8)
        assert_no_row_beats_an_optimum(comparison, weight)


def test_an_unproven_optimum_takes_a_later_row_that_does_better(monkeypatch):
    def poor(problem, *_):
        return Answer(rules.small_cell_only(problem), bound=1e6)

    monkeypatch.setattr(solving, "best_sum_rate", poor)
    comparison = compare(network_of([[10, 9, 1], [10, 9, 1]], 2))
    optimum = comparison.results["sum-rate optimum"]
    assert (optimum.value, optimum.bound, optimum.status) == (20, 1e6, "feasible")


def test_the_optima_share_their_candidates():
    rows = compare(network_of([[10, 9], [10, 9]], 2)).results
    assert rows["sum-rate optimum"].value == rows["fair dual"].sum_rate_mbps == 19


def test_what_is_called_impossible_is_so_over_all_links():
    outcomes = set()
    for seed in range(6):
        generator = np.random.default_rng(seed)
        rates, ones = generator.uniform(5, 10, (3, 4)), np.ones(3)
        rates[:, 1] += 5
        network, max_links = network_of(rates, 1), 1 + seed % 2
        highest = shares_optimum(rates, 1, ones, "max-min", max_links, 0 * ones, np.full(4, np.inf))
        floor = highest[0] * (0.98 if seed % 3 else 1.02)
        options = {"scheduler": "optimal", "max_links": max_links}
        with pytest.raises(InfeasibleError) as raised:
            solve(network, min_rate=floor, **options)
        error = raised.value
        assert error.proven == ("proven impossible" in str(error)) == (floor > highest[1])
        assert solve(network, min_rate=error.floor_mbps, **options).value > 0
        assert f"floor that can be met is {error.floor_mbps:g} Mb/s" in str(error)
        if not error.proven:
            enough = int(re.search(r"--candidates (\d+) meets them", str(error))[1])
            assert solve(network, min_rate=floor, candidates=enough, **options).value > 0
        outcomes.add(error.proven)
    assert outcomes == {True, False}


def test_a_proof_says_what_it_covers(cli, tmp_path):
    (tmp_path / "links.csv").write_text("ue,cell,rate_mbps\na,S,9\na,T,8\nb,S,9\nb,T,8\nb,U,0\n")
    (tmp_path / "cells.csv").write_text(
        "cell,tier,bandwidth_mhz\nS,small,10\nT,small,10\nU,small,10\n"
    )
    said = "--candidates 1, which leaves out 2 listed links; --candidates 2 covers all"
    run = cli("solve", tmp_path, "--out", tmp_path / "out")
    assert said in " ".join(run.stdout.split())
    for name in ("summary.json", "report.html"):
        assert said in (tmp_path / "out" / name).read_text(encoding="utf-8")
    assert "candidates" not in cli("solve", tmp_path, "--candidates", 2).stdout


def test_a_stored_result_carries_its_inputs_and_warnings():
    network = replace(network_of([[5.0], [np.nan]]), _origin=Origin(("a.csv",), ("Look out.",)))
    for outcome in (solve(network), compare(network)):
        summary, page = outcome.summary(), association_files(outcome)["report.html"]
        assert (summary["inputs"], summary["dualcell_version"]) == (["a.csv"], __version__)
        assert summary["warnings"][0] == "Look out." and "Unserved" in summary["warnings"][1]
        assert all(text in page for text in ("a.csv", __version__, *summary["warnings"]))
