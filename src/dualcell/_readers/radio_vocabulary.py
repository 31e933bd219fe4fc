"""The words that people use for our columns."""

import re
from collections.abc import Sequence
from functools import lru_cache

from dualcell._readers.dialects.long_rows import surplus_fields
from dualcell._readers.dialects.opencellid import headers_of
from dualcell._tables.units import (
    HERTZ,
    UNIT_WORDS,
    as_unit,
    header_words,
    own_unit,
    unit_within,
)
from dualcell._tables.vocabulary import Meaning, Vocabulary

# For each column: its common names, then names that count only where no other is found.
_COMMON = {
    "ue": (
        "ueid user userid imsi imei supi msisdn ueimsi ueimsicomplete uename username ueindex "
        "userindex ueidx useridx ueno userno uenumber usernumber device deviceid terminal "
        "terminalid subscriber subscriberid mobile ut utid",
        "rnti crnti tmsi ms id name",
    ),
    "cell": (
        "cellid pci cellidentity nrcellidentity ecellid eci nci ecgi ncgi cgi ci cid physcellid "
        "physicalcellid physicalcellidentity cellpci cellindex cellidx cellno cellnumber bs bsid "
        "basestation basestationid",
        "cellname sectorid enb enbid gnb gnbid enodeb enodebid gnodeb gnodebid ap apid id name",
    ),
    "site": ("siteid", "sitename mast mastid tower towerid"),
    "time": (
        "timestamp datetime meastimestamp meastimestamprf meastime measurementtime reporttime "
        "simtime simulationtime timeutc timestamputc utc epoch unixtime",
        "t ts date logtime localtime gpstime systemtime sampletime eventtime zeit zeitstempel",
    ),
    "sinr_db": ("sssinr rssinr csisinr dlsinr sinrdl cinr snir widebandsinr", "snr rssnr dlsnr"),
    "rsrp_dbm": ("ssrsrp ssbrsrp csirsrp dlrsrp rsrpdl", ""),
    "rate_mbps": ("linkrate fullbandrate peakrate achievablerate datarate bitrate", ""),
    "coupling_loss_db": ("", ""),
    "cqi": ("widebandcqi wbcqi cqiwb cqiwideband dlcqi cqidl avgcqi averagecqi meancqi cqiavg", ""),
    "rsrq_db": ("ssrsrq ssbrsrq csirsrq dlrsrq rsrqdl", ""),
    "throughput_mbps": (
        "dlthroughput throughputdl downlinkthroughput tput dltput thp dlthp goodput dlbitrate "
        "dlbrate pdschthroughput macdlthroughput measuredthroughput",
        "",
    ),
    "share": ("bandshare", ""),
    "serving": (
        "isserving servingflag isservingcell isregistered",
        "registered connected",
    ),
    "link_direction": ("", ""),
    "channel": ("", ""),
    "technology": ("", ""),
    "tier": ("celltier celltype layer celllayer nodetype bstype sitetype role", "type class kind"),
    "bandwidth_mhz": ("bw dlbandwidth bandwidthdl dlbw channelbandwidth cellbandwidth", ""),
    "carrier": ("carrierid carriername", "channel"),
    "earfcn": ("dlearfcn earfcndl", ""),
    "nr_arfcn": ("arfcn dlnrarfcn nrarfcndl ssbarfcn dlarfcn arfcndl", ""),
    "frequency_mhz": ("freq carrierfrequency carrierfreq centrefrequency centerfrequency fc", ""),
    "band": ("frequencyband freqband", ""),
    "scs_khz": ("subcarrierspacing", ""),
    "backhaul_mbps": ("backhaulcapacity backhaullimit backhaulrate", ""),
    "weight": ("weights userweight ueweight", ""),
    "min_rate_mbps": (
        "minimumrate ratemin gbr guaranteedrate gbrdl dlgbr guaranteedbitrate minbitrate "
        "minthroughput minimumthroughput ratefloor",
        "",
    ),
    "x_m": ("posx xpos positionx xposition xcoord xcoordinate easting", ""),
    "y_m": ("posy ypos positiony yposition ycoord ycoordinate northing", ""),
    "lat": ("latitude gpslat gpslatitude sitelat sitelatitude", "gridlat uelat"),
    "lon": (
        "longitude lng long gpslon gpslongitude sitelon sitelongitude",
        "gridlon uelon",
    ),
    "height_m": ("antennaheight antheight heightagl mastheight agl", "z"),
    "azimuth_deg": ("az azi antennaazimuth bearing", "direction orientation"),
    "tilt_deg": ("downtilt antennatilt", ""),
    "power_dbm": ("txpower transmitpower ptx maxtxpower txpwr", "maxpower totalpower"),
}
TRAITS = ("layers", "dl_fraction", "cio_db", "optional", "idle_w", "full_w", "sleep_w", "name")
"""Columns of a cell that `cell_traits` recognises."""
NAMES = (*_COMMON, *TRAITS)
"""Every column that can be asked for."""

