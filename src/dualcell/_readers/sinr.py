"""Gives an SINR to the links that have only an RSRP."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import counted, warn
from dualcell._model.network import Cells
from dualcell._model.sinr import Reception
from dualcell._readers.identities.channels import Air, Channel, likeness

_AGREE_DB = 3.0


def with_sinr(
    listener: Ints,
    cell: Ints,
    values: dict[str, Floats],
    cells: Cells,
    noise_figure_db: float,
    notes: list[str],
) -> dict[str, Floats]:
    """The `values` of each link, with an SINR wherever there was neither that nor a rate.

    Args:
        listener: Sorted. Links with one number were heard at once: it is a network's user, or
            a trace's sample.
        cell: A number past the end of `cells` is a cell that only interferes.
        notes: Gains what there is to say.
    """
    if "rsrp_dbm" not in values:
        return values
    lacking = ~np.isnan(values["rsrp_dbm"])
    for name in values.keys() & {"sinr_db", "rate_mbps"}:
        lacking &= np.isnan(values[name])
    if not lacking.any():
        return values
    heard = Reception(listener, cell, values["rsrp_dbm"], cells, noise_figure_db)
    if lacking.all():
        return values | {"sinr_db": heard.sinr_db()}

    measured = values.get("sinr_db", np.full(len(cell), np.nan))
    is_known = cell < len(cells.ids)
    beside = heard.shares_a_carrier(is_known & ~np.isnan(measured))
    derived = heard.sinr_beside_db(measured) if (lacking & beside).any() else heard.sinr_db()
    if count := int((lacking & is_known).sum()):
        note = f"worked out SINR from RSRP for {counted(count, 'link')} with no SINR or rate"
        if count := int((lacking & beside).sum()):
            note += (
                f", for {count:,} with the interference that a measured SINR shows on the carrier"
            )
        notes.append(f"{note}; the others keep theirs.")
    if (unchecked := lacking & is_known & ~beside).any():
        excess_db = np.where(is_known, heard.sinr_db() - measured, np.nan)
        _warn_of_disagreement(listener, unchecked, excess_db)
    return values | {"sinr_db": np.where(lacking, derived, measured)}


def warn_of_shared_carriers(
    listener: Ints, cell: Ints, channels: dict[int, Channel], cells: Cells, place: str
) -> None:
    """Cells with no carrier interfere with their whole tier, though the log may know better.

    Args:
        channels: For a cell's number, the channel on which it was measured.
    """
    by_tier = np.flatnonzero(cells.carrier.is_in(["macro", "small"]).to_numpy()).tolist()
    doubtful = [number for number in by_tier if number in channels]
    if len({channels[number] for number in doubtful}) < 2:
        return
    rows = np.isin(cell, doubtful)
    links = pl.DataFrame({"cell": cell[rows], "by": listener[rows]})
    links = links.with_columns(carrier=cells.carrier.gather(links["cell"]))
    pairs = links.select("cell", other=pl.col("cell").first().over("by", "carrier"))
    for one, other in pairs.unique(maintain_order=True).iter_rows():
        ours, theirs = channels[one], channels[other]
        if likeness(Air(ours), Air(theirs), same_labels=ours.kind == theirs.kind) < 0:
            warn(
                f"{place} gives no carrier for {cells.ids[other]!r} and {cells.ids[one]!r}, so "
                f"they interfere, though they were measured on {theirs.label} and {ours.label}. "
                "Fill in a carrier column."
            )
            return


def _warn_of_disagreement(listener: Ints, unchecked: Bools, excess_db: Floats) -> None:
    """Judge SINRs that no measurement bears on by the links that have both kinds.

    Args:
        excess_db: Each link's SINR from RSRP less its measured one; NaN where it lacks either.
    """
    both = ~np.isnan(excess_db)
    if (rivals := both & (np.bincount(listener, unchecked)[listener] > 0)).any():
        both = rivals
    apart = excess_db[both & (np.abs(excess_db) > _AGREE_DB)]
    if not len(apart):
        return
    is_high = 2 * np.count_nonzero(apart > 0) >= len(apart)
    size_db = np.abs(apart[(apart > 0) == is_high])
    amount = (
        f"{size_db[0]:.1f} dB" if len(size_db) == 1 else f"a median {np.median(size_db):.1f} dB"
    )
    warn(
        f"derived and measured SINRs disagree: on {len(size_db):,} of "
        f"{counted(int(both.sum()), 'link')} with both, the one from RSRP is {amount} "
        f"{'higher' if is_high else 'lower'}. So {counted(int(unchecked.sum()), 'link')} with only "
        f"an RSRP, on carriers where no SINR was measured, may look too "
        f"{'good' if is_high else 'poor'}. To work out every SINR in the same way, use "
        "--column 'sinr_db='."
    )
