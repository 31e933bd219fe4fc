"""What a header says of its slot, so that a column finds the cell column that it goes with."""

import re

from dualcell._tables.units import UNIT_WORDS, folded, header_words

LAST_PCI = 1007
NODE = re.compile(r"[eg]n(ode)?b(id|part)?|node(id)?|site(id)?")
"""The folded header of a base station's id."""

_NEIGHBOUR = re.compile(r"neighbou?r(ing)?s?|neigh|nbr|(?<![eg])nb|adj(acent)?|detected|monitored")
_FILLER = re.compile(
    r"[45]g|l3|lte|eutran?|nr|serving|serv|srv|s?ps?cell|primary|cell|downlink|dl|ssb|cent(er|re)"
    r"|number|num|no|identity|id|index|kpi|rf|event|operating"
)
_ID = re.compile(r"phys(ical)?|pci|psc(?!ell)|eci|cid")
_VALUE = re.compile(r"(ss|rs)?(rsrp|sinr|snr|cinr)|rxlev|level|rate")

_TECHNOLOGIES = {
    "": r".*(nsa|endc).*|(lte|4g).*(nr|5g).*",  # Such a row may be about either leg.
    "LTE": r"([ft]dd?)?lte.*|4g.*|eutra.*",
    "NR": r"nr.*|5g.*|sub6.*|mmw.*|fr[12]|sa",
    "older": r"[23]g|gsm.*|gprs|edge|geran|umts.*|utran?|(w|tds)?cdma.*|hs[du]?pa.*|evdo.*|1xrtt",
}


def stem(header: str) -> str:
    """A header folded, with its remarks but without its unit."""
    return "".join(w for w in header_words(header) if len(w) == 1 or w not in UNIT_WORDS)


def tag(rest: str) -> str:
    """From a `stem` without its quantity: empty for a serving cell, ``@2`` for neighbour 2."""
    rest = _FILLER.sub("", _NEIGHBOUR.sub("@", rest))
    rest = re.sub(r"^n(?=\d|$)|n(?=\d+$)", "@", rest)
    numbers = "".join(str(int(number)) for number in re.findall(r"\d+", rest))
    return re.sub(r"\d+", "", rest) + numbers


def link_tag(header: str) -> str:
    """The `tag` of a cell column or a value column."""
    return tag(_VALUE.sub("", _ID.sub("", stem(header))))


def slot_number(header: str) -> str:
    """What is left of any header's `tag` without its words: ``@2`` for ``N2 anything``."""
    return re.sub(r"[^@\d]", "", tag(stem(header)))


def is_pci(header: str) -> bool:
    """Whether a header says that its ids are physical ones, which networks reuse."""
    return bool(re.search(r"pci|psc(?!ell)|phys", folded(header)))


def stated_technology(header: str) -> str:
    """``LTE`` or ``NR``, where a header names just one of them."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()
    is_lte = bool(re.search(r"(?<![a-z])(lte|4g|e-?utra)", words))
    is_nr = bool(re.search(r"(?<![a-z])(nr(?!x)|5g)", words))
    return "" if is_lte == is_nr else "LTE" if is_lte else "NR"


def technology(value: str) -> str:
    """What a field names: ``LTE``, ``NR``, ``older``, or empty for anything else."""
    word = folded(value)
    return next((name for name, form in _TECHNOLOGIES.items() if re.fullmatch(form, word)), "")