VALUES = ("sinr_db", "rsrp_dbm", "rate_mbps")
"""A link needs one of these, or else one of the `INDICATORS`."""
INDICATORS = ("cqi", "rsrq_db")
"""What stands in for an SINR, the better first."""
USAGE = ("throughput_mbps", "share")
"""What a link carried, which is read only to calibrate."""

_OTHER_QUANTITY = re.compile(r"(?i)[(\[{][^)\]}]*\b(ul|uplink|pusch|pucch|srs|amsl|asl)\b")
_STATISTIC = re.compile(r"(?i)[(\[{]\s*(avg|average|mean|median|count|sum|#|%)\s*[)\]}]|^#|#$|%")
_FILLER = {"ue", "kpi", "rf", "radio", "info", "signal", "strength", "measurement", "meas", "value"}
_OTHER_LINK = {
    *("ul", "uplink", "target", "source", "prev", "previous", "next", "best", "neighbor"),
    *("neighbour", "nbr", "num", "count", "min", "max", "std", "delta"),
}
_PER_ELEMENT = re.compile(r"(?i)power.*[(\[{][^)\]}]*\b(c?rs|ssb|re|epre|eirp)\b")
_SLOT = re.compile(
    r"(?P<serving>serving|serv|srv)|(?P<neighbour>neighbou?r|neigh|nbr(?!sr[pq]|ssi|ate)|nb|adj)"
    r"|detected|monitored|lte|(?<![si])nr|(?<=pci)nr|macro|small|pscell|(?<!rsr)pcell|(?<![a-z])scell"
)
_LEG = re.compile(
    r"^(?:(?P<pcell>mcg|pcc|anchor)|(?P<pscell>scg)|(?P<scell>scc))"
    r"(?=\d*(?:pci|cellid|(?:ss)?(?:rsr[pq]|sinr)))"
)
"""Other names for the slots."""


def _vocabulary() -> dict[str, list[Meaning]]:
    words: dict[str, list[Meaning]] = {}
    for name, (common, weak) in _COMMON.items():
        bare = name.removesuffix(f"_{own_unit(name)}").replace("_", "")
        ranks = dict.fromkeys(weak.split(), 2) | dict.fromkeys([bare, *common.split()], 1)
        for word, rank in (ranks | {name.replace("_", ""): 0}).items():
            words.setdefault(word, []).append(Meaning(name, rank))
    return words


_WORDS = _vocabulary()


@lru_cache(maxsize=2**16)
def split_unit(header: str) -> tuple[str, str]:
    """A header's words, folded and without remarks in brackets, and its unit or ``""``."""
    unit = ""
    remark = r"[(\[{](?!\d+[)\]}])([^)\]}]*)[)\]}]| #\d+$"
    for inside in re.findall(remark, header):
        unit = unit or as_unit(inside) or unit_within(inside)
    words = header_words(re.sub(remark, " ", header))
    if len(words) > 1 and words[-1] in UNIT_WORDS and not _is_id_word("".join(words)):
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    stem = "".join(words)
    if not unit and stem not in _WORDS:
        for ending in sorted(UNIT_WORDS, key=len, reverse=True):
            if len(ending) > 1 and stem.endswith(ending) and stem[: -len(ending)] in _WORDS:
                return stem[: -len(ending)], ending
    return stem, unit


def _is_id_word(word: str) -> bool:
    return any(meaning.name in ("ue", "cell") for meaning in _WORDS.get(word, ()))


@lru_cache(maxsize=2**16)
def meanings(header: str) -> tuple[Meaning, ...]:
    """The columns of ours that a header could be."""
    is_statistic = _STATISTIC.search(header)
    return tuple(m for m in _meanings(header) if not (is_statistic and m.name == "cell"))


