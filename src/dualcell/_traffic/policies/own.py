"""A user's own policy: a Python function of a file's links and the cells' loads."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from dualcell._base.errors import InputError, listing
from dualcell._base.user_code import Function, own_traceback
from dualcell._model.network import Parts
from dualcell._traffic.engine.records import NONE, Records, World
from dualcell._traffic.policies.choice import Policy

_TIERS = ("macro", "small")


class Link(NamedTuple):
    """A link that a file could use. `rate_mbps` is what it would get now, alone in the cell."""

    ue: str
    cell: str
    tier: str
    rate_mbps: float


class File(NamedTuple):
    """A file that has ended. `cells` carried it, and `time_s` is when it arrived."""

    number: int
    ue: str
    time_s: float
    size_mbit: float
    delay_s: float
    cells: tuple[str, ...]


class Moment(NamedTuple):
    """The file that arrives now, and those that have `finished` since the one before it.

    Each load is a run of its own, whose `number` and `time_s` start from 0.
    """

    number: int
    time_s: float
    size_mbit: float
    finished: list[File]


class Loads(Mapping[str, int]):
    """From each cell's id to the files that it is sending now."""

    def __init__(self, ids: list[str], cells: Records) -> None:
        self._number = {cell: number for number, cell in enumerate(ids)}
        self._files = cells["files"]

    def __getitem__(self, cell: str) -> int:
        return self._files.item(self._number[cell])

    def __iter__(self) -> Iterator[str]:
        return iter(self._number)

    def __len__(self) -> int:
        return len(self._number)

    def __repr__(self) -> str:
        return repr(dict(self))


class Asker:
    """Puts the engine's offers to the function, and hands its checked answer back."""

    def __init__(self, policy: Policy, parts: Parts, world: World) -> None:
        assert policy.function is not None
        self._name, self._function = policy.name, policy.function
        self._ues, self._cells = parts.users.ids, parts.cells.ids.to_list()
        self._loads = Loads(self._cells, world.cells)
        self._state, self._cell_of = world.state[0], world.links["cell"]
        self._offers = world.offers[["link", "tier", "rate_mbps"]]
        self.wants_moment = _needs_three_arguments(policy.function)
        self._finished: list[File] = []

    def note(self, ended: Records) -> None:
        """Keep these `ENDED` files for the next question."""
        for number, user, time_s, size_mb, took_s, first, second, _ in ended.tolist():
            cells = tuple(self._cells[cell] for cell in (first, second) if cell != NONE)
            self._finished.append(File(number, self._ues[user], time_s, size_mb, took_s, cells))

    def answer(self, user: int, size_mb: float) -> None:
        state, ue, more = self._state, self._ues[user], []
        if self.wants_moment:
            more = [
                Moment(int(state["arrived"]), float(state["elapsed_s"]), size_mb, self._finished)
            ]
            self._finished = []
        links = [
            Link(ue, self._cells[self._cell_of.item(link)], _TIERS[tier], rate_mbps)
            for link, tier, rate_mbps in self._offers[: state["offered"]].tolist()
        ]
        try:
            chosen = self._function(list(links), self._loads, *more)
            is_many = isinstance(chosen, Iterable) and not isinstance(chosen, str | Link)
            chosen = [each for each in (chosen if is_many else [chosen]) if each is not None]
        except (Exception, SystemExit) as error:
            raise InputError(
                f"the policy {self._name!r} failed on a file of user {ue!r}.\n"
                + own_traceback(error)
            ) from error
        state["first"], state["second"] = self._places(chosen, links)
        state["is_answered"] = True

    def _places(self, chosen: list[Any], links: list[Link]) -> tuple[int, int]:
        offered = [link.cell for link in links]
        cells = [each.cell if isinstance(each, Link) else each for each in chosen]
        for cell in cells:
            if not isinstance(cell, str) or cell not in offered:
                raise self._fault(f"{cell!r}", links)
        places = [offered.index(cell) for cell in dict.fromkeys(cells)]
        if not places:
            raise self._fault("no cell", links)
        if len({links[place].tier for place in places}) < len(places):
            raise self._fault(f"two cells of one tier ({listing(cells)})", links)
        return places[0], places[1] if places[1:] else NONE

    def _fault(self, given: str, links: list[Link]) -> InputError:
        return InputError(
            f"the policy {self._name!r} gave {given} for a file of user {links[0].ue!r}. It must "
            "return one of the links that it is given, or one of each tier, or their cells' ids: "
            f"{listing([link.cell for link in links])}."
        )


def _needs_three_arguments(function: Function) -> bool:
    """A third one with a default is the function's own setting, and is left alone."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    positional = (each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD)
    return sum(each.default is each.empty for each in positional) >= 3
