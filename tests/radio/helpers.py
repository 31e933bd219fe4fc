"""Small scenarios from tables, and the specification's formulas in plain NumPy."""

import warnings

import numpy as np
import polars as pl

import dualcell


def from_tables(folder, sites, users, keys=None):
    """A scenario with this site list and user file (or none), which keeps every link."""
    pl.DataFrame(sites).write_csv(folder / "sites.csv")
    text = 'links_per_tier = 1000\n[layout]\nfile = "sites.csv"\n'
    if users is not None:
        pl.DataFrame(users).write_csv(folder / "users.csv")
        text += '[users]\nfile = "users.csv"\n'
    (folder / "scenario.toml").write_text(text)
    return dualcell.load_scenario(folder / "scenario.toml", keys)


def quiet_drop(scenario, number=0):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dualcell.InputWarning)
        return scenario.drop(number)


def matrix(network, column):
    """Shape (users, cells); NaN where a link was not kept."""
    links = network._links
    values = np.full((len(network.ues), len(network.cells)), np.nan)
    values[links.user(), links.cell] = getattr(links, column)
    return values


def points(table):
    """Positions as complex numbers."""
    return table["x_m"].to_numpy() + 1j * table["y_m"].to_numpy()


def copies(rings, site_distance_m):
    """The shifts of a wrapped grid's near copies, itself included."""
    step = site_distance_m * np.exp(1j * np.radians([60, 0]))
    shift = (rings + 1) * step[0] + rings * step[1]
    i, j = np.meshgrid(np.arange(-2, 3), np.arange(-2, 3))
    return (shift * (i + j * np.exp(1j * np.pi / 3))).ravel()


def offsets(targets, sources, shifts=(0,)):
    """Shape (targets, sources): the offset from the nearest copy of each source."""
    every = targets[:, None, None] - sources[None, :, None] - np.asarray(shifts)
    return np.take_along_axis(every, np.abs(every).argmin(axis=2)[..., None], 2)[..., 0]


def path_loss_db(model, los, ghz, h_bs, h_ut, d2d, h_e=1.0, building=5.0, street=20.0):
    """TR 38.901 table 7.4.1-1."""
    log = np.log10
    d3d = np.hypot(d2d, h_bs - h_ut)
    if model == "rma":
        d_bp = 2 * np.pi * h_bs * h_ut * ghz * 1e9 / 3e8

        def first(d):
            return (
                20 * log(40 * np.pi * d * ghz / 3)
                + min(0.03 * building**1.72, 10) * log(d)
                - min(0.044 * building**1.72, 14.77)
                + 0.002 * log(building) * d
            )

        clear = np.where(d2d <= d_bp, first(d3d), first(d_bp) + 40 * log(d3d / d_bp))
        blocked = (
            161.04
            - 7.1 * log(street)
            + 7.5 * log(building)
            - (24.37 - 3.7 * (building / h_bs) ** 2) * log(h_bs)
            + (43.42 - 3.1 * log(h_bs)) * (log(d3d) - 3)
            + 20 * log(ghz)
            - (3.2 * log(11.75 * h_ut) ** 2 - 4.97)
        )
    else:
        d_bp = 4 * (h_bs - h_e) * (h_ut - h_e) * ghz * 1e9 / 3e8
        a, b, c = (28.0, 22, 9) if model == "uma" else (32.4, 21, 9.5)
        far = 40 * log(d3d) - c * log(d_bp**2 + (h_bs - h_ut) ** 2)
        clear = a + 20 * log(ghz) + np.where(d2d <= d_bp, b * log(d3d), far)
        if model == "uma":
            blocked = 13.54 + 39.08 * log(d3d) + 20 * log(ghz) - 0.6 * (h_ut - 1.5)
        else:
            blocked = 22.4 + 35.3 * log(d3d) + 21.3 * log(ghz) - 0.3 * (h_ut - 1.5)
    return clear if los else np.maximum(clear, blocked)


def high_user_term(d2d, h_ut):
    return max((h_ut - 13) / 10, 0) ** 1.5 * 1.25 * (d2d / 100) ** 3 * np.exp(-d2d / 150)


def los_probability(model, d2d, h_ut):
    """TR 38.901 table 7.4.2-1, beyond 18 m."""
    if model == "rma":
        return np.exp(-(d2d - 10) / 1000)
    chance = 18 / d2d + np.exp(-d2d / (63 if model == "uma" else 36)) * (1 - 18 / d2d)
    return chance * (1 + high_user_term(d2d, h_ut)) if model == "uma" else chance


def antenna_gain_db(offset, drop_m, azimuth_deg, tilt_deg, elements):
    """TR 38.901 table 7.3-1, and the sum over a column with the weights of equation 7.3-1."""
    zenith = 90 + np.degrees(np.arctan2(drop_m, np.abs(offset)))
    aside = (90 - np.angle(offset, deg=True) - azimuth_deg + 180) % 360 - 180
    centre = 90 + (tilt_deg if elements == 1 else 0)
    vertical = np.minimum(12 * ((zenith - centre) / 65) ** 2, 30)
    horizontal = np.minimum(12 * (aside / 65) ** 2, 30)
    phase = np.pi * (np.cos(np.radians(zenith)) - np.cos(np.radians(90 + tilt_deg)))
    field = sum(np.exp(1j * m * phase) for m in range(elements)) / np.sqrt(elements)
    return 8 - np.minimum(vertical + horizontal, 30) + 20 * np.log10(np.abs(field))


def sinr_db(received_dbm, carrier, noise_dbm):
    """Shape (users, cells), from the power received in the band."""
    power, carrier = 10 ** (received_dbm / 10), np.asarray(carrier)
    others = (carrier[:, None] == carrier) & ~np.eye(len(carrier), dtype=bool)
    return 10 * np.log10(power / (power @ others + 10 ** (noise_dbm / 10)))
