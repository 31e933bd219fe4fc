"""Draws an episode's steps as images."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from dualcell._base.arrays import Floats, Ints
from dualcell._model.trace import TraceParts
from dualcell._report.plots.style import BLACK, TIER_COLOURS

_INCHES, _DOTS_AN_INCH = 6.4, 100


class Frames:
    """A map of cells, users and their links. With no positions, users lie between the tiers."""

    def __init__(self, trace: TraceParts) -> None:
        self.trace = trace
        is_small = trace.cells.is_small
        self._cell_at, self._sample_at, is_map = _places(trace)
        figure = Figure((_INCHES, _INCHES), _DOTS_AN_INCH)
        self._canvas, self._axes = (
            FigureCanvasAgg(figure),
            figure.add_axes((0.03, 0.07, 0.94, 0.87)),
        )
        axes, self._legs = self._axes, []
        for tier, ((name, colour), marker) in enumerate(
            zip(TIER_COLOURS.items(), "^s", strict=True)
        ):
            self._legs.append(LineCollection([], colors=colour, linewidths=0.8))
            axes.add_collection(self._legs[-1])
            x, y = self._cell_at[is_small == tier].T
            axes.scatter(x, y, 18 if tier else 70, colour, marker=marker, label=f"{name} cell")
        self._users = axes.scatter([], [], 10, BLACK, label="user", zorder=3)
        axes.update_datalim(self._sample_at)
        axes.autoscale_view()
        axes.set_aspect("equal" if is_map else "auto")
        axes.set_axis_off()
        figure.legend(loc="lower center", ncols=3, frameon=False)
        self._title = figure.text(0.03, 0.96, "")

    def draw(self, time_s: float, samples: Ints, cells: Ints) -> NDArray[np.uint8]:
        """Shape (height, width, 3). `cells` has those of the trace's `samples`, or -1."""
        at = self._sample_at[samples]
        self._users.set_offsets(at)
        for legs, cell in zip(self._legs, cells.T, strict=True):
            legs.set_segments(list(np.stack([at, self._cell_at[cell]], axis=1)[cell >= 0]))
        self._title.set_text(f"{time_s:.12g} s")
        self._canvas.draw()  # type: ignore[no-untyped-call]
        pixels = self._canvas.buffer_rgba()  # type: ignore[no-untyped-call]
        return np.asarray(pixels)[:, :, :3].copy()


def _places(trace: TraceParts) -> tuple[Floats, Floats, bool]:
    """Each cell's and each sample's x and y, and whether they are positions."""
    cells, users, samples, _, _ = trace
    if all(x is not None and np.isfinite(x).any() for x in (cells.x_m, samples.x_m)):
        return np.array([cells.x_m, cells.y_m]).T, np.array([samples.x_m, samples.y_m]).T, True
    cell_at = np.column_stack([np.zeros(len(cells.ids)), np.where(cells.is_small, -1.0, 1.0)])
    for tier in (cells.is_small, ~cells.is_small):
        cell_at[tier, 0] = (np.arange(tier.sum()) + 0.5) / max(tier.sum(), 1)
    across = (samples.user() + 0.5) / len(users.ids)
    return cell_at, np.column_stack([across, np.zeros_like(across)]), False
