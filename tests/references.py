"""Slow, plain versions of the model and the methods. They share no code with dualcell."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linear_sum_assignment, linprog


def alpha_of(objective):
    named = {"sum-rate": 0.0, "pf": 1.0, "max-min": math.inf}
    return named[objective] if objective in named else float(objective.split(":")[1])


def objective_value(rates, weight, objective):
    """`rates` is (..., users)."""
    alpha, part = alpha_of(objective), weight / weight.sum()
    if objective == "sum-rate":
        return rates @ weight
    if alpha == math.inf:
        return (rates / weight).min(axis=-1)
    with np.errstate(divide="ignore"):
        if alpha == 1:
            return np.exp(np.log(rates) @ part)
        return (rates ** (1 - alpha) @ part) ** (1 / (1 - alpha))


def _tiers(row, macros):
    cells = np.flatnonzero(row > 0)
    return cells[cells < macros].tolist(), cells[cells >= macros].tolist()


def associations(rates, macros, max_links, widest=False):
    """Every association as a 0/1 matrix; or only those to which no link can be added."""
    per_user = []
    for row in rates:
        macro, small = _tiers(row, macros)
        pairs = list(itertools.product(macro, small)) if max_links == 2 else []
        choices = pairs if widest and pairs else pairs + [(c,) for c in macro + small]
        per_user.append([np.isin(np.arange(len(row)), choice) for choice in choices])
    return np.array(list(itertools.product(*per_user)))


def round_robin_optimum(rates, macros, weight, objective, max_links=2):
    on = associations(rates, macros, max_links)
    shares = on / np.maximum(on.sum(axis=1, keepdims=True), 1)
    return objective_value((shares * np.nan_to_num(rates)).sum(axis=2), weight, objective).max()


def shares_optimum(rates, macros, weight, objective, max_links, floor, backhaul):
    """A low and a high estimate of the optimum with free shares; None if infeasible."""
    found = [
        _best_shares(np.nan_to_num(rates) * on, weight, objective, floor, backhaul)
        for on in associations(rates, macros, max_links, widest=True)
    ]
    found = [pair for pair in found if pair is not None]
    return (max(low for low, _ in found), max(high for _, high in found)) if found else None


def _best_shares(rates, weight, objective, floor, backhaul):
    """Cutting planes on the objective, which is concave and homogeneous."""
    user, cell = np.nonzero(rates)
    link = np.arange(len(user))
    to_rates, to_cells = np.zeros((len(rates), len(link))), np.zeros((len(backhaul), len(link)))
    to_rates[user, link], to_cells[cell, link] = rates[user, cell], 1
    carried = to_cells * rates[user, cell] / backhaul[:, None]
    limits = np.vstack([to_cells, carried, -to_rates[floor > 0] / floor[floor > 0, None]])
    rows = [np.append(row, 0) for row in limits]
    ends = [1] * (2 * len(backhaul)) + [-1] * int((floor > 0).sum())
    alpha = alpha_of(objective)
    point = np.minimum(rates, backhaul).sum(axis=1) / len(rates)
    unit, low = objective_value(point, weight, objective), 0.0
    for _ in range(200):
        if alpha == math.inf:
            slopes = np.diag(1 / weight)
        else:
            slope = weight * point**-alpha
            slopes = [slope * objective_value(point, weight, objective) / (slope @ point)]
        rows += [np.append(-slope @ to_rates / unit, 1) for slope in slopes]
        ends += [0] * len(slopes)
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        answer = linprog(np.append(0 * link, -1), np.array(rows), ends, options=tight)
        if answer.status == 2:
            return None
        reached, high = to_rates @ np.maximum(answer.x[:-1], 0), -answer.fun * unit
        low = max(low, objective_value(reached, weight, objective))
        if high <= low * (1 + 1e-5) or alpha in (0, math.inf):
            break
        point = np.maximum(reached, 0.2 * point)
    return low, high


def one_macro_optimum(rates):
    """The plain dynamic programme: an assignment problem for each cell and each pair of loads."""
    rates = np.nan_to_num(rates)
    a, b = rates[:, 0], rates[:, 1:].max(axis=1, initial=0)
    home = rates[:, 1:].argmax(axis=1)
    best = 0.0
    for n in range(len(a) + 1):
        totals = {int((b == 0).sum()): a[b == 0].sum() / max(n, 1)}
        for c in np.unique(home[b > 0]):
            mine = (home == c) & (b > 0)
            merged = {}
            for count, value in _cell_table(a[mine], b[mine], max(n, 1)).items():
                for before, total in totals.items():
                    merged[before + count] = max(merged.get(before + count, 0), total + value)
            totals = merged
        best = max(best, totals.get(n, 0))
    return best


def _cell_table(a, b, n):
    """The cell's users' best summed rate for each number of them on the macro."""
    size, table = len(a), {}
    on_macro = np.where(a > 0, a / n, -1e9)
    for s in range(size + 1):
        on_small = b / max(s, 1)
        for m in range(size - s, size + 1):
            seats = [on_macro] * (size - s) + [on_small] * (size - m)
            worth = np.array(seats + [on_macro + on_small] * (s + m - size))
            value = worth[linear_sum_assignment(worth, maximize=True)].sum()
            if value >= 0:
                table[m] = max(table.get(m, 0), value)
    return table


def literal_paper(rates, macros):
    """The paper's procedures, with power sets and exact fractions: who is on, and the count."""
    columns = [
        sorted(np.flatnonzero(column > 0), key=lambda k, column=column: -column[k])
        for column in rates.T
    ]
    sets = [column[:1] for column in columns]
    current = [0] * len(columns)
    served = {k for members in sets for k in members}
    evaluations = 0

    def mean(c, members):
        return sum(Fraction(rates[k, c]) for k in members) / len(members)

    while True:
        offers = []
        for c, column in enumerate(columns):
            following = next((i for i, k in enumerate(column) if k not in served), None)
            if following is None:
                continue
            between = column[current[c] + 1 : following]
            for size in range(len(between) + 1):
                for subset in itertools.combinations(between, size):
                    evaluations += 1
                    added = [*subset, column[following]]
                    loss = mean(c, sets[c]) - mean(c, sets[c] + added)
                    offers.append((loss, c >= macros, c, len(offers), following, added))
        if not offers:
            break
        _, _, c, _, current[c], added = min(offers)
        sets[c] += added
        served |= set(added)
    on = np.zeros(rates.shape, dtype=bool)
    for c, members in enumerate(sets):
        on[members, c] = True
    return on, evaluations
