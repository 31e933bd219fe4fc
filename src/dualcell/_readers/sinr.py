"""Gives an SINR to the links that have only a CQI, an RSRQ or an RSRP."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import counted, warn
from dualcell._model.network import Cells
from dualcell._model.sinr import Reception, sinr_of_cqi_db, sinr_of_rsrq_db
from dualcell._readers.identities.channels import Air, Channel, likeness
from dualcell._readers.logs.latest_links import CLAIM
from dualcell._readers.radio_vocabulary import INDICATORS

_AGREE_DB = 3.0
_BEST_FULL_RSRQ_DB = -10.5
"""A cell at full load cannot show more than 1/12, or -10.8 dB; reports round that."""
_FULL_LOAD = (12.0, 30.0)
_HALF_LOAD = (8.0, 15.0)
"""The subcarriers that a cell sends on, and the SINR taken where RSRQ has no more to tell.

At half load these are four reference signals of two ports, and half of the other eight. Such logs
come from phones, whose whole decibels of RSRQ cannot tell SINRs from about 8 dB up apart.
"""
_FIRST_LINKS = 100_000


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
    off = [name for name in ("sinr_db", *INDICATORS) if name in values]
    values = _with_indicated(listener, values, cell < len(cells.ids), notes)
    if "rsrp_dbm" not in values:
        return values
    lacking = ~np.isnan(values["rsrp_dbm"])
    for name in values.keys() & {"sinr_db", "rate_mbps"}:
        lacking &= np.isnan(values[name])
    if not lacking.any():
        return values
    heard = Reception(listener, cell, values["rsrp_dbm"], cells, noise_figure_db)
    if lacking.all():
        _warn_of_noise_alone(heard, listener, cell, lacking, cells)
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
        _warn_of_disagreement(listener, unchecked, excess_db, off)
        _warn_of_noise_alone(heard, listener, cell, unchecked, cells)
    return values | {"sinr_db": np.where(lacking, derived, measured)}


def _with_indicated(
    listener: Ints, values: dict[str, Floats], is_known: Bools, notes: list[str]
) -> dict[str, Floats]:
    """Give each link with no SINR or rate that of its CQI, else that of its RSRQ."""
    for name in (name for name in INDICATORS if name in values):
        sinr = values.get("sinr_db", np.full(len(listener), np.nan))
        given = values[name] if name != "cqi" else _own_cqi(listener, values)
        lacking = np.isnan(sinr) & ~np.isnan(given) & np.isnan(values.get("rate_mbps", np.nan))
        if not lacking.any():
            continue
        if name == "cqi":
            derived, how = sinr_of_cqi_db(given), "by the 64QAM table"
        else:
            is_full = np.nanquantile(given, 0.95) <= _BEST_FULL_RSRQ_DB
            derived = sinr_of_rsrq_db(given, *(_FULL_LOAD if is_full else _HALF_LOAD))
            how = "taking cells as fully loaded" if is_full else "taking cells as half loaded"
        values = values | {"sinr_db": np.where(lacking, derived, sinr)}
        notes.append(
            f"worked out SINR from {name.partition('_')[0].upper()} for "
            f"{counted(int((lacking & is_known).sum()), 'link')}, {how}. To ignore it, use "
            f"--column '{name}='."
        )
    return values


def _own_cqi(listener: Ints, values: dict[str, Floats]) -> Floats:
    """A log may repeat the serving cell's CQI in the rows of its neighbours."""
    cqi = values["cqi"]
    if CLAIM not in values:
        return cqi
    serves = (values[CLAIM] > 0) & ~np.isnan(cqi)
    served = np.full(listener[-1] + 1, np.nan)
    served[listener[serves]] = cqi[serves]
    is_copy = ~serves & (cqi == served[listener])
    is_all = np.array_equal(is_copy, ~serves & ~np.isnan(cqi))
    return np.where(is_copy, np.nan, cqi) if is_all and "rsrp_dbm" in values else cqi


def _warn_of_noise_alone(
    heard: Reception, listener: Ints, cell: Ints, derived: Bools, cells: Cells
) -> None:
    """Warn of carriers on which the log has several cells, but never two at once.

    A log of one link a user lists no neighbours, whatever its carriers.
    """
    carrier, first = cells.carrier_numbers(), slice(_FIRST_LINKS)
    if cell.max() >= len(carrier):  # An unknown cell interferes on every carrier.
        return
    group = listener[first] * len(carrier) + carrier[cell[first]]
    pairs, counts = np.unique(group, return_counts=True)
    is_lonely = np.bincount(carrier) > 1
    is_lonely[pairs[counts > 1] % len(carrier)] = False
    if listener[-1] + 1 >= len(listener) and (listener[1:] != listener[:-1]).all():
        alone = derived
    elif is_lonely.any():
        is_lonely &= np.bincount(carrier, np.bincount(cell, minlength=len(carrier)) > 0) > 1
        is_lonely[carrier[cell[~heard.is_alone()]]] = False
        alone = derived & is_lonely[carrier[cell]]
    else:
        return
    if alone.any():
        warn(
            f"the SINR of {counted(int(alone.sum()), 'link')} comes from RSRP and noise alone, "
            "since the log lists no neighbours on the same carrier. With no interference, rates "
            "may be far too high. Log the neighbours too, or the SINR, CQI or RSRQ."
        )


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


def _warn_of_disagreement(
    listener: Ints, unchecked: Bools, excess_db: Floats, off: list[str]
) -> None:
    """Judge SINRs that no measurement bears on by the links that have both kinds.

    Args:
        excess_db: Each link's SINR from RSRP less its measured one; NaN where it lacks either.
        off: The columns to turn off, so that every SINR comes from RSRP.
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
        + " ".join(f"--column '{name}='" for name in off)
        + "."
    )
