"""The greedy algorithm of Kim, Jung and Kim: main(), move() and search()."""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._model.problem import Problem
from dualcell._model.score import Answer
from dualcell._solvers.columns import by_cell
from dualcell._solvers.tournament import Tournament, set_key, tournament


class _Matrix(NamedTuple):
    """The paper's initial matrix: each column's first row, the rows, and each user's columns."""

    first: Ints
    user: Ints
    rate: Floats
    columns_of: Ints


def solve_paper(problem: Problem) -> Answer:
    """Each cell takes its best user; then, round by round, the set that costs least is admitted.

    The paper's columns hold each user's strongest cell of each tier, whatever the candidates.
    """
    links = problem.strongest()
    user, tier = np.nonzero(links >= 0)
    link = links[user, tier]
    rate = problem.rate[link] * problem.weight[user]
    # Ties go to a macro, then to input order: so number the columns that way.
    column = np.argsort(np.argsort(problem.is_small, kind="stable"))[problem.cell[link]]
    first, order = by_cell(column, rate, problem.cells)
    columns_of = np.full((problem.users, 2), -1)
    columns_of[user, tier] = column

    admitted = np.zeros(len(link), dtype=np.bool_)
    searches = np.zeros(problem.users + 64, dtype=np.int64)
    served = np.zeros(problem.users, dtype=np.bool_)
    matrix = _Matrix(first, user[order], rate[order], columns_of)
    total, counts = np.zeros(problem.cells), tuple(np.zeros((5, problem.cells), dtype=np.int64))
    _main(matrix, admitted, searches, served, total, counts, tournament(problem.cells))
    left_out = order[~admitted]
    links[user[left_out], tier[left_out]] = -1
    bits = np.packbits(searches.astype(np.uint8), bitorder="little")
    return Answer(links, rate_evaluations=int.from_bytes(bits.tobytes(), "little"))


@entry_kernel
def _main(
    matrix: _Matrix,
    admitted: Bools,
    searches: Ints,
    served: Bools,
    total: Floats,
    counts: tuple[Ints, ...],
    tree: Tournament,
) -> None:
    """Run the rounds, and leave the literal search's count of subsets in `searches`, in binary.

    A column's offer changes only when the user at its `next` is served, so a round revisits two
    columns, and a tournament tree finds the least loss. A column with ``g`` rows between `current`
    and `next` costs the literal search ``2 ** g`` evaluations in every round that it stays so.
    The arguments from `served` on are empty working space.
    """
    first, user, rate, columns_of = matrix
    load, current, following, extra, since = counts
    columns, (loss, winner) = len(first) - 1, tree
    for c in range(columns):
        current[c] = following[c] = first[c]
        if first[c] < first[c + 1]:
            admitted[first[c]] = served[user[first[c]]] = True
            total[c], load[c] = rate[first[c]], 1

    rounds = 0
    newest = -1
    while True:
        for place in range(columns if newest < 0 else 2):
            c = place if newest < 0 else columns_of[newest, place]
            if c < 0 or following[c] == first[c + 1] or not served[user[following[c]]]:
                continue
            if following[c] > current[c]:
                searches[following[c] - current[c] - 1] += rounds - since[c]
            since[c] = rounds
            following[c] = _move(user, served, following[c], first[c + 1])
            least = np.inf
            if following[c] < first[c + 1]:
                least, extra[c] = _search(rate, total[c], load[c], current[c], following[c])
            set_key(loss, winner, c, least)

        c = winner[1]
        if loss[c] == np.inf:
            break
        rounds += 1
        searches[following[c] - current[c] - 1] += rounds - since[c]
        total[c] += rate[following[c]]
        for row in range(current[c] + 1, current[c] + 1 + extra[c]):
            admitted[row] = True
            total[c] += rate[row]
        load[c] += 1 + extra[c]
        current[c] = following[c]
        newest = user[current[c]]
        admitted[current[c]] = served[newest] = True

    for bit in range(len(searches) - 1):
        searches[bit + 1] += searches[bit] // 2
        searches[bit] %= 2


@inner_kernel
def _move(user: Ints, served: Bools, row: int, end: int) -> int:
    """The column's first row whose user is not served yet, or its end."""
    while row < end and served[user[row]]:
        row += 1
    return row


@inner_kernel
def _search(
    rate: Floats, total: float, load: int, current: int, following: int
) -> tuple[float, int]:
    """The least loss of admitting row `following`, and how many skipped rows come with it.

    A row raises a mean exactly when it beats it, and the rows fall, so the best subset of the
    skipped rows is a prefix.
    """
    old_total, old_load = total, load
    total += rate[following]
    load += 1
    row = current + 1
    while row < following and rate[row] * load > total:
        total += rate[row]
        load += 1
        row += 1
    # One division, so that equal losses of whole-number rates stay equal.
    return (old_total * load - total * old_load) / (old_load * load), row - current - 1
