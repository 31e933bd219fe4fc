"""The words that people use for our columns, for units and for tiers."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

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
    "lat": ("latitude gpslat gpslatitude sitelat sitelatitude", ""),
    "lon": ("longitude lng long gpslon gpslongitude sitelon sitelongitude", ""),
    "height_m": ("antennaheight antheight heightagl mastheight agl", "z"),
    "azimuth_deg": ("az azi antennaazimuth bearing", "direction orientation"),
    "tilt_deg": ("downtilt antennatilt", ""),
    "power_dbm": ("txpower transmitpower ptx maxtxpower txpwr", "maxpower totalpower"),
}
NAMES = tuple(_COMMON)
"""Every column that can be asked for."""

VALUES = ("sinr_db", "rsrp_dbm", "rate_mbps")
"""A link needs one of these."""

_HERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}
UNITS: dict[str, dict[str, float]] = {
    "db": {"db": 1.0, "dbm": 1.0, "linear": 1.0, "lin": 1.0},
    "dbm": {"dbm": 1.0, "db": 1.0, "dbw": 1e3, "mw": 1.0, "w": 1e3},
    "mhz": _HERTZ,
    "khz": {unit: factor * 1e3 for unit, factor in _HERTZ.items()},
    "mbps": {"bps": 1e-6, "kbps": 1e-3, "mbps": 1.0, "gbps": 1e3},
    "m": {"m": 1.0, "km": 1e3, "ft": 0.3048},
    "deg": {"deg": 1.0, "rad": 57.29577951308232},
}
"""By the unit that ends a column's name: the units that convert to it, and their linear factors."""

_OTHER_UNITS = {"s", "ms", "us", "ns", "index", "encoded", "asu", "prb", "prbs", "rb", "rbs"}
_UNIT_WORDS = _OTHER_UNITS.union(*UNITS.values())
_SPELLINGS = [
    (r"(?<![a-z])([kmg]?)b(?:its?)?(?: ?/ ?s(?:ec)?|_s|ps)(?![a-z])", r" \1bps "),
    (r"(?<![a-z])([kmg])bits?(?![a-z])", r" \1bps "),
    (r"°|(?<![a-z])degrees?(?![a-z])", " deg "),
    (r"(?<![a-z])met(?:er|re)s?(?![a-z])", " m "),
    (r"(?<![a-z])watts?(?![a-z])", " w "),
    (r"(?<![a-z])feet(?![a-z])", " ft "),
    (r"(?<![a-z])sec(?:onds?)?(?![a-z])", " s "),
]
_SCALE = re.compile(r"(?i)(?<![\d.])0[.,]\d+ ?(db|[kmg]hz|deg|°)|[x*/] ?10+\b|\b10+ ?[x*]|tenths")
_OTHER_QUANTITY = re.compile(r"(?i)[(\[{][^)\]}]*\b(ul|uplink|pusch|pucch|srs|amsl|asl)\b")
_PER_ELEMENT = re.compile(r"(?i)power.*[(\[{][^)\]}]*\b(c?rs|ssb|re|epre|eirp)\b")
_SLOT = re.compile(
    r"(?P<serving>serving|serv|srv)|(?P<neighbour>neighbou?r|neigh|nbr(?!srp|ssi|ate)|nb|adj)"
    r"|detected|monitored|lte|(?<![si])nr|(?<=pci)nr|macro|small|pscell|(?<!rsr)pcell|(?<![a-z])scell"
)

_TIERS = {
    "macro": "macro m menb mgnb master masternode mn mcg mbs anchor pcell umbrella uma rma",
    "small": "small s senb sgnb secondary secondarynode sn scg sbs sc pscell pico femto micro "
    "mini metro ucell henb umi",
}
_IS_SMALL = {word: tier == "small" for tier, words in _TIERS.items() for word in words.split()}


@dataclass(frozen=True)
class Meaning:
    """One way to read a header.

    Attributes:
        name: Our column.
        rank: 0 for our own name, 1 for a common one, 2 for one that counts only as a last resort.
        slot: What sets it apart from its like in one row, such as ``neighbour2``; often empty.
    """

    name: str
    rank: int
    slot: str = ""


def own_unit(name: str) -> str:
    """The unit that ends one of our names, such as ``mhz``; empty if it has none."""
    unit = name.rpartition("_")[2]
    return unit if unit in UNITS else ""


