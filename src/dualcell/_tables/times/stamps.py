"""Parses dates and clock times, in the many ways that they are written."""

import polars as pl

from dualcell._tables.times.zones import offsets_s, split_names

DAY_S = 86400

_STAMP = (
    r"(?i)^(?:(?<a>\d{1,4}|[a-z]{3,9})(?<mark>[-/. ])(?<b>\d{1,2}|[a-z]{3,9}),?[-/. ](?<c>\d{1,4})"
    r"(?:$|[T ,_]+))?(?:(?<hour>\d{1,2})[:.](?<minute>\d\d)(?:[:.](?<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?<half>[ap]m)? ?(?:Z|UTC|GMT)? ?(?:(?<sign>[+-])(?<zone_h>\d\d?):?(?<zone_m>\d\d)?)?$"
)
_RESPELLINGS = {
    r"^(\d{4})(\d\d)(\d\d)[T_ ](\d\d):?(\d\d):?(\d\d)": "${1}-${2}-${3} ${4}:${5}:${6}",
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ": "",
    r"^([A-Za-z]{3}) +(\d\d?) (\d\d:.+) (\d{4})$": "${1} ${2} ${4} ${3}",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_RARE_SPELLINGS = {
    r"^\[(.*)\]$": "${1}",
    r"\s+": " ",
    r"(?i)(\d) ?([ap])\. ?m\.": "${1} ${2}m",
    r"(?i)(\d)(?:st|nd|rd|th)\b": "${1}",
    r" (?:at|@|-) ": " ",
    r"\(((?:UTC|GMT) ?[+-][\d:]+)\)$": "${1}",
    r"^(\d{4})年 ?": "${1}-",
    r"^(\d{4}-)?(\d)月": "${1}0${2}月",
    r"月 ?(\d)日": "月0${1}日",
    r"月 ?(\d\d)日 ?": "-${1} ",
    r"^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?:\.?(\d+))?$": "${1}-${2}-${3} ${4}:${5}:${6}.${7}0",
    r"^(\d{4}-\d\d-\d\d)[-_ T](\d\d)-(\d\d)-(\d\d)": "${1} ${2}:${3}:${4}",
    r"^(\d\d[-/]\d\d)[ _](\d\d)\.(\d\d)\.(\d\d)": "${1} ${2}:${3}:${4}",
    r"^(\d\d?)([A-Za-z]{3})(\d{4})": "${1} ${2} ${3}",
    r"^([^:]*[-/ ]\d{4}):(\d\d:\d\d:)": "${1} ${2}",
    r"^([^:]*[-/]\d+)-(\d\d:\d\d:)": "${1} ${2}",
    r"(\d:\d\d:\d\d):(\d{3,})": "${1}.${2}",
    r"^(?:--)?(\d\d)-?(\d\d)[ T](\d\d:)": "${1}-${2} ${3}",
    r"^(\d\d?:\S+(?: [A-Z]{2,5})*),? (?:[A-Z][a-z]{2} )?"
    r"(\d+[-/.]\d+[-/.]\d+|[A-Za-z]{3,9} \d\d?,? \d{4}|\d\d? [A-Za-z]{3,9} \d{4})$": "${2} ${1}",
}
"""Tried only on a column that cannot be read without them, as each takes a pass over it."""
_CLOCK = r"(?<clock>[T ,_]+\d\d?:.*)$"
_WITH_A_YEAR = {
    rf"^(?<a>\d\d?)(?<mark>[-/.])(?<b>\d\d?)\.?{_CLOCK}": "${a}${mark}${b}${mark}YEAR${clock}",
    rf"^(?<a>[A-Za-z]{{3,9}})[-/. ]+(?<b>\d\d?){_CLOCK}": "${a} ${b} YEAR${clock}",
    rf"^(?<a>\d\d?)[-/. ]*(?<b>[A-Za-z]{{3,9}}){_CLOCK}": "${a} ${b} YEAR${clock}",
}


def respelled(text: pl.Series) -> pl.Series:
    """The same times, with the rarer ways of writing them made into common ones."""
    for pattern, plain in _RARE_SPELLINGS.items():
        text = text.str.replace_all(pattern, plain)
    return text


def parse_stamps(text: pl.Series, day_first: bool, year: int) -> pl.DataFrame:
    """A row a text. A date that has no year is put in `year`.

    Returns:
        ``seconds`` since 1970 (UTC) or since midnight, null where the text is no time; ``zone``,
        the offset in seconds, and ``vague_zone``, a name that tells none; ``has_date``;
        ``is_yearless``; and ``is_unclear``, where the day and the month could change places.
    """
    for pattern, plain in _RESPELLINGS.items():
        text = text.str.replace(pattern, plain)
    stamps = _plain_stamps(text, day_first)
    if not stamps["seconds"].null_count():
        return stamps.with_columns(vague_zone=pl.lit(None, pl.String), is_yearless=False)

    bare, name = split_names(text)
    dated = bare
    for pattern, plain in _WITH_A_YEAR.items():
        dated = dated.str.replace(pattern, plain.replace("YEAR", str(year)))
    stamps = _plain_stamps(dated, day_first).with_columns(is_yearless=dated != bare)
    local_s = stamps.select(pl.when(pl.col("has_date") & ~pl.col("is_yearless")).then("seconds"))
    name = name.set(stamps["zone"].is_not_null(), None)  # A stated offset counts before a name.
    named_s = offsets_s(name, local_s.to_series())
    return stamps.with_columns(
        seconds=pl.col("seconds") - named_s.fill_null(0),
        zone=pl.coalesce("zone", named_s),
        vague_zone=name.set(named_s.is_not_null(), None),
    )


def _plain_stamps(text: pl.Series, day_first: bool) -> pl.DataFrame:
    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    def month(name: str) -> pl.Expr:
        word = pl.col(name).str.to_lowercase().str.head(3)
        return word.replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Int64)

    year_first = pl.col("a").str.contains(r"^\d{4}$")
    either_way = ~year_first & (pl.col("mark") != ".") & (number("a") + number("b")).is_not_null()
    month_first = month("a").is_not_null() | (either_way & (not day_first))
    year = pl.when(year_first).then(number("a")).otherwise(number("c"))
    months = [pl.coalesce(number(name), month(name)) for name in "ab"]
    date = pl.concat_str(
        pl.when(year < 100).then(year + 2000).otherwise(year),
        pl.when(month_first).then(months[0]).otherwise(months[1]),
        pl.when(year_first).then("c").when(month_first).then("b").otherwise("a"),
        separator="-",
    ).str.to_date("%Y-%m-%d", strict=False)
    has_date, half = pl.col("a").is_not_null(), pl.col("half").str.to_lowercase()
    hour = (number("hour") % 12 + 12 * (half == "pm").cast(pl.Int64)).fill_null(number("hour"))
    clock = hour * 3600 + number("minute") * 60
    second = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    zone = number("zone_h") * 3600 + number("zone_m").fill_null(0) * 60
    zone = pl.when(pl.col("sign") == "-").then(-zone).otherwise(zone)
    zone = pl.when(zone.is_null() & pl.col("is_utc")).then(0).otherwise(zone)
    whole = pl.when(has_date).then(date.cast(pl.Int64) * DAY_S + clock.fill_null(0))
    is_unclear = either_way & (number("a") != number("b"))
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    return parts.with_columns(is_utc=text.str.contains("(?i)(Z|UTC|GMT)$")).select(
        seconds=whole.otherwise(clock) - zone.fill_null(0) + second,
        zone=zone,
        has_date=has_date,
        is_unclear=(is_unclear & (number("a") <= 12) & (number("b") <= 12)).fill_null(False),
    )
