"""Units, and the words of a header as people spell them."""

import re
import unicodedata

HERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}
UNITS: dict[str, dict[str, float]] = {
    "db": {"db": 1.0, "dbm": 1.0, "linear": 1.0, "lin": 1.0},
    "dbm": {"dbm": 1.0, "db": 1.0, "dbw": 1e3, "mw": 1.0, "w": 1e3},
    "w": {"w": 1.0, "mw": 1e-3, "kw": 1e3},
    "mhz": HERTZ,
    "khz": {unit: factor * 1e3 for unit, factor in HERTZ.items()},
    "mbps": {"bps": 1e-6, "kbps": 1e-3, "mbps": 1.0, "gbps": 1e3},
    "m": {"m": 1.0, "km": 1e3, "ft": 0.3048},
    "deg": {"deg": 1.0, "rad": 57.29577951308232},
}
"""By the unit that ends a column's name: the units that convert to it, and their linear factors."""

_OTHER_UNITS = {
    "days",
    "s",
    "ms",
    "us",
    "ns",
    "index",
    "encoded",
    "asu",
    "prb",
    "prbs",
    "rb",
    "rbs",
}
UNIT_WORDS = _OTHER_UNITS.union(*UNITS.values())
_SPELLINGS = [
    (r"(?<![a-z])([kmg]?)b(?:its?)?(?: ?/ ?s(?:ec)?|_s|ps)(?![a-z])", r" \1bps "),
    (r"(?<![a-z])([kmg])bits?(?![a-z])", r" \1bps "),
    (r"°|(?<![a-z])degrees?(?![a-z])", " deg "),
    (r"(?<![a-z])met(?:er|re)s?(?![a-z])", " m "),
    (r"(?<![a-z])watts?(?![a-z])", " w "),
    (r"(?<![a-z])feet(?![a-z])", " ft "),
    (r"(?<![a-z])msecs?(?![a-z])|milli(?:s|secs?|seconds?)(?![a-z])", " ms "),
    (r"(?<![a-z])(?:usecs?|\u03bcs)(?![a-z])|micro(?:secs?|seconds?)(?![a-z])", " us "),
    (r"(?<![a-z])nsecs?(?![a-z])|nano(?:s|secs?|seconds?)(?![a-z])", " ns "),
    (r"(?<![a-z])sec(?:onds?)?(?![a-z])", " s "),
]
_SCALE = re.compile(r"(?i)(?<![\d.])0[.,]\d+ ?(db|[kmg]hz|deg|°)|[x*/] ?10+\b|\b10+ ?[x*]|tenths")


def own_unit(name: str) -> str:
    """The unit that ends one of our names, such as ``mhz``; empty if it has none."""
    unit = name.rpartition("_")[2]
    return unit if unit in UNITS else ""


def folded(text: str) -> str:
    """Without letter case, spaces and punctuation, for comparing headers."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def header_words(text: str) -> list[str]:
    """In lower case, with each unit in our spelling."""
    text = unicodedata.normalize("NFKC", text).casefold()
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return re.findall(r"[^\W_]+", text)


def as_unit(text: str) -> str:
    """The unit that is all of `text`, in our spelling; empty if it is no unit."""
    word = "".join(header_words(text))
    return word if word in UNIT_WORDS else ""


def unit_within(remark: str) -> str:
    """The unit in a remark such as ``DL, kHz``. One with a scale is kept whole, and refused."""
    if _SCALE.search(remark):
        return remark.strip()
    words = header_words(remark)
    if "index" in words:
        return "index"
    units = [word for word in words if word in UNIT_WORDS and len(word) > 1]
    return units[0] if len(units) == 1 and not re.search(r"\d|/|\bper\b", remark) else ""
