"""Positions to SINR, beside CRRM: 100,000 users and 100 UMa cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import check, heading, isolated, show, show_target, timed

USERS = 100_000
CELLS = 100

_Array = NDArray[np.float64]

# What CRRM models: no line of sight, no shadowing, and 8 dBi in every direction.
_LIKE_CRRM = {
    "layout.sites": CELLS,
    "layout.wrap_around": False,
    "users.indoor_fraction": 0,
    "macro.frequency_ghz": 3.5,
    "macro.line_of_sight": "never",
    "macro.shadowing_db": 0,
    "macro.sectors": 1,
    "macro.antenna.elements": 1,
}
# All of TR 38.901's large-scale model, on 37 three-sector sites with wrap-around.
_FULL_MODEL = {"layout.sites": 37}


def _drop(overrides: dict[str, Any], users: int) -> Any:
    """Load the scenario, place the users and work out their links."""
    import dualcell

    return dualcell.load_scenario("calibration-uma", overrides | {"users.count": users}).drop()


def _dualcell_seconds(overrides: dict[str, Any], users: int, repeats: int) -> float:
    _drop(overrides, 100)
    return timed(lambda: len(_drop(overrides, users)._links.cell), repeats)[0]


def _crrm_sinr_db(cells: _Array, users: _Array) -> _Array:
    """Each user's SINR from its strongest cell, with the settings of ``calibration-uma``."""
    import CRRM

    parameters = CRRM.Parameters(
        cell_locations=cells,
        ue_initial_locations=users,
        pathloss_model_name="UMa",
        LOS=False,
        fc_GHz=3.5,
        bw_MHz=20.0,
        p_W=10 ** ((49 - 30) / 10),
        h_UT_default=1.5,
        h_BS_default=25.0,
        **{"\N{GREEK SMALL LETTER SIGMA}2": 10 ** ((-174 + 9 - 30) / 10)},
    )
    simulator = CRRM.Simulator(parameters)
    simulator.sinr.update()
    return 10 * np.log10(simulator.sinr.data[:, 0])


def _crrm(cells: _Array, users: _Array) -> tuple[float, _Array]:
    _crrm_sinr_db(cells, users[:100])
    return timed(lambda: _crrm_sinr_db(cells, users), 3)


def run() -> None:
    heading(f"Positions to SINR: {USERS:,} users, {CELLS} UMa cells")
    network = _drop(_LIKE_CRRM, USERS)
    _drop(_FULL_MODEL, 100)  # Fills the compilation cache, so that no timed process compiles.
    cells, users = (
        np.column_stack([table["x_m"], table["y_m"], np.full(len(table), height_m)])
        for table, height_m in ((network.cells, 25.0), (network.ues, 1.5))
    )
    (peer_s, peer_sinr_db), peer_mb = isolated(_crrm, cells, users)
    sinr_db = network.links.unique("ue", keep="first", maintain_order=True)["sinr_db"].to_numpy()
    difference_db = float(np.abs(sinr_db - peer_sinr_db).max())
    check(difference_db < 0.01, "CRRM gives every user the same SINR within 0.01 dB")

    own_s, own_mb = isolated(_dualcell_seconds, _LIKE_CRRM, USERS, 7)
    full_s, _ = isolated(_dualcell_seconds, _FULL_MODEL, USERS, 7)
    large_s, large_mb = isolated(_dualcell_seconds, _LIKE_CRRM, 10 * USERS, 3)
    show("largest difference in SINR", f"{difference_db:.1g} dB")
    show("CRRM, from given positions", f"{peer_s:.3f} s, {peer_mb:,.0f} MB")
    show("dualcell, loading and placing users too", f"{own_s:.3f} s, {own_mb:,.0f} MB")
    show_target("times faster than CRRM", peer_s / own_s, at_least=15)
    show_target("peak memory over CRRM's", own_mb / peer_mb, at_most=1 / 3)
    show("times faster with 111 sectors, shadowing and buildings", f"{peer_s / full_s:.1f}")
    show(f"time for {10 * USERS:,} users over time for {USERS:,}", f"{large_s / own_s:.1f}")
    show_target(f"peak memory for {10 * USERS:,} users, MB", large_mb, at_most=2000)


if __name__ == "__main__":
    run()
