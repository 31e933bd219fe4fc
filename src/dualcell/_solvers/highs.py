"""The one place that runs HiGHS, so that Ctrl-C stops it."""

import math
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._solvers.budget import Budget

CLOSING_GAP = 1e-7  # HiGHS stops here: a tenth of the gap that counts as optimal.
_POLL_S = 0.1  # How often the main thread wakes to hear Ctrl-C.
_GRACE_S = 0.5  # How long Ctrl-C then waits for HiGHS to stop.

PRECISE = {"mip_feasibility_tolerance": 1e-8, "mip_pscost_minreliable": 2}
"""Options that keep constraints tighter than the scorer does, with little strong branching."""


class Programme(NamedTuple):
    """Minimise ``cost @ x`` with ``row_lower <= A x <= row_upper`` and ``lower <= x <= upper``.

    Attributes:
        matrix: ``A`` in compressed columns: where each column starts, the rows, and the entries.
        integer: Which variables are whole numbers: all, none, or a mask.
    """

    cost: Floats
    matrix: tuple[Ints, Ints, Floats]
    row_lower: Floats
    row_upper: Floats
    lower: Floats | float = 0.0
    upper: Floats | float = math.inf
    integer: Bools | bool = False


Term = tuple[Ints, Ints, Ints | Floats | float]
"""Entries of a matrix: their rows, variables and factors."""


class Rows:
    """The constraints of a programme, gathered a family at a time."""

    def __init__(self) -> None:
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._limits: list[Floats] = []

    def add(self, count: int, low: Floats | float, high: Floats | float, *terms: Term) -> None:
        """Add `count` rows from `low` to `high`, which the `terms` number from 0."""
        height = sum(limits.shape[1] for limits in self._limits)
        for row, variable, factor in terms:
            self._entries.append((height + row, variable, np.ones(len(row)) * factor))
        self._limits.append(np.array([np.zeros(count) + low, np.zeros(count) + high]))

    def compressed(self, variables: int) -> tuple[tuple[Ints, Ints, Floats], Floats, Floats]:
        """The matrix in compressed columns, and the rows' limits."""
        row, variable, factor = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.lexsort((row, variable))
        start = np.searchsorted(variable[order], np.arange(variables + 1))
        low, high = np.hstack(self._limits)
        return (start, row[order], factor[order]), low, high


def limits(budget: Budget, nodes: int) -> dict[str, float | int]:
    """The options that keep HiGHS to the budget's deadline, and to so many `nodes`."""
    return {"time_limit": budget.left_s(), "mip_max_nodes": min(nodes, 2**31 - 1)}


@dataclass(frozen=True, eq=False)
class Outcome:
    """What HiGHS found.

    Attributes:
        status: ``stopped`` means by a limit on time, nodes, iterations or the objective.
        x: The best feasible point, if there is one.
        bound: No feasible point costs less: infinite if there is none, minus infinity if unknown.
        row_dual: Of a linear programme, the cost's change for a unit rise in each row's limit.
    """

    status: Literal["optimal", "infeasible", "stopped", "failed"]
    x: Floats | None = None
    bound: float = -math.inf
    row_dual: Floats | None = None


def minimise(
    programme: Programme,
    options: Mapping[str, float | int | bool | str] | None = None,
    start: Floats | None = None,
) -> Outcome:
    """Solve with these of HiGHS's own `options`, such as ``time_limit``, from the point `start`."""
    import highspy

    highs = highspy.Highs()
    for option, value in {"output_flag": False, **(options or {})}.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {option} = {value!r}")
    count = len(programme.cost)
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = count, len(programme.row_lower)
    model.col_cost_ = programme.cost
    model.col_lower_ = np.zeros(count) + programme.lower
    model.col_upper_ = np.zeros(count) + programme.upper
    model.row_lower_, model.row_upper_ = programme.row_lower, programme.row_upper
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = programme.matrix
    integer = np.broadcast_to(programme.integer, count)
    if integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[is_whole] for is_whole in integer.tolist()]
    highs.passModel(model)
    if start is not None:
        highs.setSolution(count, np.arange(count, dtype=np.int32), start)
    _run(highs)
    return _outcome(highs, bool(integer.any()))


def _run(highs: Any) -> None:
    """Python hears Ctrl-C only on its main thread, and not in a C call: HiGHS gets another."""
    if threading.current_thread() is not threading.main_thread():
        highs.run()
        return

    def work() -> None:
        highs.run()
        highs.resetGlobalScheduler(False)  # Or this thread's end can deadlock on Windows.

    pool = ThreadPoolExecutor(1, "highs")
    running = pool.submit(work)
    try:
        while not wait([running], _POLL_S).done:
            pass
    except BaseException:
        # HiGHS reads its time limit far more often than it calls back. If it is slow even to do
        # that, it ends in the background; Python waits for it before exiting.
        highs.setOptionValue("time_limit", 0.0)
        wait([running], _GRACE_S)
        raise
    finally:
        pool.shutdown(wait=False)
    running.result()


def _outcome(highs: Any, is_integer: bool) -> Outcome:
    import highspy

    status, info, known = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status == known.kInfeasible:
        return Outcome("infeasible", bound=math.inf)
    is_optimal = status == known.kOptimal
    stops = (known.kTimeLimit, known.kSolutionLimit, known.kIterationLimit, known.kObjectiveTarget)
    if not is_optimal and status not in stops:
        return Outcome("failed")
    solution = highs.getSolution()
    is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(solution.col_value) if is_feasible else None
    bound, row_dual = -math.inf, None
    if is_integer and info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound):
        bound = info.mip_dual_bound
    elif is_optimal and not is_integer:
        bound, row_dual = info.objective_function_value, np.array(solution.row_dual)
    return Outcome("optimal" if is_optimal else "stopped", x, bound, row_dual)
