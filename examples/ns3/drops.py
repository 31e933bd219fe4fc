"""Random networks with a hotspot, for ns-3 to simulate."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import polars as pl

BANDWIDTH_MHZ = 5.0
"""What network.cc gives every cell."""

_MACRO_SPACING_M = 400.0
_MACRO_RADIUS_M = 200.0
_HOTSPOT_RADIUS_M = 50.0


@dataclass(frozen=True)
class Cell:
    name: str
    tier: str
    x_m: float
    y_m: float
    height_m: float
    power_dbm: float
    carrier: int


@dataclass(frozen=True)
class Drop:
    """`users` has a row a user: x and y in metres, then the velocity in metres a second."""

    cells: list[Cell]
    users: npt.NDArray[np.float64]

    def cell_table(self) -> pl.DataFrame:
        """The cells, as dualcell reads them."""
        rows = [(c.name, c.tier, BANDWIDTH_MHZ, f"f{c.carrier}") for c in self.cells]
        return pl.DataFrame(rows, ["cell", "tier", "bandwidth_mhz", "carrier"], orient="row")

    def cell_number(self, name: str) -> int:
        return [cell.name for cell in self.cells].index(name)

    def nearest_cells(self, user: int) -> list[int]:
        """One for each carrier."""
        x, y = self.users[user, :2]
        farthest_first = np.argsort([-np.hypot(c.x_m - x, c.y_m - y) for c in self.cells])
        return list({self.cells[n].carrier: n for n in farthest_first.tolist()}.values())


def draw(seed: int, carriers: int, speed_mps: float = 0.0) -> Drop:
    """One or two macro cells, 2 to 5 small cells and 12 to 20 users, who walk in straight lines.

    From 30% to 70% of the users start in a hotspot near a small cell. With two `carriers`, the
    small cells have their own. A seed gives the same places whatever the other arguments.
    """
    random = np.random.default_rng(seed)

    def around(centre: complex, least_m: float, most_m: float) -> complex:
        radius = np.sqrt(random.uniform(least_m**2, most_m**2))
        return complex(centre + radius * np.exp(2j * np.pi * random.random()))

    macros = [0j, _MACRO_SPACING_M + 0j][: 1 + (random.random() < 0.3)]
    smalls: list[complex] = []
    for number in range(random.integers(2, 6)):
        while True:
            place = around(macros[number % len(macros)], 75, _MACRO_RADIUS_M)
            if all(abs(place - other) > 70 for other in smalls):
                break
        smalls.append(place)
    small_dbm = float(random.choice([24, 27, 30]))
    cells = [Cell(f"M{n + 1}", "macro", p.real, p.imag, 25, 43, 0) for n, p in enumerate(macros)]
    cells += [
        Cell(f"S{n + 1}", "small", p.real, p.imag, 10, small_dbm, carriers - 1)
        for n, p in enumerate(smalls)
    ]

    count, hotspot = int(random.integers(12, 21)), around(smalls[0], 0, _HOTSPOT_RADIUS_M)
    crowd = round(count * random.uniform(0.3, 0.7))
    places = [around(hotspot, 0, _HOTSPOT_RADIUS_M) for _ in range(crowd)]
    places += [around(macros[n % len(macros)], 35, _MACRO_RADIUS_M) for n in range(count - crowd)]
    velocity = speed_mps * np.exp(2j * np.pi * random.random(count))
    columns = [np.real(places), np.imag(places), velocity.real, velocity.imag]
    return Drop(cells, np.column_stack(columns))
