"""The network: cells, users and the links between them, as flat read-only arrays."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints, owners
from dualcell._base.errors import InputError, counted
from dualcell._base.notebook import card
from dualcell._base.version import __version__
from dualcell._model.rates import THERMAL_NOISE_DBM_PER_HZ, link_rates_mbps
from dualcell._options.rate_model import as_rate_model
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB

MACRO = 0
SMALL = 1
"""With MACRO, the columns of every array with an entry for each tier."""

_USUAL_NOISE_DBM_PER_HZ = THERMAL_NOISE_DBM_PER_HZ + DEFAULT_NOISE_FIGURE_DB
_MOST_MATRIX_ENTRIES = 500_000_000


class ReadOnly:
    """Locks the arrays of a frozen dataclass, also when it comes back from a pickle."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False)
class Cells(ReadOnly):
    """One entry a cell. Ids are unique text; a backhaul without limit is infinite.

    An optional array is None where no cell has a value.

    Attributes:
        lat: With `lon`, WGS 84 degrees, where the positions were given as such.
        layers: The most spatial layers; 1 where a cell gives none.
        dl_fraction: The downlink's part of the time; 1 where a cell gives none.
        cio_db: The cell individual offset; 0 where a cell gives none.
        optional: Whether `plan` may switch the cell off.
        idle_w: With `full_w` and `sleep_w`, the power drawn; NaN where a cell gives none.
        name: What reports call the cell; null where it has only its id.
        azimuth_deg: A sector's direction, clockwise from north; else NaN. For reports only.
        power_dbm: The transmit power that a scenario assumed. For reports only.
    """

    ids: pl.Series
    is_small: Bools
    bandwidth_mhz: Floats
    carrier: pl.Series
    scs_khz: Floats
    backhaul_mbps: Floats
    x_m: Floats | None = None
    y_m: Floats | None = None
    lat: Floats | None = None
    lon: Floats | None = None
    layers: Ints | None = None
    dl_fraction: Floats | None = None
    cio_db: Floats | None = None
    optional: Bools | None = None
    idle_w: Floats | None = None
    full_w: Floats | None = None
    sleep_w: Floats | None = None
    name: pl.Series | None = None
    azimuth_deg: Floats | None = None
    power_dbm: Floats | None = None

    def carrier_numbers(self) -> Ints:
        """Each cell's carrier, numbered from 0."""
        return self._carrier_numbers.copy()

    @cached_property
    def _carrier_numbers(self) -> Ints:
        return self.carrier.rank("dense").to_numpy().astype(np.int64) - 1


@dataclass(frozen=True, eq=False)
class Users(ReadOnly):
    """One entry a user. Ids are unique text; weights are positive; an unknown position is NaN."""

    ids: pl.Series
    weight: Floats | None = None
    min_rate_mbps: Floats | None = None
    x_m: Floats | None = None
    y_m: Floats | None = None
    lat: Floats | None = None
    lon: Floats | None = None


@dataclass(frozen=True, eq=False)
class Links(ReadOnly):
    """Links grouped by user: user ``k`` has those from ``start[k]`` up to ``start[k + 1]``.

    A user lists a cell once, and may list none. Every link has an SINR or a rate, and where it
    has both, the rate counts. A value that a link lacks is NaN. `serving` marks the links that
    the log says were in use, where it says so.
    """

    start: Ints
    cell: Ints
    sinr_db: Floats | None = None
    rsrp_dbm: Floats | None = None
    rate_mbps: Floats | None = None
    coupling_loss_db: Floats | None = None
    serving: Bools | None = None
    noise_dbm_per_hz: tuple[float, float] = (_USUAL_NOISE_DBM_PER_HZ, _USUAL_NOISE_DBM_PER_HZ)
    """By tier: the thermal noise plus the noise figure that is inside each SINR."""

    def user(self) -> Ints:
        """Each link's user."""
        return owners(self.start)


@dataclass(frozen=True)
class LinksCut:
    """Says that a scenario listed only each user's strongest links.

    Attributes:
        links_per_tier: How many it listed.
        needed: The ``links_per_tier`` that would list every link.
        redraw: From another ``links_per_tier`` to the same drop with that many. It pickles.
    """

    links_per_tier: int
    needed: int
    redraw: "Callable[[int], Network] | None" = field(default=None, compare=False)


@dataclass(frozen=True)
class Origin:
    """Where a network or a trace came from, which every stored result repeats.

    Attributes:
        inputs: Each file as it was named, or a phrase for a scenario's drop or a table in memory.
        warnings: Every warning that was given while it was made.
        caveats: Sentences that the verdict on a snapshot must repeat.
        cut: Where a scenario's ``links_per_tier`` left links out.
    """

    inputs: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    cut: LinksCut | None = None

    def summary(self) -> dict[str, Any]:
        """The keys that every summary.json has."""
        return {
            "dualcell_version": __version__,
            "inputs": list(self.inputs),
            "warnings": list(self.warnings),
        }


