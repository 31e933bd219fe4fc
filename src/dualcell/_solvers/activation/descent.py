"""Local search over on-sets: add a cell, drop one, or swap two."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, records
from dualcell._model.rates import downlink_mhz, full_band_rate_mbps
from dualcell._solvers.activation.hearing import Hearing
from dualcell._solvers.activation.switching import Switching
from dualcell._solvers.activation.toggles import LOWEST_NATS, STEPS_A_NAT, Loads, try_switching
from dualcell._solvers.budget import Budget

_LARGEST_ALPHA = 4.0
"""Fairer objectives are ranked by this one, whose sums stay within a float's precision."""

_UNSERVED = -1e6
"""The utility of leaving out a user who must be served: more than any cell could gain."""

_NATS_PER_DB = math.log(10) / 10
_TABLE_NATS = 30  # Up to 78 dB.
_TRIAL_SWEEPS, _SETTLING_SWEEPS = 3, 20
"""The most passes over the users: most moves are made in the first two."""

_LEAST_GAIN = 1e-6  # Less is rounding.
_NEAR_A_CELL = 6
"""Swaps are tried between this many close pairs for each cell. Far cells' gains add up."""

_FAR_CELLS = 4
"""Far swaps are tried among this many of the best cells to add, and of the best to drop."""

_CLOSE_CALLS = 12
"""So many of the changes that lose least are tried again, with their effect on all users."""

_HEATS = (1.0, 0.05)
"""What a random change may lose at first and at last, against what the better changes lose."""

_MOST_ROUNDS = 50  # A guard: a descent takes a handful.


