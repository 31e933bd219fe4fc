"""The inside of a `Scenario`: its keys and files, and how drops and traces are drawn from them."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import tomli_w

from dualcell._base.errors import InputError, recorded_warnings
from dualcell._base.projection import Projection
from dualcell._model.network import Cells, LinksCut, Network, Origin
from dualcell._radio.cells import CellPlan, Deployment
from dualcell._radio.channel import Ground
from dualcell._radio.links import LinkPlan
from dualcell._radio.moving.movements import Movements
from dualcell._radio.moving.tracing import Streams, TracePlan
from dualcell._radio.settings import FORMAT_VERSION, ScenarioSettings
from dualcell._radio.users import UserPlan
from dualcell._radio.validity import warn_of_range
from dualcell._scenario.trace_draw import TraceDraw

_NOT_IN_STUDIES = ("name", "idle_w", "full_w", "sleep_w")
"""A site list's columns that change no row of a study."""


@dataclass(frozen=True, eq=False)
class Lists:
    """What a scenario keeps of its site list and its user file.

    Attributes:
        sites: The site list as `SITE_COLUMNS`.
        users: The user file as `USER_COLUMNS`.
        projection: What took both from degrees to metres; None if they were in metres.
        literal_sites: `sites` with nothing inferred, which is how release 0.1.0 read them.
        warnings: Those that were given while the files were read.
    """

    sites: pl.DataFrame | None = None
    users: pl.DataFrame | None = None
    notes: tuple[str, ...] = ()
    projection: Projection | None = None
    literal_sites: pl.DataFrame | None = None
    warnings: tuple[str, ...] = ()


class Plans(NamedTuple):
    """What all drops share."""

    cells: CellPlan
    users: UserPlan
    links: LinkPlan


