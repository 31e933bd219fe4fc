"""The outcome of tuning `a3`."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import Origin
from dualcell._options.replay import ReplayOptions
from dualcell._results.replay import Extent, Figures

FORMAT_VERSION = 1
"""Of a tuning's summary.json, and of the files beside it."""

LEAST_OFFSET_GAIN = 0.01
"""Offsets that gain less are not offered: chance alone gives a small network as much."""


@dataclass(frozen=True, eq=False)
class TuningParts:
    """The inside of a `Tuning`, which is what private code works on.

    Attributes:
        options: Those that were given; `tuned` has the settings that were found.
        figures: On the second half, by the labels of `Tuning.table`.
        split_s: The time at which that half starts.
    """

    trace: Extent
    options: ReplayOptions
    tuned: ReplayOptions
    figures: dict[str, Figures]
    split_s: float
    origin: Origin
    notes: tuple[str, ...]

    @property
    def max_links(self) -> int:
        return self.options.link_counts()[0]


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """Settings of ``a3``, and how they do on time that they were not fitted to. From `tune`.

    Attributes:
        settings: As keywords of `replay`. A threshold of None is left unset.
        offsets: ``cell`` and ``cio_db``, for each cell whose offset should change. Often empty.
        before: The value in Mb/s on the trace's second half, with the settings that were given.
        after: The same with `settings` and `offsets`. It may be the lower.
        bound: No policy has a higher value there.
        seconds: How long the tuning took.
    """

    settings: dict[str, Any]
    offsets: pl.DataFrame
    before: float
    after: float
    bound: float
    seconds: float
    _parts: TuningParts = field(repr=False)

    @property
    def table(self) -> pl.DataFrame:
        """A replay's figures on the second half, for ``before``, ``after`` and ``optimal``.

        Where offsets are offered, ``without offsets`` has the settings alone.
        """
        parts = self._parts
        return pl.DataFrame(
            {"policy": name, "max_links": parts.max_links, **asdict(figures)}
            for name, figures in parts.figures.items()
        )

    def summary(self) -> dict[str, Any]:
        """The settings and figures, as summary.json holds them."""
        parts = self._parts
        return {
            "format_version": FORMAT_VERSION,
            **parts.origin.summary(),
            **parts.trace.summary(),
            "options": parts.options.summary(),
            "max_links": parts.max_links,
            "split_s": parts.split_s,
            "settings": dict(self.settings),
            "offsets": self.offsets.to_dicts(),
            "before": self.before,
            "after": self.after,
            "bound": self.bound,
            "results": self.table.to_dicts(),
            "seconds": self.seconds,
        }

    def __repr__(self) -> str:
        return f"Tuning({self.before:.4g} to {self.after:.4g} Mb/s with {self.settings})"

    def _repr_html_(self) -> str:
        values = {"Before": self.before, "After": self.after, "Bound": self.bound}
        figures = {name: f"{value:.4g} Mb/s" for name, value in values.items()}
        figures |= {name: str(value) for name, value in self.settings.items()}
        figures["Offsets"] = counted(len(self.offsets), "cell")
        return card(f"a3 tuned on {self._parts.trace.size()}", figures)


def tuning_parts(outcome: Tuning) -> TuningParts:
    """Open a tuning, where it enters private code."""
    return outcome._parts
