"""Elementary functions and random numbers made of plain arithmetic, for loops over users.

A call into the C maths library stops LLVM from turning a loop into SIMD instructions. These
functions inline to multiplications and selections, so the loop stays vectorised. Each reduces its
argument and sums a Taylor series, to an error under 1e-10. Arguments must be finite.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dualcell._base.compiled import kernel_with

Keys = NDArray[np.uint64]
_Bits = TypeVar("_Bits", np.uint64, Keys)

_FINITE_MATH = {"contract", "nnan", "ninf", "nsz", "arcp"}
vectorised = kernel_with(fastmath=_FINITE_MATH)
inlined = kernel_with(fastmath=_FINITE_MATH, forceinline=True, no_cpython_wrapper=True)

_LN_2 = math.log(2.0)
_LN_10 = math.log(10.0)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TAN_EIGHTH = math.tan(math.pi / 8)
_FIELD_BITS = 21

# Highest power first.
_LOG_SERIES = tuple(2.0 / n for n in range(11, 0, -2))
_EXP_SERIES = tuple(1.0 / math.factorial(n) for n in range(9, -1, -1))
_SIN_SERIES = tuple((-1.0) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
_ATAN_SERIES = tuple((-1.0) ** n / (2 * n + 1) for n in range(11, -1, -1))


@inlined
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inlined
def log(x: float) -> float:
    """For positive x = m 2^e with m near 1: e ln 2 + 2 artanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return np.int32(exponent) * _LN_2 + ratio * _polynomial(ratio * ratio, _LOG_SERIES)


@inlined
def log10(x: float) -> float:
    return log(x) * (1.0 / _LN_10)


@inlined
def exp(x: float) -> float:
    """2^n exp(x - n ln 2). It saturates at exp(+-300), so it is never zero or infinite."""
    x = min(max(x, -300.0), 300.0)
    whole = np.floor(x * (1.0 / _LN_2) + 0.5)
    scale = np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)
    return scale * _polynomial(x - whole * _LN_2, _EXP_SERIES)


@inlined
def from_db(level_db: float) -> float:
    return exp(level_db * (_LN_10 / 10.0))


@inlined
def off_whole(x: float) -> float:
    """x less the nearest whole number: from -0.5 to 0.5."""
    return x - np.floor(x + 0.5)


@inlined
def sin_turns(turns: float) -> float:
    """sin(2 pi turns)."""
    turns = off_whole(turns)
    angle = 2.0 * math.pi * max(min(turns, 0.5 - turns), -0.5 - turns)
    return angle * _polynomial(angle * angle, _SIN_SERIES)


@inlined
def atan2_deg(y: float, x: float) -> float:
    """The angle of (x, y), from -180 to 180 degrees; 0 at the origin."""
    low, high = min(abs(x), abs(y)), max(max(abs(x), abs(y)), 1e-100)
    steep = low > _TAN_EIGHTH * high
    ratio = (low - high if steep else low) / (low + high if steep else high)
    angle = ratio * _polynomial(ratio * ratio, _ATAN_SERIES) * (180.0 / math.pi)
    angle = angle + 45.0 if steep else angle
    angle = 90.0 - angle if abs(y) > abs(x) else angle
    angle = 180.0 - angle if x < 0.0 else angle
    return -angle if y < 0.0 else angle


def scrambled(key: _Bits) -> _Bits:
    """64 random bits from a key, or from each of an array's, by SplitMix64's output function.

    A link's key is its user's random key plus its site's, so what is drawn for the link depends
    neither on the order of the work nor on the thread that does it.
    """
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


scramble = inlined(scrambled)
"""`scrambled`, for kernels."""


@inlined
def uniform(bits: np.uint64, field: int) -> float:
    """One of three independent uniform numbers, strictly between 0 and 1, in 64 random bits."""
    whole = (bits >> np.uint64(_FIELD_BITS * field)) & np.uint64(2**_FIELD_BITS - 1)
    return float(np.int32(whole) + 0.5) * 0.5**_FIELD_BITS


@inlined
def normal(bits: np.uint64) -> float:
    """A standard normal number, by Box and Muller's method."""
    return math.sqrt(-2.0 * log(uniform(bits, 0))) * sin_turns(uniform(bits, 1))
