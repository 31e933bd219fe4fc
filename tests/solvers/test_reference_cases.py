"""Networks whose optima other solvers have found."""

import csv

import pytest

import dualcell


def network(shared, case):
    folder = shared / "cases" / case
    return dualcell.read_network(folder / "links.csv", cells=folder / "cells.csv")


def expected(shared, objective):
    with (shared / "cases" / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["objective"] == objective]
    assert rows
    return [(network(shared, row["case"]), row["method"], float(row["value_mbps"])) for row in rows]


def test_sum_rates(shared):
    for case, method, value in expected(shared, "sum-rate"):
        result = dualcell.solve(case, method=method)
        assert result.value == pytest.approx(value, rel=1e-6)
        assert (result.status == "optimal") == (method == "optimal")


@pytest.mark.parametrize(("scheduler", "gap"), [("optimal", 5e-4), ("round-robin", 5e-3)])
def test_proportional_fairness(shared, scheduler, gap):
    for case, _, bound in expected(shared, "pf"):
        result = dualcell.solve(case, "pf", scheduler=scheduler)
        assert result.gap <= gap
        assert bound / (1 + gap) <= result.value <= bound
