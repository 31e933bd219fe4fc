"""Several phones or SIMs in one table, in rows or in columns of their own."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from dualcell._readers.logs.layout import Shape
from dualcell._tables.column_choice import Column
from dualcell._tables.joined_ids import given_text, joined
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_SIM = re.compile(r"sim(card)?(slot)?(id|index|no|number)?|sub(scription)?id|iccid")
_PHONE = re.compile(
    r"(phone|handset|modem|equipment|eq)(id|name|no|number|index)?|device(name|serial(number)?)"
)
_SLOT = re.compile(r"slot(id|index)?")
_OPERATOR = re.compile(r"mcc|mnc|mccmnc|plmn(id)?|(network)?operator(name)?|imei|imsi")
_TAG = re.compile(
    r"(?i)^(?P<tag>(?P<tems>MS|EQ|DC)\d+(?= ?-)|(?:MS|UE|SIM|phone|handset|device|modem)[ _]?\d+)"
    r"[-_ .:]+|(?<= : )\[(?P<number>\d+)\]$"
)
_MOST_SIMS = 4


def stack_handsets(table: Table, prefix: str) -> None:
    """Where headers such as ``MS1 PCI`` and ``MS2 PCI`` are of two phones, give each its rows."""
    own: dict[str, dict[str, str]] = {}
    for header in table.headers:
        if match := _TAG.search(header):
            plain = _TAG.sub("All-" if match["tems"] else "[1]" if match["number"] else "", header)
            own.setdefault(match["tag"] or match["number"], {})[header] = plain
    measures = {
        tag: [h for h in names if re.search("(?i)rsrp|[sc]inr|snr", h)]
        for tag, names in own.items()
        if any(re.search("(?i)pci|cell", h) for h in names)
    }
    phones = {tag: own[tag] for tag, found in measures.items() if found}
    tagged = {header for names in phones.values() for header in names}
    is_chosen = any(column.header in tagged for column in table.naming.chosen(table.headers))
    if len(phones) < 2 or is_chosen or table.candidates("ue"):
        return
    plain_names = {plain for names in phones.values() for plain in names.values()}
    common, frames, lines = table.frame.drop(tagged | plain_names, strict=False), [], []
    for tag, names in phones.items():
        texts = [given_text(table, header).alias(plain) for header, plain in names.items()]
        rows = pl.select(pl.any_horizontal(text.is_not_null() for text in texts)).to_series()
        frames.append(common.with_columns(*texts, ue=pl.lit(prefix + tag)).filter(rows))
        lines.append(table.line_numbers()[rows.to_numpy()])
    table.frame, table.lines = pl.concat(frames, how="diagonal"), np.concatenate(lines)
    table.remarks.append(f"the columns of {' and '.join(map(repr, phones))} are a user each.")


def with_handsets(table: Table, shape: Shape, prefix: str) -> Shape:
    """The shape, with a user for each phone and SIM that the table's other columns tell apart."""
    if table.naming.is_off("ue") or (shape.ue and shape.ue.chosen) or not shape.time:
        return shape
    words = {h: folded(h) for h in table.headers if h not in shape.headers()}
    is_phone = any(map(_OPERATOR.fullmatch, words.values()))
    parts = []
    for form in (_PHONE, _SIM, _SLOT):  # A simulator's slot is one of time.
        fitting = [h for h, word in words.items() if form.fullmatch(word)]
        if (form is _PHONE and shape.ue) or (form is _SLOT and not is_phone):
            continue
        for header in (h for h in fitting if not table.frame.schema[h].is_nested()):
            ids = given_text(table, header)
            most = len(table) // 2 if form is _PHONE else _MOST_SIMS
            if not ids.has_nulls() and 1 < ids.n_unique() <= most:
                parts.append(ids)
                break
    if not parts:
        return shape
    if shape.ue:
        parts.insert(0, given_text(table, shape.ue.header))
    header = "+".join(part.name for part in parts)
    ids = joined(parts) if shape.ue else prefix + joined(parts)
    table.frame = table.frame.with_columns(ids.alias(header))
    if parts[1:]:
        table.joins[header] = tuple(part.name for part in parts)
    table.remarks.append(f"each {header} is a user, as two phones or SIMs are.")
    return replace(shape, ue=Column(header, "ue"))
