"""Stretches of a trace's time: cutting one out, and keeping many on disk."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dualcell._base.errors import InputError
from dualcell._model.trace import TraceParts
from dualcell._results.replay import Stretch, columns_at


def between(trace: TraceParts, first: int, end: int) -> TraceParts:
    """These steps as a trace of their own, whose step 0 is `first`."""
    samples, links = trace.samples, trace.links
    inside = (first <= samples.step) & (samples.step < end)
    counts = np.diff(links.start)
    columns = columns_at(samples, inside)
    columns |= {
        "step": columns["step"] - first,
        "first_s": samples.first_s + first * samples.step_s,
    }
    samples = replace(samples, start=np.append(0, np.cumsum(inside))[samples.start], **columns)
    start = np.append(0, np.cumsum(counts[inside]))
    links = replace(links, start=start, **columns_at(links, np.repeat(inside, counts)))
    return trace._replace(samples=samples, links=links)


def from_time(trace: TraceParts, time_s: float | None) -> TraceParts:
    """``--from-s``: the steps from this time on."""
    if time_s is None:
        return trace
    samples, steps = trace.samples, trace.samples.steps()
    first = max(np.ceil((time_s - samples.first_s - 1e-6) / samples.step_s), 0)
    if first >= steps:
        last_s = samples.first_s + (steps - 1) * samples.step_s
        raise InputError(f"--from-s {time_s:.15g} is after the last step, at {last_s:.15g} s.")
    return between(trace, int(first), steps)


class Spool:
    """A list of stretches in a temporary file, which goes when the list does."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts = [0]
        weakref.finalize(self, self._file.close)

    def append(self, stretch: Stretch) -> None:
        self._file.seek(self._starts[-1])
        pickle.dump(stretch, self._file, pickle.HIGHEST_PROTOCOL)
        self._starts.append(self._file.tell())

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __iter__(self) -> Iterator[Stretch]:
        for start in self._starts[:-1]:
            self._file.seek(start)
            yield pickle.load(self._file)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
