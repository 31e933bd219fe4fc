"""A cell's channel as tables give it: its number, frequency or band, its width and its spacing."""

import re

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import counted, warn
from dualcell._options.ranges import SCS_KHZ
from dualcell._radio import bands
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import HERTZ, folded

_SURELY_MHZ = 4500.0
"""Above this, a bandwidth is more often a channel of 5 or 10 MHz that is given in kHz."""
_RESOURCE_BLOCKS = (6, 51, 52, 66, 75, 78, 79, 106, 132, 133, 162, 216, 217, 245, 264, 270, 273)
"""Sizes of LTE and NR channels in resource blocks that are not also sizes in MHz."""
_NUMEROLOGIES = (1, 2, 3, 4, 5, 6)
_WIDEST_LTE_MHZ = 20.0
_FR2_MHZ = 24_250.0
_TECHNOLOGY = r"(radio|network)?tech(nology)?|rat|radio|system|(rat|network|cell|node)?type"
_SAYS_NR = "nr|5g|ssb|^narfcn"
_OTHER_HEADERS = {
    "earfcn": r"(dl)?(lte|4g|eutra|eu)(dl)?e?arfcn(dl)?",
    "nr_arfcn": r"(dl)?(earfcn)?(5g|5gnr|nr|n)(dl|ssb)?arfcn(earfcn)?(dl)?",
    "band": r"(lte|4g|eutra|nr|5g|5gnr|operating)?(freq(uency)?)?band(number|name|indicator)?",
}


def check_bandwidth(table: Table, column: Column, mhz: Floats) -> None:
    """Refuse, or warn of, a bandwidth that seems to be in another unit."""
    flags = " or ".join(table.naming.flag(f"bandwidth_{u}", column.header) for u in ("khz", "hz"))
    advice = f"For other units, use {flags}"
    widest = bands.WIDEST_MHZ if column.unit else _SURELY_MHZ
    table.refuse(mhz > widest, column, f"is too wide for MHz. {advice}")
    if (mhz > _SURELY_MHZ).any():
        warn(
            f"{table.place}: {column.header} reaches {np.nanmax(mhz):,g} MHz, which is wider "
            f"than any LTE or NR channel. {advice}."
        )
    if not column.unit and (blocks := np.isin(mhz, _RESOURCE_BLOCKS)).any():
        warn(
            f"{table.place}: {column.header} is read as MHz, but {mhz[blocks][0]:g} looks "
            "like a count of resource blocks."
        )


def check_spacing(table: Table, column: Column, khz: Floats) -> None:
    """Refuse a subcarrier spacing that is in another unit, or is NR's index of one."""
    outside = (khz < SCS_KHZ[0]) | (khz > SCS_KHZ[1]) | np.isin(khz, _NUMEROLOGIES)
    table.refuse(outside, column, "is not a subcarrier spacing in kHz, such as 15, 30 or 120")


def channel_columns(table: Table, name: str) -> list[Column]:
    """The columns that give `name`. A list of both LTE and NR cells may have one for each."""
    found = table.candidates(name)
    if found or name not in _OTHER_HEADERS or table.naming.is_off(name):
        return found[:1] if name == "band" else [*filter(None, [table.only(found)])]
    taken = {column.header for column in table.naming.chosen(table.headers)}
    headers = [header for header in table.headers if header not in taken]
    return [Column(h, name) for h in headers if re.fullmatch(_OTHER_HEADERS[name], folded(h))]


def is_nr_only(table: Table, earfcn: Column) -> Bools:
    """Where an EARFCN of 0, which is a real channel, only fills the field of an NR cell."""
    is_zero = table.text(earfcn).eq_missing("0")
    for nr in channel_columns(table, "nr_arfcn") if is_zero.any() else ():
        return (is_zero & table.text(nr).str.contains("^[1-9]").fill_null(False)).to_numpy()
    return np.zeros(len(table), dtype=np.bool_)


def read_channel_numbers(table: Table, column: Column) -> tuple[Floats, Floats]:
    """An ``earfcn`` or ``nr_arfcn`` column's numbers and their frequencies in MHz, or NaN.

    A number is of the kind that its row's technology, or else its header, makes plain.
    """
    number, header = table.numbers(column), folded(column.header)
    is_filler = is_nr_only(table, column) if column.name == "earfcn" else number == 0
    number = np.where(is_filler, np.nan, number)
    says_nr, says_lte = _technology(table)
    is_open = ~says_nr & ~says_lte
    if column.name == "earfcn":
        says_lte |= is_open
    elif column.chosen or (re.search(_SAYS_NR, header) and "earfcn" not in header):
        says_nr |= is_open

    lte_mhz, nr_mhz = bands.earfcn_mhz(number), bands.nr_arfcn_mhz(number)
    for row in np.flatnonzero(~says_nr & np.isnan(lte_mhz) & ~np.isnan(number)).tolist():
        if paired := bands.paired_downlink(number[row]):
            cause = "is not the EARFCN of a downlink: it is band {}'s uplink, paired with {}"
            table.refuse(np.arange(len(table)) == row, column, cause.format(*paired))
    as_nr = np.isnan(lte_mhz) | (says_nr & ~np.isnan(nr_mhz))
    mhz = np.where(as_nr, nr_mhz, lte_mhz)
    unknown = np.isnan(mhz) & ~np.isnan(number)
    table.refuse(unknown, column, "is not the EARFCN or NR-ARFCN of a downlink channel")
    if (odd := ~np.isnan(mhz) & np.where(as_nr, says_lte, says_nr)).any():
        row = int(odd.argmax())
        stated, taken = ("EARFCN", "NR-ARFCN") if as_nr[row] else ("NR-ARFCN", "EARFCN")
        warn(
            f"{table.place}, {table.line(row)}: {column.header} {number[row]:.0f} is no {stated}, "
            f"and was read as an {taken}: {mhz[row]:g} MHz ({counted(int(odd.sum()), 'such row')})."
        )
    return number, mhz