class Descent:
    """An on-set that can be improved.

    Attributes:
        total: The utility that ranks on-sets, but for a constant.
        size: The links that are read in switching every cell once, as a measure of work.
    """

    def __init__(self, switching: Switching, alpha: float) -> None:
        self._optional = switching.optional
        self._choices = switching.optional & switching.useful
        hearing = Hearing.of(switching, self._choices)
        problem = switching.problem
        unit = float(np.median(problem.rate)) / max(problem.users / problem.cells, 1.0)
        self.size = (len(hearing.cell) + 1_000) * len(problem.cell) // problem.users
        self._loads = _loads(switching, hearing, min(alpha, _LARGEST_ALPHA), unit)
        self._near = hearing.neighbours(problem.cells)[: _NEAR_A_CELL * self._choices.sum()]
        self._trials, self.total = 0, 0.0
        self._settle()

    @property
    def on(self) -> Bools:
        return np.asarray(self._loads.cells["on"] > 0)

    def go_to(self, on: Bools) -> None:
        """Take this on-set as it is."""
        if len(cells := np.flatnonzero((on != self.on) & self._choices)):
            self._try(cells[None], -math.inf)
            self._settle()

    def descend(self, most_on: int) -> Bools:
        """Come within `most_on` cells, add greedily, and then change what gains. Gives `on`."""
        self._greedily(self._count() - most_on, drop=True)
        self._greedily(most_on - self._count(), drop=False)
        for _ in range(_MOST_ROUNDS):
            switches, gains = self._moves(most_on)
            before, used = self.total, np.zeros(len(self._optional) + 1, dtype=np.bool_)
            for row in switches[gains > _LEAST_GAIN]:
                cells = row[row >= 0]
                count = self._count() + np.where(self.on[cells], -1, 1).sum()
                if count <= most_on and not used[cells].any():
                    used[cells] = self._try(row[None], _LEAST_GAIN)[0] > _LEAST_GAIN
            if self.total > before:
                self._settle()
            elif not self._settle_close_calls(switches[:_CLOSE_CALLS]):
                break
        return self.on

    def anneal(self, most_on: int, rounds: int, seed: int, budget: Budget) -> Bools:
        """Make random changes that lose ever less, and descend from the best on-set on the way."""
        generator, (_, gains) = np.random.default_rng(seed), self._moves(most_on)
        if len(gains) == 0:
            return self.on
        usual = float(np.quantile(np.minimum(np.abs(gains), len(self._loads.users)), 0.25))
        best, highest = self.on, self.total
        for heat in usual * np.geomspace(*_HEATS, rounds):
            if budget.left_s() <= 0:
                break
            self._try(self._random_moves(most_on, generator), -heat * generator.exponential())
            if self.total > highest:
                best, highest = self.on, self.total
        self.go_to(best)
        return self.descend(most_on)

    def _random_moves(self, most_on: int, generator: np.random.Generator) -> Ints:
        """Changes with no cell in common, so that any of them may be made, in any order."""
        on, cells = self.on, generator.permutation(np.flatnonzero(self._choices))
        near = generator.permutation(self._near[on[self._near[:, 0]] != on[self._near[:, 1]]])
        drops, adds = cells[on[cells]], cells[~on[cells]]
        some = 1 + min(len(drops), len(adds)) // 4
        rows = list(zip(drops[:some], adds[:some], strict=False))
        if room := most_on - self._count():
            rows += [(cell, -1) for cell in adds[some:][: min(room, some)]]
        rows += [(cell, -1) for cell in drops[some:][: some if room else 1]]
        used, chosen = {-1}, []
        for row in [*rows, *near.tolist()]:
            if used & set(row) <= {-1}:
                used.update(row)
                chosen.append(row)
        return np.array(chosen or [(-1, -1)], dtype=np.int64)

    def neighbours(self, on: Bools, most_on: int) -> Iterator[Bools]:
        """The on-sets that are one change away from `on`, the most promising first."""
        self.go_to(on)
        switches, gains = self._moves(most_on)
        cell = np.arange(len(on))
        return (on ^ np.isin(cell, row) for row in switches[gains > _UNSERVED / 2])

    def _settle_close_calls(self, switches: Ints) -> bool:
        """Keep the first change that gains once all users move, not just those who hear it."""
        highest = self.total
        for row in switches[:, None]:
            self._try(row, -math.inf)
            self._settle()
            if self.total > highest + _LEAST_GAIN:
                return True
            self._try(row, -math.inf)
            self._settle()
            highest = max(highest, self.total)
        return False

    def _count(self) -> int:
        return int(np.count_nonzero(self.on & self._optional))

    def _try(
        self, switches: Ints, keep_over: float = math.inf, sweeps: int = _TRIAL_SWEEPS
    ) -> Floats:
        gains = np.empty(len(switches))
        switches = np.ascontiguousarray(switches)
        try_switching(self._loads, switches, gains, self._trials, sweeps, keep_over)
        self._trials += len(switches)
        self.total += gains[gains > keep_over].sum()
        return gains

    def _settle(self) -> None:
        self._try(np.full((1, 1), -1), -math.inf, _SETTLING_SWEEPS)

    def _greedily(self, count: int, *, drop: bool) -> None:
        """Drop `count` cells, or add up to that many. A gain is worked out anew when it leads."""
        if count <= 0:
            return
        cells = np.flatnonzero(self._choices & (self.on == drop))
        waiting = list(zip(-self._try(cells[:, None]), cells.tolist(), strict=True))
        heapq.heapify(waiting)
        least = -math.inf if drop else _LEAST_GAIN
        while waiting and count > 0 and -waiting[0][0] > least:
            _, cell = heapq.heappop(waiting)
            rival = max(least, -waiting[0][0] - _LEAST_GAIN) if waiting else least
            gain = self._try(np.array([[cell]]), rival)[0]
            if gain > rival:
                count -= 1
            else:
                heapq.heappush(waiting, (-gain, cell))
        self._settle()

    def _moves(self, most_on: int) -> tuple[Ints, Floats]:
        """Each change that keeps to `most_on`, as a row of one or two cells, best first."""
        on, cells = self.on, np.flatnonzero(self._choices)
        single = np.stack([cells, np.full(len(cells), -1)], axis=1)
        gains = self._try(single)
        ranked = cells[np.argsort(-gains, kind="stable")]
        drops, adds = ranked[on[ranked]][:_FAR_CELLS], ranked[~on[ranked]][:_FAR_CELLS]
        far = np.stack(np.meshgrid(drops, adds), axis=-1).reshape(-1, 2)
        near = self._near[on[self._near[:, 0]] != on[self._near[:, 1]]]
        swaps = np.unique(np.sort(np.concatenate([near, far]), axis=1), axis=0)
        fits = on[cells] | (self._count() < most_on)
        switches = np.concatenate([single[fits], swaps])
        gains = np.append(gains[fits], self._try(swaps))
        order = np.argsort(-gains, kind="stable")
        return switches[order], gains[order]