def _vocabulary() -> dict[str, list[Meaning]]:
    words: dict[str, list[Meaning]] = {}
    for name, (common, weak) in _COMMON.items():
        bare = name.removesuffix(f"_{own_unit(name)}").replace("_", "")
        ranks = dict.fromkeys(weak.split(), 2) | dict.fromkeys([bare, *common.split()], 1)
        for word, rank in (ranks | {name.replace("_", ""): 0}).items():
            words.setdefault(word, []).append(Meaning(name, rank))
    return words


_WORDS = _vocabulary()


def folded(text: str) -> str:
    """Without letter case, spaces and punctuation, for comparing headers."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).casefold()
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return re.findall(r"[^\W_]+", text)


def as_unit(text: str) -> str:
    """The unit that is all of `text`, in our spelling; empty if it is no unit."""
    word = "".join(_words(text))
    return word if word in _UNIT_WORDS else ""


@lru_cache(maxsize=2**16)
def split_unit(header: str) -> tuple[str, str]:
    """A header's words, folded and without remarks in brackets, and its unit or ``""``."""
    unit = ""
    remark = r"[(\[{](?!\d+[)\]}])([^)\]}]*)[)\]}]| #\d+$"
    for inside in re.findall(remark, header):
        unit = unit or as_unit(inside) or _unit_within(inside)
    words = _words(re.sub(remark, " ", header))
    if len(words) > 1 and words[-1] in _UNIT_WORDS and not _is_id_word("".join(words)):
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    stem = "".join(words)
    if not unit and stem not in _WORDS:
        for ending in sorted(_UNIT_WORDS, key=len, reverse=True):
            if len(ending) > 1 and stem.endswith(ending) and stem[: -len(ending)] in _WORDS:
                return stem[: -len(ending)], ending
    return stem, unit


def _unit_within(remark: str) -> str:
    """The unit in a remark such as ``DL, kHz``. One with a scale is kept whole, and refused."""
    if _SCALE.search(remark):
        return remark.strip()
    words = _words(remark)
    if "index" in words:
        return "index"
    units = [word for word in words if word in _UNIT_WORDS and len(word) > 1]
    return units[0] if len(units) == 1 and not re.search(r"\d|/|\bper\b", remark) else ""


def _is_id_word(word: str) -> bool:
    return any(meaning.name in ("ue", "cell") for meaning in _WORDS.get(word, ()))


@lru_cache(maxsize=2**16)
def meanings(header: str) -> tuple[Meaning, ...]:
    """The columns of ours that a header could be."""
    if _OTHER_QUANTITY.search(header) or _PER_ELEMENT.search(header):
        return ()
    stem, unit = split_unit(header)
    if stem == "carrier" and unit in _HERTZ:
        return (Meaning("frequency_mhz", 1),)
    if found := _WORDS.get(stem + unit) or _WORDS.get(stem):
        return tuple(found)
    stem = stem.removeprefix("l3").replace("4g", "lte").replace("5gnr", "nr").replace("5g", "nr")
    stem = re.sub(r"(?<=\d)(st|nd|rd|th)(?=n)", "", stem)
    stem = re.sub(r"^n(?=\d|cell)|(?<=rsrp|sinr)n(?=\d)|(?<=pci)n(?=\d)", "nb", stem)
    slot = "".join(match.lastgroup or match[0] for match in _SLOT.finditer(stem))
    slot += "".join(number.lstrip("0") or "0" for number in re.findall(r"\d+", stem))
    rest = re.sub(r"\d+", "", _SLOT.sub("", stem))
    if not slot:
        return ()
    if rest in ("", "id") and not slot.isdigit():
        return (Meaning("cell", 1, slot),)
    found = _WORDS.get(rest) or _WORDS.get(rest.removeprefix("cell")) or []
    return tuple(Meaning(m.name, max(m.rank, 1), slot) for m in found if m.name in _SLOTTED)


_SLOTTED = ("cell", *VALUES)


def is_small(word: str) -> bool | None:
    """Whether a tier word, such as ``MeNB`` or ``pico``, means a small cell; None if unknown."""
    word = folded(word)
    bare = re.sub(r"(cell|site|layer|tier|bs|enb|gnb|enodeb|gnodeb)$", "", word)
    return _IS_SMALL.get(word, _IS_SMALL.get(bare) if len(bare) > 1 else None)