@dataclass(frozen=True, eq=False)
class ScenarioParts:
    """What private code knows of a scenario. `scenario_parts` gives it.

    Attributes:
        name: The preset's name or the file's path, for messages.
        given: The keys as they were set, to which further overrides apply.
        study: The ``[study]`` table, unchecked.
    """

    name: str
    given: dict[str, Any]
    settings: ScenarioSettings
    study: dict[str, Any]
    lists: Lists = field(default_factory=Lists)
    movements: Movements | None = None

    def drop(self, number: int, warned: tuple[str, ...] | None = None) -> Network:
        """`Scenario.drop`. A drop that is drawn again is given its `warned`, and repeats none."""
        plans, streams = self.plans, self._streams(number, "drop")
        with self._named_errors():
            deployment, cells, ground = self._deploy(streams.cells)
            draws = plans.users.draws(streams.users)
            users, crowd = plans.users.gather(draws, plans.cells.area, deployment)
        links, nearest_m = plans.links.connect(ground, crowd)
        if warned is None:
            with recorded_warnings() as said:
                warn_of_range(plans.links.batches, crowd, nearest_m)
            warned = (*self.lists.warnings, *said)
        if projection := self.lists.projection:
            users = projection.located(users)
        if cut := _cut(plans.links):
            cut = replace(cut, redraw=partial(_redrawn, self._for_drops, number, warned))
        origin = Origin((self._drawn(f"drop {number}"),), warned, cut=cut)
        return Network(cells, users, links, self.lists.notes, origin)

    def trace_draw(self, number: int) -> TraceDraw:
        """Place a trace's cells and draw its paths. Its links, which take the memory, wait."""
        streams, plan = self._streams(number, "trace"), self._trace_plan
        with self._named_errors(), recorded_warnings() as said:
            deployment, cells, ground = self._deploy(streams.cells)
            tracing = plan.begin(streams, deployment, ground)
        inputs, warnings = [self._drawn(f"trace {number}")], (*self.lists.warnings, *said)
        if moved := self.movements:
            inputs, warnings = [*inputs, moved.place], moved.warnings + warnings
        origin = Origin(tuple(inputs), warnings, cut=_cut(plan.links))
        notes = self.lists.notes + plan.notes
        return TraceDraw(self.name, cells, tracing, self.lists.projection, notes, origin)

    def check_trace_size(self) -> None:
        """Refuse a scenario whose traces are too large to hold whole, without drawing one."""
        plan = self._trace_plan
        with self._named_errors():
            plan.check_whole()

    def has_limits(self) -> bool:
        """Whether there are backhaul limits or minimum rates."""
        users = self.lists.users
        floors = users is not None and (users["min_rate_mbps"] > 0).any()
        return floors or self.plans.cells.table["backhaul_mbps"].is_finite().any()

    def resolved(self) -> dict[str, Any]:
        """The settings with their defaults, and any ``study`` table, as plain nested dicts."""
        study = {"study": deepcopy(self.study)} if self.study else {}
        settings = self.settings.resolved()
        for name, tier in zip(("macro", "small"), self.settings.tiers, strict=True):
            if self.lists.sites is not None and "scs_khz" not in tier.model_fields_set:
                del settings[name]["scs_khz"]  # Once set, it would replace each NR band's own.
        return {"format_version": FORMAT_VERSION, **settings, **study}

    def toml(self) -> str:
        """`resolved` as a file that loads to the same scenario from any folder."""
        return tomli_w.dumps(self.resolved())

    def fingerprint(self) -> str:
        """A hash of all that decides drops and traces: not the study table, nor where files lie."""
        settings = self.settings.resolved()
        for table in ("layout", "users", "mobility"):
            settings.get(table, {}).pop("file", None)
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        idle = (*_NOT_IN_STUDIES, *(() if self.settings.draws_by_id else ("optional",)))
        for rows in (self.lists.sites, self.lists.users):
            if rows is not None:  # Rounded, as a map projection's last digits vary by machine.
                digest.update(rows.drop(idle, strict=False).write_csv(float_precision=6).encode())
        if self.movements:
            digest.update(self.movements.digest())
        return digest.hexdigest()

    @cached_property
    def plans(self) -> Plans:
        """Making them checks the scenario's size."""
        settings = self.settings
        with self._named_errors():
            cells = CellPlan(settings, self.lists.sites)
            links = LinkPlan(settings, cells.table)
            users = UserPlan(settings, self.lists.users)
            if settings.users.clustered_fraction and users.drawn and not cells.has_clusters:
                raise InputError(
                    "users.clustered_fraction needs clusters or small cells to gather users "
                    "around. Set clusters.count, or set the fraction to 0."
                )
        return Plans(cells, users, links)

    @cached_property
    def _trace_plan(self) -> TracePlan:
        """What all traces share. A scenario too large for a trace may still draw drops."""
        cells = self.plans.cells
        with self._named_errors():
            return TracePlan(self.settings, cells, self.lists.users, self.movements)

    @cached_property
    def _for_drops(self) -> "ScenarioParts":
        """A copy with no more than a drop needs, for every network to carry."""
        return ScenarioParts(self.name, {}, self.settings, {}, self.lists)

    def _drawn(self, what: str) -> str:
        return f"{self.name}, seed {self.settings.seed}, {what}"

    def _streams(self, number: int, noun: str) -> Streams:
        if not isinstance(number, Integral) or number < 0:
            raise InputError(f"a {noun}'s number must be a whole number from 0, not {number!r}.")
        keys = ((part, int(number)) for part in range(len(Streams._fields)))
        seeds = (np.random.SeedSequence(self.settings.seed, spawn_key=key) for key in keys)
        return Streams(*map(np.random.default_rng, seeds))

    def _deploy(self, rng: np.random.Generator) -> tuple[Deployment, Cells, Ground]:
        plan = self.plans.cells
        deployment = plan.deploy(rng)
        cells = plan.cells(deployment)
        if projection := self.lists.projection:
            cells = projection.located(cells)
        ground = Ground(deployment.spots, deployment.site_key, deployment.cell_key, plan.area.wrap)
        return deployment, cells, ground

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def _cut(plan: LinkPlan) -> LinksCut | None:
    is_cut = plan.per_tier < plan.largest_tier
    return LinksCut(plan.per_tier, plan.largest_tier) if is_cut else None


def _redrawn(
    parts: ScenarioParts, number: int, warned: tuple[str, ...], links_per_tier: int
) -> Network:
    settings = parts.settings.model_copy(update={"links_per_tier": int(links_per_tier)})
    return replace(parts, settings=settings).drop(number, warned)
