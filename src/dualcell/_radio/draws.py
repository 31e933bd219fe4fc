"""Random numbers for many things at once: users, sites or cells.

`Draws` deals them from one stream, in the things' order. `DrawsById` gives each thing a stream of
its own, so that no thing's numbers depend on which others there are.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._radio.vector_math import Keys, scrambled

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""SplitMix64's step between states."""
_WORLD_M = 1e9
"""Farther from the origin than any layout may reach."""
_THINNEST_M = 1e-3
"""An interval of no length is widened to this, so that a draw can fall in it."""


def hashed(ids: Iterable[str]) -> Keys:
    """64 bits for each id, the same on every machine."""
    digests = (blake2b(each.encode(), digest_size=8).digest() for each in ids)
    return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)


class Draws:
    """The last axis of every array is the things', and `count` is how many they are.

    Attributes:
        rng: For what the things share.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def about(self, topic: str) -> "Draws":
        """The draws for one purpose. By id, those for other purposes do not shift them."""
        return self

    def of(self, which: Ints) -> "Draws":
        """The draws of some of the things."""
        return self

    def keys(self, count: int) -> Keys:
        """64 random bits each."""
        return np.asarray(self.rng.bit_generator.random_raw(count))

    def random(self, shape: int | tuple[int, ...]) -> Floats:
        """Uniform from 0 to 1."""
        return self.rng.random(shape)

    def normal(self, count: int) -> Floats:
        return self.rng.standard_normal(count)

    def integers(self, end: int, count: int) -> Ints:
        """From 0 up to `end`."""
        return self.rng.integers(0, end, (count,))

    def in_box(self, corner: Floats, size: Floats, count: int) -> Floats:
        """Shape (2, count): a uniform point each."""
        return corner[:, None] + size[:, None] * self.random((2, count))


class DrawsById(Draws):
    """A SplitMix64 stream for each thing, seeded by the drop and the thing's id."""

    def __init__(self, rng: np.random.Generator, states: Keys, which: Ints | None = None) -> None:
        super().__init__(rng)
        self._states = states
        self._which = np.arange(len(states)) if which is None else which

    def about(self, topic: str) -> "DrawsById":
        return DrawsById(self.rng, scrambled(self._states[self._which] ^ hashed([topic])))

    def of(self, which: Ints) -> "DrawsById":
        return DrawsById(self.rng, self._states, self._which[which])

    def keys(self, count: int) -> Keys:
        assert count == len(self._which)
        self._states[self._which] += _STRIDE
        return scrambled(self._states[self._which])

    def random(self, shape: int | tuple[int, ...]) -> Floats:
        values = np.empty(shape)
        for row in np.ndindex(values.shape[:-1]):
            values[row] = (self.keys(values.shape[-1]) >> np.uint64(11)) * 0.5**53
        return values

    def normal(self, count: int) -> Floats:
        """By Box and Muller's method."""
        size, turn = self.random((2, count))
        return np.sqrt(-2.0 * np.log1p(-size)) * np.sin(2.0 * np.pi * turn)

    def integers(self, end: int, count: int) -> Ints:
        return (self.random(count) * end).astype(np.int64)

    def in_box(self, corner: Floats, size: Floats, count: int) -> Floats:
        """When the box changes, only as many points move as must, to keep them uniform."""
        ends = zip(corner, corner + size, strict=True)
        return np.array([DrawsById(self.rng, self.keys(count))._between(*each) for each in ends])

    def _between(self, low: float, high: float) -> Floats:
        """Narrow down from the whole axis, cutting it at random until a cut is in the interval.

        The cuts are those of a random binary search tree. Every interval that holds a thing's
        cut, and none of the cuts above it in the tree, gives the thing that same place.
        """
        waiting = np.arange(len(self._which))
        places = np.empty(len(waiting))
        left, right = np.full(len(waiting), -_WORLD_M), np.full(len(waiting), _WORLD_M)
        while len(waiting):
            places[waiting] = cut = left + (right - left) * self.of(waiting).random(len(waiting))
            missed = (cut < low) | (cut > max(high, low + _THINNEST_M))
            left, right = np.where(cut < low, (cut, right), (left, cut))[:, missed]
            waiting = waiting[missed]
        return np.minimum(places, high)

    def favourites(self, options: Keys) -> Ints:
        """Each thing's uniform choice among `options`, by rendezvous hashing.

        A thing changes its choice only for a new option, or when its own goes.
        """
        own = self.keys(len(self._which))
        best, choice = np.zeros_like(own), np.zeros(len(own), dtype=np.int64)
        for number, option in enumerate(options):
            liking = scrambled(own + option)
            choice[liking > best] = number
            np.maximum(best, liking, out=best)
        return choice


def draws_for(rng: np.random.Generator, ids: Keys | None) -> Draws:
    """The draws of things with these `hashed` ids, or without ids, in their order."""
    if ids is None:
        return Draws(rng)
    return DrawsById(rng, scrambled(ids ^ np.uint64(rng.bit_generator.random_raw())))
