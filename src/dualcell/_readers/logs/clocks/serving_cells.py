"""What the order of a log's rows says of who serves."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools
from dualcell._base.errors import listing, warn
from dualcell._readers.logs.clocks.legs import are_two_legs
from dualcell._readers.logs.latest_links import CLAIM, Entries, joined
from dualcell._readers.logs.parts import Part

_MOST_CHANGES = 0.6
"""Where the cell changes at more of a user's rows than this, they are not one handset's way."""
_ENOUGH_RETURNS = 10
_FIRST_ROWS = 1000


def follow_serving_cells(parts: Sequence[Part], is_small: Bools, users: pl.Series) -> list[str]:
    """Mark the rows of a log of the serving cell alone, with a note; warn of two that serve."""
    if any(part.shape.kind == "matrix" for part in parts) or parts[0].table.naming.is_off(
        "serving"
    ):
        return []
    if any(CLAIM in part.entries.values for part in parts):
        _warn_of_turns(parts[0], _rows(parts, is_small, marked=True), users)
        return []
    # Where a column gives the technology, each leg has a row at one time.
    key = ["user", "time", *["tier"] * all(part.shape.slots[0].told for part in parts)]
    is_simulated = any("coupling_loss_db" in part.entries.values for part in parts)
    if (
        is_simulated
        or any(part.shape.kind != "link" for part in parts)
        or any(
            rows.n_unique([*key, "cell"]) > rows.n_unique(key)
            for rows in (_rows(parts, is_small, most=most) for most in (_FIRST_ROWS, None))
        )
    ):
        return []
    rows = _rows(parts, is_small)
    cell = pl.col("cell")
    changes, returns = rows.select(
        (cell != cell.shift()).over("user").sum(), _returns().sum().alias("returns")
    ).row(0)
    is_turns = returns >= 2 and returns > _MOST_CHANGES * (len(rows) - 2 * rows["user"].n_unique())
    if (changes or parts[0].is_handset) and not is_turns:
        for part in parts:
            part.entries.values[CLAIM] = part.entries.measured().astype(np.float64)
        return [f"{parts[0].table.place}: it lists one cell at a time, which is taken as serving."]
    return []


def part_the_legs(part: Part, is_small: Bools) -> None:
    """Where reports have one serving cell, and are of each leg in turn, set the part's `leg`."""
    entries = part.entries
    if sum(slot.role == "serving" for slot in part.shape.slots) != 1 or CLAIM not in entries.values:
        return
    index = np.flatnonzero((entries.values[CLAIM] >= 1) & (entries.cell < len(is_small)))
    rows, tier = part.entry_row[index], is_small[entries.cell[index]]
    if are_two_legs(part.user[rows], part.seconds()[rows], tier):
        part.leg = np.zeros(len(part.user), dtype=np.int64)
        part.leg[rows] = tier


def has_one_leg(parts: Sequence[Part], is_small: Bools) -> bool:
    """Whether a log with a row a link has one serving cell at a time, of either tier."""
    if not all(part.shape.kind == "link" and CLAIM in part.entries.values for part in parts):
        return False
    rows = _rows(parts, is_small, marked=True)
    user, time, tier = (rows[name].to_numpy() for name in ("user", "time", "tier"))
    return len(np.unique(tier)) > 1 and not are_two_legs(user, time, tier)


def keep_latest_claims(links: Entries) -> None:
    """A cell that is left may still be heard, but no longer serves, whatever its tier."""
    assert links.time is not None
    claimed = np.where(links.values[CLAIM] >= 1, links.time, -np.inf)
    latest = np.full(links.user.max() + 1, -np.inf)
    np.maximum.at(latest, links.user, claimed)
    links.values[CLAIM] = np.where(links.time < latest[links.user], 0.0, links.values[CLAIM])


def _rows(
    parts: Sequence[Part], is_small: Bools, *, marked: bool = False, most: int | None = None
) -> pl.DataFrame:
    entries = joined([part.entries for part in parts])
    keep = entries.values[CLAIM] >= 1 if marked else entries.measured()
    index = np.flatnonzero(keep & (entries.cell < len(is_small)))[:most]
    assert entries.time is not None
    cell = entries.cell[index]
    columns = {"user": entries.user[index], "time": entries.time[index], "cell": cell}
    return pl.DataFrame(columns | {"tier": is_small[cell]}).sort("time", maintain_order=True)


def _returns() -> pl.Expr:
    """The rows whose cell is not that of the row before in their tier, but of one soon before."""
    cell = pl.col("cell")
    is_back = pl.any_horizontal(cell == cell.shift(back) for back in range(2, 9))
    return ((cell != cell.shift()) & is_back).over("user", "tier")


def _warn_of_turns(part: Part, rows: pl.DataFrame, users: pl.Series) -> None:
    rows = rows.with_columns(returns=_returns().fill_null(False))
    returns = pl.col("returns")
    found = rows.group_by("user", "tier", maintain_order=True).agg(
        is_turns=(returns.sum() >= _ENOUGH_RETURNS) & (returns.mean() > _MOST_CHANGES)
    )
    if ids := users.gather(found.filter("is_turns")["user"].unique(maintain_order=True)).to_list():
        warn(
            f"{part.table.place}: two cells of one tier serve {listing(ids, 3)} at once, or take "
            "turns from row to row, and each change counts as a handover. If the rows are of two "
            f"phones or SIMs, name the column that parts them: {part.table.naming.flag('ue')}."
        )
