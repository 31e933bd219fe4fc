"""The controller's protocol: a JSON object a line in, and exactly one line out for each."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO, NoReturn

from dualcell._base.errors import InputError, did_you_mean
from dualcell._control.engine import FIELDS, Engine
from dualcell._control.reports import quoted

MOST_LINE_BYTES = 32 * 2**20
"""Room for some 20,000 users with 14 cells each."""

MOST_DEPTH = 8
"""Of lists and objects within each other. The reports themselves lie at 3."""

_KEYS = ("time_s", "reports", "gone")
_TOO_DEEP = f"the line is nested too deeply: the limit is {MOST_DEPTH} levels."


def lines_of(stream: BinaryIO) -> Iterator[bytes]:
    """Each line as soon as it is whole. Of one that is too long, only the start is held."""
    while line := stream.readline(MOST_LINE_BYTES + 1):
        rest = line
        while len(line) > MOST_LINE_BYTES and rest and not rest.endswith(b"\n"):
            rest = stream.readline(2**20)
        yield line


def answer(line: bytes, engine: Engine) -> str:
    """The commands that follow from a line, without a line end.

    Raises:
        InputError: The line is bad.
    """
    message = _parsed(line)
    rows = engine.update(message["time_s"], message.get("reports"), message.get("gone"))
    commands = [dict(zip(FIELDS, row, strict=True)) for row in rows]
    return json.dumps({"time_s": message["time_s"], "commands": commands})


def refusal(error: InputError, number: int) -> str:
    """The answer to a bad line."""
    return json.dumps({"error": f"line {number}: {error}"})


def _parsed(line: bytes) -> dict[str, Any]:
    if len(line) > MOST_LINE_BYTES:
        raise InputError(f"the line is too long: the limit is {MOST_LINE_BYTES:,} bytes.")
    try:
        message = json.loads(line.decode("utf-8-sig"), parse_constant=_refuse_constant)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at character {error.pos + 1}" if line.strip() else "it is empty"
        raise InputError(f"the line is not JSON: {cause}.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"the line is not JSON: byte {error.start + 1} is not UTF-8.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("the line has a number with too many digits.") from None

    reports = message.get("reports") if isinstance(message, dict) else None
    plain = len(reports) + 3 if isinstance(reports, list) else 0
    if line.count(b"{") + line.count(b"[") > plain and _is_too_deep(message):
        raise InputError(_TOO_DEEP)
    if not isinstance(message, dict):
        raise InputError(f"the line must be a JSON object with time_s, not {quoted(message)}.")
    if reports is None:  # Other keys are the feed's own, unless they may be a slip for ours.
        for key in list(message)[:100]:
            if key not in _KEYS and (hint := did_you_mean(key[:40], set(_KEYS) - set(message))):
                raise InputError(f"unknown key {quoted(key)}.{hint}")
    elif not isinstance(reports, list):
        raise InputError(f"reports must be a list, not {quoted(reports)}.")
    if "time_s" not in message:
        raise InputError("the line has no time_s.")
    return message


def _refuse_constant(word: str) -> NoReturn:
    raise InputError(f"{word} is not a number that JSON allows.")


def _is_too_deep(message: object) -> bool:
    level = [message]
    for _ in range(MOST_DEPTH):
        inside = (e.values() if type(e) is dict else e if type(e) is list else () for e in level)
        level = [each for items in inside for each in items if type(each) in (dict, list)]
    return bool(level)
