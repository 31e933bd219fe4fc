"""A scenario: a recipe from which any number of networks can be drawn."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl
import tomli_w

from dualcell._base.errors import InputError, counted, recorded_warnings
from dualcell._base.notebook import card
from dualcell._base.projection import Projection
from dualcell._model.network import Cells, Network, Origin
from dualcell._model.trace import Trace
from dualcell._radio.cells import CellPlan, Deployment
from dualcell._radio.channel import Ground
from dualcell._radio.links import LinkPlan
from dualcell._radio.moving.movements import Movements
from dualcell._radio.moving.tracing import Streams, TracePlan
from dualcell._radio.settings import FORMAT_VERSION, ScenarioSettings
from dualcell._radio.users import UserPlan
from dualcell._radio.validity import warn_of_range


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A deployment and its channel. Get one from `load_scenario`; draw with `drop` or `trace`.

    It holds its site list, user file and movements in memory, so it can be pickled and sent to a
    machine that lacks the files.
    """

    _name: str
    """The preset's name or the file's path, for messages."""
    _given: dict[str, Any]
    """The keys as they were set, to which further overrides apply."""
    _settings: ScenarioSettings
    _study: dict[str, Any]
    """The ``[study]`` table, unchecked."""
    _site_list: pl.DataFrame | None = None
    _user_list: pl.DataFrame | None = None
    _notes: tuple[str, ...] = ()
    _projection: Projection | None = None
    """The map that positions in degrees were put on."""
    _literal_site_list: pl.DataFrame | None = None
    """The site list as release 0.1.0 read it, for the studies that it began."""
    _warnings: tuple[str, ...] = ()
    """Those that were given while the site list and the user file were read."""
    _movements: Movements | None = None

    @property
    def seed(self) -> int:
        """With a drop's number, this decides everything that is random in the drop."""
        return self._settings.seed

    def drop(self, number: int = 0) -> Network:
        """Draw one network. The same seed and number give the same one, on any number of threads.

        Cells and users come from separate random streams, so changing the users leaves the cells
        of each drop where they were.

        Raises:
            InputError: The cells or users cannot be placed as far apart as the scenario asks.
        """
        cell_plan, user_plan, link_plan = self._plans
        streams = self._streams(number, "drop")
        with self._named_errors():
            deployment, cells, ground = self._deploy(streams.cells)
            users, crowd = user_plan.gather(streams.users, cell_plan.area, deployment)
        links, nearest_m = link_plan.connect(ground, crowd)
        with recorded_warnings() as said:
            warn_of_range(link_plan.batches, crowd, nearest_m)
        if self._projection:
            users = self._projection.located(users)
        origin = self._origin(f"drop {number}", said)
        return Network(cells, users, links, self._notes, origin)

    def trace(self, number: int = 0) -> Trace:
        """Draw the links of moving users over time, as the ``mobility`` keys say.

        The cells are those of ``drop(number)``, and without a movement file users start where that
        drop has them. Paths and channels do not depend on the step, which only samples them.

        Raises:
            InputError: The trace would be too large, or its drop cannot be placed.
        """
        streams = self._streams(number, "trace")
        plan = self._trace_plan
        with self._named_errors(), recorded_warnings() as said:
            deployment, cells, ground = self._deploy(streams.cells)
            users, samples, links = plan.follow(streams, deployment, ground)
        if self._projection:
            samples = self._projection.located(samples)
        origin = self._origin(f"trace {number}", said)
        if moved := self._movements:
            origin = Origin((*origin.inputs, moved.place), moved.warnings + origin.warnings)
        return Trace(cells, users, samples, links, self._notes + plan.notes, origin)

    def _origin(self, drawn: str, said: list[str]) -> Origin:
        return Origin((f"{self._name}, seed {self.seed}, {drawn}",), (*self._warnings, *said))

    def _streams(self, number: int, noun: str) -> Streams:
        if not isinstance(number, Integral) or number < 0:
            raise InputError(f"a {noun}'s number must be a whole number from 0, not {number!r}.")
        keys = ((part, int(number)) for part in range(len(Streams._fields)))
        seeds = (np.random.SeedSequence(self.seed, spawn_key=key) for key in keys)
        return Streams(*map(np.random.default_rng, seeds))

    def _deploy(self, rng: np.random.Generator) -> tuple[Deployment, Cells, Ground]:
        plan = self._plans[0]
        deployment = plan.deploy(rng)
        cells = plan.cells(deployment)
        if self._projection:
            cells = self._projection.located(cells)
        site_key, cell_key = (
            np.asarray(rng.bit_generator.random_raw(count))
            for count in (deployment.spots.shape[1], len(cells.ids))
        )
        return deployment, cells, Ground(deployment.spots, site_key, cell_key, plan.area.wrap)

    @cached_property
    def _trace_plan(self) -> TracePlan:
        """What all traces share. A scenario too large for a trace may still draw drops."""
        cells = self._plans[0]
        with self._named_errors():
            return TracePlan(self._settings, cells, self._user_list, self._movements)

    @cached_property
    def _plans(self) -> tuple[CellPlan, UserPlan, LinkPlan]:
        """What all drops share. Making it checks the scenario's size."""
        with self._named_errors():
            cells = CellPlan(self._settings, self._site_list)
            links = LinkPlan(self._settings, cells.table)
            users = UserPlan(self._settings, self._user_list)
            if self._settings.users.clustered_fraction and users.drawn and not cells.has_clusters:
                raise InputError(
                    "users.clustered_fraction needs clusters or small cells to gather users "
                    "around. Set clusters.count, or set the fraction to 0."
                )
        return cells, users, links

    def _resolved(self) -> dict[str, Any]:
        """The settings with their defaults, and any ``study`` table, as plain nested dicts."""
        study = {"study": deepcopy(self._study)} if self._study else {}
        settings = self._settings.resolved()
        for name, tier in zip(("macro", "small"), self._settings.tiers, strict=True):
            if self._site_list is not None and "scs_khz" not in tier.model_fields_set:
                del settings[name]["scs_khz"]  # Once set, it would replace each NR band's own.
        return {"format_version": FORMAT_VERSION, **settings, **study}

    def _toml(self) -> str:
        """`_resolved` as a file that loads to the same scenario from any folder."""
        return tomli_w.dumps(self._resolved())

    def _fingerprint(self) -> str:
        """A hash of all that decides drops and traces: not the study table, nor where files lie."""
        settings = self._settings.resolved()
        for table in ("layout", "users", "mobility"):
            settings.get(table, {}).pop("file", None)
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        for rows in (self._site_list, self._user_list):
            if rows is not None:  # Rounded, as a map projection's last digits vary by machine.
                digest.update(rows.write_csv(float_precision=6).encode())
        if self._movements:
            digest.update(self._movements.digest())
        return digest.hexdigest()

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        return f"Scenario({self._name!r}, seed={self.seed})"

    def _repr_html_(self) -> str:
        settings, mobility = self._settings, self._settings.mobility
        is_small = self._plans[0].table["is_small"].to_numpy()
        figures = {"From": self._name, "Seed": str(self.seed), "Layout": settings.layout.kind}
        for name, tier, count in zip(
            ("Macro", "Small"), settings.tiers, np.bincount(is_small, minlength=2), strict=True
        ):
            if count:
                figures[f"{name} cells"] = f"{count:,}, on the {tier.channel} channel"
        figures["Users"] = f"{settings.users.count:,}"
        if self._movements:
            moves = f"{counted(len(self._movements.ids), 'user')} from {self._movements.place}"
        else:
            moves = f"{mobility.model} at {mobility.speed_kmh:g} km/h for {mobility.walk_s:g} s"
        figures["Traces"] = f"{moves}, in steps of {mobility.step_s:g} s"
        return card("Scenario", figures, *self._warnings, *self._notes)
