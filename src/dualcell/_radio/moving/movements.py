"""Movements that were recorded or simulated elsewhere, as a scenario keeps them."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, counted, warn
from dualcell._radio.geometry import NO_WRAP, Area
from dualcell._radio.moving.paths import Clock, Paths, steps_in
from dualcell._radio.settings import Mobility
from dualcell._radio.users import USER_COLUMNS

_USUAL_INTERVALS = 5
_JUDGED_SAMPLES = 10_000
"""Enough to give the part of the positions that is outside the layout to a percent."""


@dataclass(frozen=True, eq=False)
class Movements:
    """Timed points, grouped by user and in order of time. Every user has at least one.

    Attributes:
        place: The file, for messages.
        user: Each point's user, which indexes `ids`.
        points: Shape (2, points): metres east and north.
        end_s: When the last user stops.
        are_samples: The points are sightings, so a long gap means that the user was away.
            Otherwise they are the corners of a path, however far apart.
        notes: How the file was read.
        warnings: Those that were given while it was read.
    """

    place: str
    ids: pl.Series
    user: Ints
    time_s: Floats
    points: Floats
    end_s: float
    are_samples: bool
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def paths(self, longest_gap_s: float | None) -> Paths:
        """Join the points, but not over a longer gap: by default, five of the user's usual ones."""
        begins: Bools = np.diff(self.user, prepend=-1) > 0
        if self.are_samples:
            gap_s = np.where(begins, np.nan, np.diff(self.time_s, prepend=0.0))
            begins |= gap_s > (longest_gap_s or self._usual(gap_s) * _USUAL_INTERVALS) + 1e-6
        start = np.append(np.flatnonzero(begins), len(begins))
        return Paths(self.user[begins], start, self.time_s, self.points)

    def _usual(self, gap_s: Floats) -> Floats:
        gaps = pl.DataFrame({"user": self.user, "gap": gap_s}, nan_to_null=True)
        return gaps.select(pl.col("gap").median().over("user")).to_series().to_numpy()

    def digest(self) -> bytes:
        """A hash of the content, to a millimetre, as a projection's last digits vary by machine."""
        digest = hashlib.sha256(self.ids.to_frame("ue").write_csv().encode())
        for values in (self.user, self.time_s, self.points.round(3), self.end_s, self.are_samples):
            digest.update((np.asarray(values, dtype="<f8") + 0.0).tobytes())
        return digest.digest()


class Recording:
    """The part of some movements that a scenario's ``mobility`` keys pick.

    Attributes:
        clock: It ends with the last step at which a user is present.
        paths: Those of the users who are present at some step, after the shift.
        size: How many samples there will be.
        notes: How the file was read and used.
    """

    def __init__(self, movements: Movements, settings: Mobility, area: Area) -> None:
        self._place, self._area, step_s = movements.place, area, settings.step_s
        begin_s = float(movements.time_s.min())
        first_s = begin_s if settings.start_s is None else settings.start_s
        steps = steps_in(settings.duration_s or movements.end_s - first_s + step_s / 1000, step_s)
        paths = movements.paths(settings.longest_gap_s)
        first, counts = paths.spans(Clock(first_s, step_s, steps))
        present = np.bincount(paths.user, counts) > 0
        self.size, self._ids = int(counts.sum()), movements.ids.filter(present)
        if self.size == 0:
            raise InputError(
                f"{self._place} runs from {begin_s:g} to {movements.end_s:g} s, and has no user "
                f"at any step from {first_s:g} s. Change mobility.start_s or mobility.step_s."
            )
        self.clock = Clock(first_s, step_s, int((first + counts)[counts > 0].max()))
        shift = np.array([[settings.shift_x_m], [settings.shift_y_m]])
        self.paths = replace(paths, points=paths.points + shift).of(present)
        self.notes = movements.notes
        if absences := len(paths.user) - len(movements.ids):
            self.notes += (
                f"{self._place}: users are away during {counted(absences, 'long gap')} between "
                "their positions. To join these up, raise mobility.longest_gap_s.",
            )
        if missed := len(movements.ids) - len(self._ids):
            self.notes += (f"{self._place}: left out {counted(missed, 'user')} seen at no step.",)

    def user_list(self, listed: pl.DataFrame | None) -> pl.DataFrame:
        """The users as `USER_COLUMNS`, with what the scenario's user file says of the same ids."""
        listed = pl.DataFrame(schema=USER_COLUMNS) if listed is None else listed
        listed = listed.drop("draw_id", strict=False)
        users = self._ids.to_frame("ue").join(listed, "ue", "left", maintain_order="left")
        return users.with_columns(x_m=0.0, y_m=0.0)

    def warn_if_outside(self) -> None:
        """Judged at evenly spread steps, so that a long trace is never held whole."""
        first_s, step_s, steps = self.clock
        every = self.size // _JUDGED_SAMPLES + 1
        samples = self.paths.sample(Clock(first_s, every * step_s, -(-steps // every)))
        if len(samples.step) == 0:
            return
        normals, reach_m = self._area.walls()
        some = np.array([samples.x_m, samples.y_m])
        outside = (normals @ some > reach_m[:, None]).any(axis=0).mean()
        if outside > 0.5 and self._area.wrap == NO_WRAP:
            centre = np.linalg.lstsq(normals, reach_m)[0]
            east, north = (centre - (some.min(axis=1) + some.max(axis=1)) / 2).round() + 0.0
            warn(
                f"{self._place}: {outside:.0%} of the positions are outside the layout. To centre "
                f"them on it, add {east:.0f} to mobility.shift_x_m and {north:.0f} to "
                "mobility.shift_y_m."
            )