def prefixed_meanings(header: str) -> tuple[Meaning, ...]:
    """The same, past whatever a vendor puts around the technology: ``modem.lte.signal.rsrp``."""
    words = header_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2})", " ", header))
    start = next((i for i, word in enumerate(words) if word in ("lte", "4g", "nr", "5g")), None)
    if start is None or _OTHER_QUANTITY.search(header) or not _OTHER_LINK.isdisjoint(words):
        return ()
    return meanings(" ".join(word for word in words[start:] if word not in _FILLER))


def _meanings(header: str) -> tuple[Meaning, ...]:
    if _OTHER_QUANTITY.search(header) or _PER_ELEMENT.search(header):
        return ()
    stem, unit = split_unit(header)
    if stem == "carrier" and unit in HERTZ:
        return (Meaning("frequency_mhz", 1),)
    if stem == "serving":  # It marks a row, or names a report's cell.
        return (Meaning("serving", 0), Meaning("cell", 1, "serving"))
    if found := _WORDS.get(stem + unit) or _WORDS.get(stem):
        return tuple(found)
    stem = stem.removeprefix("l3").replace("4g", "lte").replace("5gnr", "nr").replace("5g", "nr")
    stem = _LEG.sub(lambda match: match.lastgroup or "", stem)
    stem = re.sub(r"(?<=\d)(st|nd|rd|th)(?=n)", "", stem)
    stem = re.sub(
        r"(^|(?<=^lte)|(?<=^nr))n(?=\d|cell)|(?<=rsr[pq]|sinr)n(?=\d)|(?<=pci)n(?=\d)", "nb", stem
    )
    slot = "".join(match.lastgroup or match[0] for match in _SLOT.finditer(stem))
    slot += "".join(number.lstrip("0") or "0" for number in re.findall(r"\d+", stem))
    rest = re.sub(r"\d+", "", _SLOT.sub("", stem))
    if not slot:
        return ()
    if rest in ("", "id") and not slot.isdigit():  # With a unit, as in 5G_RB, it is a quantity.
        return () if unit and unit != "index" else (Meaning("cell", 1, slot),)
    found = _WORDS.get(rest) or _WORDS.get(rest.removeprefix("cell")) or []
    return tuple(Meaning(m.name, max(m.rank, 1), slot) for m in found if m.name in _SLOTTED)


_SLOTTED = ("cell", *VALUES, *INDICATORS, "throughput_mbps")


def _guess_names(row: Sequence[str]) -> list[str]:
    """Of a cell table, a list of sites or links, in the usual order."""
    fields = [field.lower() for field in row]
    degrees = [i for i, field in enumerate(fields) if re.fullmatch(r"-?\d{1,3}\.\d{4,}", field)]
    if fields[1:2] in (["macro"], ["small"]):
        names = ["cell", "tier", "bandwidth_mhz"]
    elif len(degrees) == 2 and degrees[0] + 1 == degrees[1] and len(fields) < 4:
        names = ["cell", "lat", "lon"][-len(fields) :]
    else:
        is_low = re.fullmatch(r"-([5-9]\d|1\d\d)([.,]\d*)?", fields[:4][-1])
        names = ["time", "ue", "cell", "rsrp_dbm" if is_low else "sinr_db"][-len(fields) :]
    return (names + ["other"] * len(fields))[: len(fields)]


RADIO = Vocabulary(
    names=NAMES,
    meanings=meanings,
    split_unit=split_unit,
    row_key="ue",
    column_key="cell",
    measures=(*VALUES, "coupling_loss_db", "time"),
    optional=(
        *("backhaul_mbps", "weight", "min_rate_mbps", "azimuth_deg", "height_m", "power_dbm"),
        *TRAITS,
    ),
    plain_slots=("", "nr", "lte"),
    parents={"cell": "site"},
    sheets={
        "links": (("links", "measurements"), VALUES),
        "cells": (("cells",), ("tier", "bandwidth_mhz")),
        "ues": (("ues", "users"), ("weight", "min_rate_mbps")),
        "sites": (("sites", "cells"), ("site", "cell", "lat", "x_m")),
    },
    guess_names=_guess_names,
    implied_headers=headers_of,
    surplus_fields=surplus_fields,
)