def band_frequency_mhz(table: Table, column: Column) -> Floats:
    """The frequency of each row's band; NaN for a word that names none."""
    return _bands(table, column)[0]


def with_usual_spacing(
    table: Table,
    scs_khz: Floats,
    bandwidth_mhz: Floats | None = None,
    default_mhz: Floats | float = np.nan,
) -> Floats:
    """Fill each NaN of an NR cell with its band's usual subcarrier spacing, and note that.

    A cell is NR by its technology, an NR-ARFCN, a band such as ``n78``, or a frequency or a
    bandwidth that LTE does not have. Nothing is refused here: these columns may be mere labels.

    Args:
        default_mhz: The frequency of a row that gives none.
    """
    if not np.isnan(scs_khz).any():
        return scs_khz
    is_nr, is_lte = _technology(table)
    mhz, band = np.full((2, len(table)), np.nan)
    for name in ("carrier", "band", "earfcn", "nr_arfcn", "frequency_mhz"):  # The last counts most.
        for column in table.candidates(name)[:1] or channel_columns(table, name):
            if name in ("carrier", "band"):
                found, number, is_nr_band = _bands(table, column)
                if name == "carrier":  # Any label will do there, so only one such as n78 counts.
                    is_nr_band &= _text(table, column).str.contains("(?i)^n").to_numpy()
                    found, number = (np.where(is_nr_band, each, np.nan) for each in (found, number))
                band, is_nr = np.where(np.isnan(number), band, number), is_nr | is_nr_band
            elif name == "frequency_mhz":
                found = _loose_numbers(table, column) * HERTZ.get(column.unit, 1.0)
                found = np.where(found < 100, 1000 * found, found)
            else:
                number = _loose_numbers(table, column)
                found = bands.channel_frequency_mhz(np.where(number > 0, number, np.nan))
                is_nr |= ~np.isnan(found) & np.isnan(bands.earfcn_mhz(number)) & ~_is_uplink(number)
            mhz = np.where(np.isnan(found), mhz, found)
    is_nr |= (mhz >= _FR2_MHZ) & (mhz < 4 * _FR2_MHZ)
    mhz = np.where(np.isnan(mhz), default_mhz, mhz)
    if bandless := int((is_nr & np.isnan(scs_khz) & np.isnan(mhz)).sum()):
        table.remarks.append(
            f"{counted(bandless, 'NR cell')} with no scs_khz and no band took 15 kHz, which "
            "matters only for an SINR that is worked out from RSRP."
        )
    if bandwidth_mhz is not None:
        is_nr |= bandwidth_mhz > _WIDEST_LTE_MHZ
    lacking = is_nr & ~is_lte & np.isnan(scs_khz) & (mhz < 4 * _FR2_MHZ)
    usual = bands.usual_scs_khz(mhz, band)
    if lacking.any():
        spacings, counts = np.unique(usual[lacking], return_counts=True)
        taken = (f"{khz:g} kHz for {count:,}" for khz, count in zip(spacings, counts, strict=True))
        table.remarks.append(
            f"{counted(int(lacking.sum()), 'NR cell')} with no scs_khz took the band's usual "
            f"subcarrier spacing: {', '.join(taken)}."
        )
    return np.where(lacking, usual, scs_khz)


def _is_uplink(number: Floats) -> Bools:
    return np.isin(number, [each for each in np.unique(number) if bands.paired_downlink(each)])


def _technology(table: Table) -> tuple[Bools, Bools]:
    """The rows that a column such as ``RAT`` marks as NR, and those that it marks as LTE."""
    is_nr, is_lte = np.zeros((2, len(table)), dtype=np.bool_)
    for header in table.headers:
        if re.fullmatch(_TECHNOLOGY, folded(header)) and not table.frame[header].dtype.is_nested():
            words = _text(table, Column(header))
            is_open = ~is_nr & ~is_lte & ~words.str.contains("[+/&,]").to_numpy()  # Not LTE+NR.
            is_nr |= is_open & words.str.contains("(?i)^(nr|5g|gnb|gnodeb)").to_numpy()
            is_lte |= is_open & words.str.contains("(?i)^(lte|4g|e-?utra|enb|enodeb)").to_numpy()
    return is_nr, is_lte


def _bands(table: Table, column: Column) -> tuple[Floats, Floats, Bools]:
    """Each row's frequency and band number, or NaN, and whether the band is NR's."""
    words = _text(table, column)
    distinct = words.unique().sort()
    unit = column.unit if column.unit in ("mhz", "ghz") else ""
    rows = []
    for word in distinct:
        band = bands.band_called(word + unit * word[-1:].isdigit()) or bands.Band(np.nan, False)
        rows.append((band.frequency_mhz, band.number or np.nan, band.is_nr))
    mhz, number, is_nr = np.array(rows)[distinct.search_sorted(words).to_numpy()].T
    says_nr = bool(re.search(_SAYS_NR, folded(column.header)))
    return mhz, number, (is_nr > 0) | (says_nr & ~np.isnan(mhz))


def _text(table: Table, column: Column) -> pl.Series:
    """A look at a column that does not count as reading it."""
    return table.as_text(table.frame[column.header]).fill_null("")


def _loose_numbers(table: Table, column: Column) -> Floats:
    digits = _text(table, column).str.replace(",", ".").str.extract(r"^([\d.]+(?:[eE]\+?\d+)?)")
    return digits.cast(pl.Float64, strict=False).to_numpy()
