"""From a drop's cells and users to the links along each user's path."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError, counted
from dualcell._model.network import Links, Users
from dualcell._model.trace import MOST_TRACE_LINKS, Samples
from dualcell._radio.cells import CellPlan, Deployment
from dualcell._radio.channel import Ground
from dualcell._radio.draws import draws_for
from dualcell._radio.links import MOST_PAIRS, LinkPlan
from dualcell._radio.moving.fields import draw_fields
from dualcell._radio.moving.movements import Movements, Recording
from dualcell._radio.moving.paths import Clock, Paths, steps_in
from dualcell._radio.moving.walks import check_walks, walk
from dualcell._radio.settings import ScenarioSettings
from dualcell._radio.users import Crowd, UserPlan
from dualcell._radio.validity import warn_of_range

MOST_SAMPLES = 10_000_000

_LINKS_PER_TIER = 7
"""At most seven cells of a carrier reach an SINR of -8 dB, where a link is usable by default."""


class Streams(NamedTuple):
    """One drop's random numbers. They are apart, so that changing one part leaves the others."""

    cells: np.random.Generator
    users: np.random.Generator
    paths: np.random.Generator
    fields: np.random.Generator


class TracePlan:
    """The part of a scenario's traces that is the same in all of them.

    Attributes:
        notes: How the traces depart from what the scenario says of its drops.
        sample_count: The steps at which a user is present, summed over the users.
    """

    def __init__(
        self,
        settings: ScenarioSettings,
        cells: CellPlan,
        user_list: pl.DataFrame | None,
        movements: Movements | None,
    ) -> None:
        mobility, users = settings.mobility, settings.users
        assert users.count is not None
        self.area, self._settings, self._cells = cells.area, settings, len(cells.table)
        self.notes = _notes(settings, user_list)
        self.recording = None if movements is None else Recording(movements, mobility, cells.area)
        if self.recording is None:
            self.clock = Clock(0.0, mobility.step_s, steps_in(mobility.walk_s, mobility.step_s))
            self.sample_count = users.count * self.clock.steps
        else:
            self.clock, self.sample_count = self.recording.clock, self.recording.size
            user_list = self.recording.user_list(user_list)
            users = users.model_copy(update={"count": len(user_list)})
            self.notes += self.recording.notes
        per_tier = mobility.links_per_tier or max(settings.links_per_tier, _LINKS_PER_TIER)
        changes = {"links_per_tier": per_tier, "fading": "none", "users": users}
        settings = settings.model_copy(update=changes)
        self._users = UserPlan(settings, user_list, indoors=mobility.indoor_users == "still")
        self.links = LinkPlan(settings, cells.table)

    def check_whole(self) -> None:
        """Refuse a trace that is too large to be held all at once."""
        links = self.links.kept
        _check_size(self.sample_count, MOST_SAMPLES, "positions of users")
        _check_size(self.sample_count * links, MOST_TRACE_LINKS, f"links, at {links:,} a position")
        self._check_work()

    def _check_work(self) -> None:
        pairs = f"pairs of a position and one of {counted(self._cells, 'cell')}"
        _check_size(self.sample_count * self._cells, MOST_PAIRS, pairs)
        if self.recording is None:
            check_walks(self._settings.mobility, self.area, self._settings.users.count or 0)

    def begin(self, streams: Streams, deployment: Deployment, ground: Ground) -> "Tracing":
        """Draw all that is random in one trace: its users, their paths and the channel's fields."""
        self._check_work()
        mobility, by_id = self._settings.mobility, self._settings.draws_by_id
        users, crowd = self._users.gather(self._users.draws(streams.users), self.area, deployment)
        if self.recording:
            self.recording.warn_if_outside()
            paths = self.recording.paths
        else:
            draws = draws_for(streams.paths, crowd.key if by_id else None)
            starts = np.array([crowd.x_m, crowd.y_m])
            paths = walk(draws, mobility, self.area, starts, still=crowd.building > 0)
        draws = draws_for(streams.fields, ground.site_key if by_id else None)
        ground = ground._replace(fields=draw_fields(draws, mobility, len(ground.site_key)))
        return Tracing(self, replace(users, x_m=None, y_m=None), crowd, paths, ground)


@dataclass(frozen=True, eq=False)
class Tracing:
    """One trace's draws, from which its links follow at any steps, in any order."""

    plan: TracePlan
    users: Users
    crowd: Crowd
    paths: Paths
    ground: Ground

    def block(self, steps: range, farthest_m: Floats) -> tuple[Samples, Links]:
        """The users' positions and links at these steps.

        Args:
            farthest_m: Shape (2, users). Raised to the farthest that each user gets from all masts
                of each tier. Paths pass under masts, so only one who never leaves is too near.
        """
        samples = self.paths.sample(self.plan.clock._replace(steps=steps.stop), steps.start)
        points = np.array([samples.x_m, samples.y_m])  # Kernels take writable arrays.
        if self.plan.recording is None:  # A file's positions stay in its own coordinates.
            points = self.plan.area.folded(points)
            samples = replace(samples, x_m=points[0], y_m=points[1])
        along = replace(self.crowd.take(samples.user()), x_m=points[0], y_m=points[1])
        links, nearest_m = self.plan.links.connect(self.ground, along)
        here = np.flatnonzero(np.diff(samples.start))
        reached_m = np.maximum.reduceat(nearest_m, samples.start[here], axis=1)
        farthest_m[:, here] = np.maximum(farthest_m[:, here], reached_m)
        return samples, links

    def warn_of_range(self, farthest_m: Floats) -> None:
        """Once every block has raised `farthest_m`."""
        warn_of_range(self.plan.links.batches, self.crowd, farthest_m)


def _check_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"the trace would have {count:,} {what}; the most is {most:,}. Take fewer users, "
            "a shorter mobility.duration_s or a longer mobility.step_s."
        )


def _notes(settings: ScenarioSettings, user_list: pl.DataFrame | None) -> tuple[str, ...]:
    notes = []
    listed_indoors = user_list is not None and bool(user_list["indoor"].sum())
    if settings.mobility.indoor_users == "outside" and (
        settings.users.indoor_fraction or listed_indoors
    ):
        how = " To keep indoor users in place behind their walls, set mobility.indoor_users=still."
        notes.append("All users move outdoors." + how * (settings.mobility.model != "file"))
    if settings.fading != "none":
        notes.append("A trace leaves out fast fading, since one step spans many fades.")
    return tuple(notes)
