"""Parses XML as it streams. A document type is refused, so no entity is expanded or fetched."""

from collections.abc import Callable, Mapping
from typing import Protocol
from xml.parsers import expat

from dualcell._base.errors import InputError
from dualcell._scenario.movement_files.sightings import Sightings

_PIECE_BYTES = 1 << 26


class Listener(Protocol):
    """Hears the elements within the root, through the handlers that it sets on the parser."""

    def sightings(self) -> Sightings:
        """Once the file has ended."""


def read_xml(
    text: bytes, place: str, by_root: Mapping[str, Callable[[expat.XMLParserType, str], Listener]]
) -> Sightings:
    """Read UTF-8 XML with the listener that `by_root` has for its root element."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    listeners: list[Listener] = []

    def error(cause: str) -> InputError:
        return InputError(f"{place}, line {parser.CurrentLineNumber}: {cause}.")

    def refuse_doctype(*_: object) -> None:
        raise error(
            "XML with a DOCTYPE or entities is not read. SUMO and GPX need neither: remove them"
        )

    def root(name: str, _: dict[str, str]) -> None:
        if (make := by_root.get(local_name(name))) is None:
            raise error(
                f"the XML holds <{name[:40]}>, which is neither a GPX track nor the <fcd-export> "
                "of sumo --fcd-output. A table of time, ue, and lat and lon or x and y would do too"
            )
        listeners.append(make(parser, place))

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_doctype, root
    is_all_read = False
    try:
        for first in range(0, len(text), _PIECE_BYTES):
            parser.Parse(text[first : first + _PIECE_BYTES])
        is_all_read = True
        parser.Parse(b"", True)
    except expat.ExpatError as broken:
        cause = f"the XML is broken ({expat.ErrorString(broken.code)})"
        early = ". It ends early, as it does while it is still being written" * is_all_read
        raise InputError(f"{place}, line {broken.lineno}: {cause}{early}.") from None
    return listeners[0].sightings()


def local_name(name: str) -> str:
    """An element's name without the prefix of its namespace."""
    return name.rpartition(":")[2]
