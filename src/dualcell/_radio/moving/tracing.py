"""From a drop's cells and users to the links along each user's path."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError, counted
from dualcell._model.network import Links, Users
from dualcell._model.trace import MOST_TRACE_LINKS, Samples
from dualcell._radio.cells import CellPlan, Deployment
from dualcell._radio.channel import Ground
from dualcell._radio.links import MOST_PAIRS, LinkPlan, kept_links
from dualcell._radio.moving.fields import draw_fields
from dualcell._radio.moving.movements import Movements, Recording
from dualcell._radio.moving.paths import steps_in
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
    """The part of a scenario's traces that is the same in all of them. Making it checks the size.

    Attributes:
        notes: How the traces depart from what the scenario says of its drops.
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
        self._mobility, self._area = mobility, cells.area
        self.notes = _notes(settings, user_list)
        self._recording = None if movements is None else Recording(movements, mobility, cells.area)
        if self._recording is None:
            samples = users.count * steps_in(mobility.walk_s, mobility.step_s)
        else:
            samples, user_list = self._recording.size, self._recording.user_list(user_list)
            users = users.model_copy(update={"count": len(user_list)})
            self.notes += self._recording.notes
        per_tier = mobility.links_per_tier or max(settings.links_per_tier, _LINKS_PER_TIER)
        _check_size(samples, sum(kept_links(per_tier, cells.table)), len(cells.table))
        if self._recording is None:
            check_walks(mobility, cells.area, users.count or 0)
        changes = {"links_per_tier": per_tier, "fading": "none", "users": users}
        settings = settings.model_copy(update=changes)
        self._users = UserPlan(settings, user_list, indoors=mobility.indoor_users == "still")
        self._links = LinkPlan(settings, cells.table)

    def follow(
        self, streams: Streams, deployment: Deployment, ground: Ground
    ) -> tuple[Users, Samples, Links]:
        """Move the users, and find each one's links at each step."""
        users, crowd = self._users.gather(streams.users, self._area, deployment)
        samples = self._recording.sample() if self._recording else self._walk(streams.paths, crowd)
        x_m, y_m = np.array([samples.x_m, samples.y_m])  # Kernels take writable arrays.
        along = replace(crowd.take(samples.user()), x_m=x_m, y_m=y_m)
        fields = draw_fields(streams.fields, self._mobility, len(ground.site_key))
        links, nearest_m = self._links.connect(ground._replace(fields=fields), along)
        # Paths pass under masts, so only a user who never leaves one is too near to it.
        farthest_m: Floats = np.maximum.reduceat(nearest_m, samples.start[:-1], axis=1)
        warn_of_range(self._links.batches, crowd, farthest_m)
        return replace(users, x_m=None, y_m=None), samples, links

    def _walk(self, rng: np.random.Generator, crowd: Crowd) -> Samples:
        mobility, starts = self._mobility, np.array([crowd.x_m, crowd.y_m])
        paths = walk(rng, mobility, self._area, starts, still=crowd.building > 0)
        samples = paths.sample(0.0, mobility.step_s, steps_in(mobility.walk_s, mobility.step_s))
        x_m, y_m = self._area.folded(np.array([samples.x_m, samples.y_m]))
        return replace(samples, x_m=x_m, y_m=y_m)


def _check_size(samples: int, links: int, cells: int) -> None:
    for count, most, what in (
        (samples, MOST_SAMPLES, "positions of users"),
        (samples * links, MOST_TRACE_LINKS, f"links, at {links:,} a position"),
        (samples * cells, MOST_PAIRS, f"pairs of a position and one of {counted(cells, 'cell')}"),
    ):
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