def _loads(switching: Switching, hearing: Hearing, alpha: float, unit: float) -> Loads:
    """With no optional cell on, and nobody served."""
    problem, coupling = switching.problem, switching.coupling
    split, listed = coupling.interference, problem.network_link
    users = records(problem.users, "first end link seen", "weight utility unserved")
    users["first"], users["end"], users["link"] = problem.start[:-1], problem.start[1:], -1
    users["weight"] = problem.weight / problem.weight.mean()
    users["unserved"] = _UNSERVED * switching.must_serve / users["weight"]

    layers = np.ones(problem.cells) if split.cells.layers is None else split.cells.layers
    _, example, curve = np.unique(layers, return_index=True, return_inverse=True)
    steps = np.arange(_TABLE_NATS * STEPS_A_NAT) + 0.5
    sinr_db, cell = np.meshgrid((LOWEST_NATS + steps / STEPS_A_NAT) / _NATS_PER_DB, example)
    band, varies = downlink_mhz(split.cells), coupling.varies[listed]
    efficiency = full_band_rate_mbps(sinr_db, split.cells, cell, coupling.rate_model) / band[cell]
    links = records(
        len(listed), "cell receiver curve", "log_band log_sinr least floor per_power own"
    )
    links["cell"], links["curve"] = problem.cell, np.where(varies, curve[problem.cell], -1)
    for name in ("receiver", "floor", "per_power", "own"):
        links[name] = getattr(hearing, name)
    links["least"] = switching.least_sinr_db * _NATS_PER_DB
    if split.links.sinr_db is not None:
        links["log_sinr"] = split.links.sinr_db[listed] * _NATS_PER_DB
    with np.errstate(divide="ignore"):
        links["log_band"] = np.log(
            np.where(varies, band[problem.cell], coupling.full_mbps[listed]) / unit
        )
        efficiency = np.log(efficiency)

    # A link with no RSRP has no signal, but its user still has to hear that its cell is switched.
    mute = switching.optional[problem.cell] & (hearing.own == 0)
    source = np.append(hearing.cell, problem.cell[mute])
    order = np.argsort(source, kind="stable")
    signals = records(len(order), "receiver user", "power")
    signals["receiver"] = np.append(hearing.heard_by, hearing.receiver[mute])[order]
    signals["user"] = hearing.user[signals["receiver"]]
    signals["power"] = np.append(hearing.power, hearing.own[mute])[order]
    cells = records(problem.cells, "first end on load", "weight sum")
    count = np.bincount(source, minlength=problem.cells)
    cells["end"], cells["on"] = np.cumsum(count), ~switching.optional
    cells["first"] = cells["end"] - count

    dividing = records(problem.users + 2, "", "factor term")
    log_load = np.log(np.maximum(np.arange(problem.users + 2), 1))
    dividing["factor"] = np.exp((alpha - 1) * log_load)
    dividing["term"] = -log_load if alpha == 1 else np.expm1((alpha - 1) * log_load) / (1 - alpha)
    journal = records(problem.users, "user link", "utility")
    power = np.zeros(len(hearing.user))
    return Loads(users, links, cells, signals, power, efficiency, dividing, journal, 1.0 - alpha)
