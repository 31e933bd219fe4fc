"""The wrapper around HiGHS: its answers, and Ctrl-C."""

import _thread
import math
import threading

import numpy as np
import pytest
from scipy import sparse

from dualcell._solvers.highs import Programme, minimise


def programme(cost, rows, low, high, **rest):
    matrix = sparse.csc_array(np.array(rows, dtype=float))
    columns = matrix.indptr, matrix.indices, matrix.data
    return Programme(np.array(cost, float), columns, np.array(low), np.array(high), **rest)


def market_split():
    """Cornuejols and Dawande's problem, which takes branch and bound hours at this size."""
    rows = np.random.default_rng(0).integers(0, 100, (6, 50))
    half = (rows.sum(axis=1) // 2).astype(float)
    return programme(np.zeros(50), rows, half, half, upper=1.0, integer=True)


def test_a_linear_programme_has_a_point_a_bound_and_duals():
    outcome = minimise(programme([-3, -2], [[2, 2]], [-np.inf], [3.0], upper=1.0))
    assert (outcome.status, outcome.bound) == ("optimal", -4)
    assert outcome.x.tolist() == [1, 0.5] and outcome.row_dual.tolist() == [-1]


def test_only_the_marked_variables_are_whole():
    mixed = programme([-3, -2], [[2, 2]], [-np.inf], [3.0], integer=np.array([True, False]))
    assert minimise(mixed, start=np.zeros(2)).x == pytest.approx([1, 0.5])
    assert minimise(mixed._replace(integer=True)).bound == pytest.approx(-3)


def test_none_exists_differs_from_none_found():
    impossible = minimise(programme([1], [[2]], [1.0], [1.0], integer=True))
    assert (impossible.status, impossible.x, impossible.bound) == ("infeasible", None, math.inf)
    stopped = minimise(market_split(), {"time_limit": 0.0})
    assert (stopped.status, stopped.x) == ("stopped", None) and stopped.bound <= 0


def test_ctrl_c_stops_highs_and_leaves_it_usable():
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        minimise(market_split(), {"time_limit": 600.0})
    for thread in threading.enumerate():
        if thread.name.startswith("highs"):
            thread.join(60)
            assert not thread.is_alive()
    assert minimise(programme([1], [[2]], [1.0], [5.0], integer=True)).x.tolist() == [1]
