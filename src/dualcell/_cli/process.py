"""The process around a command: its exit status, Ctrl-C, and output that cannot be written.

This is imported before anything else, so it uses only the standard library's quickest modules.
"""

import errno
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

BAD_INPUT = 2
INFEASIBLE = 3
INTERRUPTED = 130


class _CtrlC:
    """Ends the process at once, unless there is work that has to clean up."""

    def __init__(self) -> None:
        self.raises = False
        self.pressed = False

    def __call__(self, *_: object) -> None:
        self.pressed = True
        if self.raises:
            raise KeyboardInterrupt
        with suppress(OSError):
            os.write(2, b"Stopped.\n")
        os._exit(INTERRUPTED)


_ctrl_c = _CtrlC()


def stop_on_ctrl_c() -> None:
    """From now on Ctrl-C ends the process with no traceback, also in the middle of an import."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _ctrl_c)


@contextmanager
def raising_interrupts() -> Iterator[None]:
    """In the block Ctrl-C raises KeyboardInterrupt, whatever a library turns it into on the way."""
    before, _ctrl_c.raises = _ctrl_c.raises, True
    try:
        yield
    except BaseException:
        if _ctrl_c.pressed:  # An import that is cut short gives an ImportError, for one.
            raise KeyboardInterrupt from None
        raise
    finally:
        _ctrl_c.raises = before


class _Forgiving:
    """A stream that remembers its first failure, and drops what it is given from then on."""

    def __init__(self, stream: TextIO | None) -> None:
        self.failure: OSError | None = None
        self._is_closed = stream is None
        self._stream = stream or open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115

    def write(self, text: str) -> int:
        if self._is_closed and text:
            self.failure = OSError(errno.EBADF, "it is closed")
        with self._forgiven():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiven():
            self._stream.flush()

    @contextmanager
    def _forgiven(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # What is still buffered would fail again as Python exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Let the command finish, and write its files, whatever becomes of its standard streams.

    A reader that has seen enough, as in ``| head``, is no error. Output that is lost in any other
    way is told at the end, with exit status 2.
    """
    output = _Forgiving(sys.stdout)
    sys.stdout, sys.stderr = output, _Forgiving(sys.stderr)
    try:
        yield
    finally:
        output.flush()
        # Windows gives EINVAL for a pipe that has closed.
        if output.failure and output.failure.errno not in (errno.EPIPE, errno.EINVAL):
            cause = output.failure.strerror
            print(f"error: cannot write to standard output: {cause}.", file=sys.stderr)
            sys.exit(BAD_INPUT)
