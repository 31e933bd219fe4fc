"""What the user says about columns: ``--column`` and ``--names``."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dualcell._base.errors import InputError, did_you_mean, listing
from dualcell._tables.vocabulary import Vocabulary

Overrides = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class Column:
    """A table's column, and what it is read as.

    Attributes:
        name: Our name, such as ``bandwidth_mhz``, whose ending is the unit wanted; may be empty.
        unit: The unit that the column is in; empty if none is stated.
        slot: Pairs a cell column with its values, where a row has several.
        chosen: True where the user named the header, as opposed to its being recognised.
    """

    header: str
    name: str = ""
    unit: str = ""
    slot: str = ""
    chosen: bool = False


@dataclass(frozen=True)
class _Rule:
    vocabulary: Vocabulary
    name: str
    unit: str
    pattern: str

    def columns(self, headers: Sequence[str]) -> list[Column]:
        if "*" in self.pattern and self.pattern not in headers:
            shape = "(.+)".join(re.escape(part) for part in self.pattern.split("*"))
            matches = (re.fullmatch(shape, header, re.IGNORECASE) for header in headers)
            found = [(match[0], _slot(match, self.pattern)) for match in matches if match]
        else:
            found = [(h, "") for h in self.vocabulary.headers_called(self.pattern, headers)]
        split_unit = self.vocabulary.split_unit
        return [Column(h, self.name, self.unit or split_unit(h)[1], s, True) for h, s in found]


def _slot(match: re.Match[str], pattern: str) -> str:
    """What the stars stand for. In ``N* PCI+N* EARFCN``, both stand for one text."""
    return " ".join(dict.fromkeys(match.groups()) if "+" in pattern else match.groups())


class Naming:
    """The user's choice of columns, shared by all the tables of one reading.

    Args:
        vocabulary: The columns that there are, and how to recognise them.
        columns: From our name to a header, or to several. Each applies to every table that has
            that header. The name may state another unit (``rate_kbps``), ``*`` in a header
            stands for a slot, and an empty header turns the column off.
        names: The columns of a file that has no header: a list, or text with commas.
        flag: How messages spell the setting that picks a header.
        option: How they spell any other setting; empty if there are none.
        encoding: That of any text file that is not plainly Unicode.

    Attributes:
        skips_bad_lines: A log's damaged lines are left out, if they are few.
    """

    skips_bad_lines = False

    def __init__(
        self,
        vocabulary: Vocabulary,
        columns: Overrides | None = None,
        names: str | Sequence[str] | None = None,
        flag: str = "--column '{name}={header}'",
        *,
        option: str = "--{name} {value}",
        encoding: str | None = None,
    ) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must map our names to headers, as in {'ue': 'IMSI'}.")
        self.vocabulary = vocabulary
        self.encoding = encoding
        self._flag, self._option = flag, option
        self._rules = [
            _Rule(vocabulary, *_our_name(vocabulary, str(name)), str(header).strip())
            for name, headers in (columns or {}).items()
            for header in (headers if isinstance(headers, list | tuple) else [headers])
        ]
        self._unused = [rule for rule in self._rules if rule.pattern]
        self._seen: dict[str, None] = {}
        listed = names.split(",") if isinstance(names, str) else () if names is None else names
        self.names = [str(name).strip() for name in listed]

    def flag(self, name: str, header: str = "HEADER") -> str:
        """The setting that reads `header` as `name`."""
        is_for_shell = self._flag.endswith("'")
        header = header.replace("'", "'\\''") if is_for_shell else header
        return self._flag.format(name=name, header=header)

    def option(self, name: str, value: str) -> str:
        """The setting that gives the option `name` this `value`."""
        return self._option.format(name=name, value=value)

    def chosen(self, headers: Sequence[str]) -> list[Column]:
        """The columns that the user picks among `headers`."""
        return [column for rule in self._rules for column in rule.columns(headers)]

    def sums(self) -> list[str]:
        """The ids that the user builds from several headers, as in ``PCI+EARFCN``."""
        keys = (self.vocabulary.row_key, self.vocabulary.column_key)
        return [r.pattern for r in self._rules if "+" in r.pattern and r.name in keys]

    def is_off(self, name: str) -> bool:
        """Whether the user has turned this column off."""
        return any(rule.name == name and not rule.pattern for rule in self._rules)

    def saw(self, headers: Sequence[str]) -> None:
        """Record a table's headers, for `check_all_used`."""
        self._seen.update(dict.fromkeys(headers))
        self._unused = [rule for rule in self._unused if not rule.columns(headers)]

    def check_all_used(self) -> None:
        """Refuse a header that no table had: most likely it is mistyped."""
        if self._unused:
            rule, seen = self._unused[0], list(self._seen)
            raise InputError(
                f"{self.flag(rule.name, rule.pattern)}: no file has such a column."
                + (did_you_mean(rule.pattern, seen) or f" The columns are {listing(seen, 40)}.")
            )


def _our_name(vocabulary: Vocabulary, typed: str) -> tuple[str, str]:
    """Our name and any other unit, from ``rate_mbps``, ``rate`` or ``rate_kbps``."""
    known = vocabulary.names
    if typed in known:
        return typed, ""
    found = [m for m in vocabulary.meanings(typed) if m.rank < 2 and not m.slot]
    if not found:
        hint = did_you_mean(typed.lower(), known) or f" They are {', '.join(known)}."
        raise InputError(f"{typed!r} is not one of the column names that can be set.{hint}")
    return found[0].name, vocabulary.split_unit(typed)[1]