class Parts(NamedTuple):
    """The inside of a `Network`, which is what private code works on."""

    cells: Cells
    users: Users
    links: Links
    origin: Origin

    def size(self) -> str:
        """The counts, in words."""
        small = int(self.cells.is_small.sum())
        parts = [
            counted(len(self.users.ids), "user"),
            counted(len(self.cells.ids) - small, "macro cell"),
            counted(small, "small cell"),
            counted(len(self.links.cell), "link"),
        ]
        return ", ".join(parts)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Cells, users and links. Get one from `read_network` or `Scenario.drop`; it never changes.

    Attributes:
        notes: What the reader has to say about how it read the input.
    """

    _cells: Cells
    _users: Users
    _links: Links
    notes: tuple[str, ...] = ()
    _origin: Origin = field(default_factory=Origin)

    @property
    def cells(self) -> pl.DataFrame:
        """A row a cell, with the columns of a cells file."""
        return cell_table(self._cells)

    @property
    def ues(self) -> pl.DataFrame:
        """A row a user, with the columns of a users file."""
        return pl.DataFrame({"ue": self._users.ids} | optional_columns(self._users))

    @property
    def links(self) -> pl.DataFrame:
        """A row a link, with the columns of a links file."""
        links = self._links
        ids = {
            "ue": self._users.ids.gather(links.user()),
            "cell": self._cells.ids.gather(links.cell),
        }
        return pl.DataFrame(ids | optional_columns(replace(links, serving=None)))

    @property
    def is_small(self) -> Bools:
        """Shape (cells,): True for a small cell, False for a macro cell."""
        return self._cells.is_small

    @property
    def weights(self) -> Floats:
        """Shape (users,): each user's weight; 1 where none was given."""
        weight = self._users.weight
        return np.ones(len(self._users.ids)) if weight is None else weight

    def rate_matrix(self, rate_model: Any = "shannon") -> Floats:
        """Shape (users, cells): the Mb/s of a user who has the cell to itself; 0 for no link.

        Rows are in the order of `ues`, and columns in that of `cells`. `rate_model` is as in
        `solve`.
        """
        rates = link_rates_mbps(self._cells, self._links, as_rate_model(rate_model))
        return self._matrix(rates, 0.0)

    def sinr_matrix(self) -> Floats:
        """Shape (users, cells): the SINR in dB; NaN for no link, or one that lists only a rate."""
        return self._matrix(self._links.sinr_db, np.nan)

    def rsrp_matrix(self) -> Floats:
        """Shape (users, cells): the RSRP in dBm; NaN for no link, or one that lists none."""
        return self._matrix(self._links.rsrp_dbm, np.nan)

    def serving_matrix(self) -> Bools:
        """Shape (users, cells): True where the log says that the cell was serving the user."""
        return self._matrix(self._links.serving, False)

    def without(self, cells: str | Iterable[str]) -> "Network":
        """The network with these cells, named by id, switched off and left out.

        A cell that is off serves nobody and sends nothing. Its RSRP leaves the interference of
        each user who lists it; ``notes`` say where the rest may matter.

        Raises:
            InputError: A cell is unknown, or the links have no RSRP.
        """
        from dualcell._model.switching import without

        return without(self, cells)

    def _matrix(self, values: Floats | Bools | None, absent: float) -> Any:
        users, cells = len(self._users.ids), len(self._cells.ids)
        if users * cells > _MOST_MATRIX_ENTRIES:
            raise InputError(
                f"a matrix of {users:,} users by {cells:,} cells is too large: the limit is "
                f"{_MOST_MATRIX_ENTRIES:,} entries. The table `links` has a row a link."
            )
        matrix = np.full((users, cells), absent)
        if values is not None:
            matrix[self._links.user(), self._links.cell] = values
        return matrix

    def __repr__(self) -> str:
        return f"Network({parts_of(self).size()})"

    def _repr_html_(self) -> str:
        figures = {"Size": parts_of(self).size(), "From": "; ".join(self._origin.inputs)}
        return card("Network", figures, *self._origin.warnings, *self.notes)


def parts_of(network: Network) -> Parts:
    """Open a network, where it enters private code."""
    if not isinstance(network, Network):
        raise TypeError(
            f"expected a Network, not {type(network).__name__}: "
            "get one from read_network(...) or load_scenario(...).drop(0)"
        )
    return Parts(network._cells, network._users, network._links, network._origin)


def cell_table(cells: Cells) -> pl.DataFrame:
    """A row a cell, with the columns of a cells file."""
    columns = {
        "cell": cells.ids,
        "tier": pl.Series(np.where(cells.is_small, "small", "macro").tolist(), dtype=pl.String),
        "bandwidth_mhz": pl.Series(cells.bandwidth_mhz),
        "carrier": cells.carrier,
        "scs_khz": pl.Series(cells.scs_khz),
    }
    limited = np.isfinite(cells.backhaul_mbps)
    if limited.any():
        backhaul = np.where(limited, cells.backhaul_mbps, np.nan)
        columns["backhaul_mbps"] = pl.Series(backhaul, nan_to_null=True)
    listed = replace(cells, azimuth_deg=None, power_dbm=None)
    return pl.DataFrame(columns | optional_columns(listed))


def optional_columns(part: Any) -> dict[str, pl.Series]:
    """The arrays that a record may lack, and has."""
    optional = (each.name for each in fields(part) if each.default is None)
    return {
        name: pl.Series(values, nan_to_null=True)
        for name in optional
        if (values := getattr(part, name)) is not None
    }
