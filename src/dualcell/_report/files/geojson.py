"""map.geojson: cells, users and links as RFC 7946 features, where positions are in degrees."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.version import __version__
from dualcell._model.network import MACRO, SMALL, Cells, Users
from dualcell._results.result import Result, solution_of

_DECIMALS = 7
"""Of a degree: about a centimetre."""
_LON, _LAT = 0, 1


def map_geojson(result: Result) -> str | None:
    """The whole file; None where nothing has a latitude and longitude.

    Each feature's ``kind`` is ``cell``, ``user`` or ``link``. What has no position is left out.
    """
    solution = solution_of(result)
    cells, users = _degrees(solution.parts.cells), _degrees(solution.parts.users)
    if np.isnan(cells).all() and np.isnan(users).all():
        return None
    described = {
        name: pl.Series(values, nan_to_null=True)
        for name in ("name", "azimuth_deg")
        if (values := getattr(solution.parts.cells, name)) is not None
    }
    features = [
        _points("cell", result.cells.with_columns(**described), cells),
        _points("user", result.assignment, users),
    ]
    for tier, name in ((MACRO, "macro"), (SMALL, "small")):
        served = np.flatnonzero(solution.cell[:, tier] >= 0)
        cell = solution.cell[served, tier]
        properties = pl.DataFrame(
            {
                "ue": solution.parts.users.ids.gather(served),
                "cell": solution.parts.cells.ids.gather(cell),
                "tier": pl.repeat(name, len(served), eager=True),
                "share": solution.share[served, tier],
                "rate_mbps": solution.rate[served, tier],
            }
        )
        features.append(_lines(properties, users[served], cells[cell]))
    body = pl.concat(features).str.join(",\n").item()
    head = f'"type":"FeatureCollection","generator":"dualcell {__version__}","format_version":1'
    return f'{{{head},"features":[\n{body}\n]}}\n'


def _degrees(part: Cells | Users) -> Floats:
    """Shape (count, 2): longitude, from -180 to 180, and latitude; NaN where unknown."""
    if part.lon is None or part.lat is None:
        return np.full((len(part.ids), 2), np.nan)
    return np.column_stack([np.where(part.lon > 180, part.lon - 360, part.lon), part.lat])


def _points(kind: str, properties: pl.DataFrame, places: Floats) -> pl.Series:
    known = np.isfinite(places[:, _LON])
    geometry = '{"type":"Point","coordinates":' + _pairs(places[known]) + "}"
    return _features(kind, properties.filter(known), geometry)


def _lines(properties: pl.DataFrame, near: Floats, far: Floats) -> pl.Series:
    """A line that crosses the antimeridian is cut there, as clause 3.1.9 asks."""
    known = np.isfinite(near[:, _LON] + far[:, _LON])
    near, far = near[known], far[known]
    start, end = _pairs(near), _pairs(far)
    geometry = '{"type":"LineString","coordinates":[' + start + "," + end + "]}"
    crosses = np.abs(far[:, _LON] - near[:, _LON]) > 180
    if crosses.any():
        edge = np.copysign(180.0, near[:, _LON])
        span = far[:, _LON] + 2 * edge - near[:, _LON]
        part = np.divide(edge - near[:, _LON], span, out=np.zeros(len(span)), where=span != 0)
        lat = near[:, _LAT] + part * (far[:, _LAT] - near[:, _LAT])
        out, back = (_pairs(np.column_stack([side, lat])) for side in (edge, -edge))
        cut = '{"type":"MultiLineString","coordinates":[[' + start + "," + out + "],["
        geometry = (cut + back + "," + end + "]]}").zip_with(pl.Series(crosses), geometry)
    return _features("link", properties.filter(known), geometry)


def _pairs(places: Floats) -> pl.Series:
    lon, lat = (pl.Series(column).cast(pl.String) for column in places.round(_DECIMALS).T)
    return "[" + lon + "," + lat + "]"


def _features(kind: str, properties: pl.DataFrame, geometry: pl.Series) -> pl.Series:
    named = properties.with_columns(kind=pl.lit(kind)).select("kind", *properties.columns)
    encoded = named.to_struct().struct.json_encode()
    return '{"type":"Feature","geometry":' + geometry + ',"properties":' + encoded + "}"
