"""Random numbers whose whole state is an array, and whose bits are the same on every CPU.

Each column of a stream array is one of NumPy's SFC64 generators. Stepping many side by side, with a
logarithm made of plain arithmetic, lets the compiler produce exponential times in vector registers.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from . import Array
from .compiler import inline, kernel
from .grid import rounded
from .intrinsics import viewed

STREAMS = 32
WAITS = 16 * STREAMS
"""How many exponential times are made at once."""
LONGEST_WAIT = 37
"""In mean waits: more than −ln of the least `uniform`."""


def seeded(seed: np.random.SeedSequence) -> Array:
    """Columns 0 to STREAMS − 1 serve `fill_waits`; the last serves single draws."""
    words = seed.generate_state(3 * (STREAMS + 1), np.uint64).reshape(3, -1)
    return np.concatenate([words, np.ones((1, STREAMS + 1), np.uint64)]).ravel()


@inline
def _step(streams: Array, k: int) -> uint64:
    row = STREAMS + 1
    a, b, c, counter = streams[k], streams[row + k], streams[2 * row + k], streams[3 * row + k]
    word: uint64 = a + b + counter
    streams[k] = b ^ (b >> uint64(11))
    streams[row + k] = c + (c << uint64(3))
    streams[2 * row + k] = ((c << uint64(24)) | (c >> uint64(40))) + word
    streams[3 * row + k] = counter + uint64(1)
    return word


@inline
def bookmark(streams: Array) -> tuple[Any, Any, Any, Any]:
    """The state of the stream of single draws."""
    row = STREAMS + 1
    return streams[row - 1], streams[2 * row - 1], streams[3 * row - 1], streams[4 * row - 1]


@inline
def go_back(streams: Array, mark: tuple[Any, Any, Any, Any]) -> None:
    """To a `bookmark`."""
    for k in range(4):
        streams[(k + 1) * (STREAMS + 1) - 1] = mark[k]


@inline
def _fraction(word: uint64) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    one_to_two = uint64((word >> uint64(12)) | uint64(0x3FF << 52)).view(np.float64)
    return float(one_to_two - (1 - 2.0**-53))


@inline
def uniform(streams: Array) -> float:
    """A number strictly between 0 and 1."""
    return _fraction(_step(streams, STREAMS))


@inline
def word(streams: Array) -> Any:
    """64 random bits, as an int64."""
    return np.int64(_step(streams, STREAMS))


@inline
def below(streams: Array, n: int) -> int:
    """An integer from 0 to n − 1."""
    return min(int(uniform(streams) * n), n - 1)


@inline
def _reduced(u: float) -> tuple[float, float]:
    """The a and the small s of ln u = a + 2 artanh s, from scaling u to between √½ and √2."""
    bits = np.float64(u).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
    scaled = np.int64(bits - (exponent << 52)).view(np.float64)
    return float(np.int32(exponent) * 0.6931471805599453), float((scaled - 1) / (scaled + 1))


@inline
def _twice_artanh(s: float) -> float:
    z = s * s
    return 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13)))))))


@inline
def minus_log(u: float) -> float:
    """−ln u to 10⁻¹²."""
    whole, s = _reduced(u)
    return -(whole + _twice_artanh(s))


@inline
def two_normals(streams: Array) -> tuple[float, float]:
    u, v, r = 0.0, 0.0, 1.0
    while r >= 1:  # Marsaglia's polar method
        u, v = 2 * uniform(streams) - 1, 2 * uniform(streams) - 1
        r = u * u + v * v
    scale = math.sqrt(2 * minus_log(r) / r)
    return u * scale, v * scale


def room_for_waits() -> Array:
    """The first WAITS are the times, and the rest is working space."""
    return np.zeros(3 * WAITS, np.int64)


@kernel
def fill_waits(streams: Array, waits: Array, mean: float) -> None:
    """With exponential times, rounded to whole ticks. Short loops overlap their rounds better than one long one."""
    whole, rest = viewed(waits[WAITS : 2 * WAITS], np.float64), viewed(waits[2 * WAITS :], np.float64)
    for block in range(WAITS // STREAMS):
        for k in range(STREAMS):
            waits[uint64(block * STREAMS + k)] = _step(streams, k)
    for k in range(WAITS):
        whole[k], rest[k] = _reduced(_fraction(uint64(waits[k])))
    for k in range(WAITS):
        rest[k] = _twice_artanh(rest[k])
    if mean * LONGEST_WAIT < 2.0**52:  # the same numbers, without leaving the vector registers
        for k in range(WAITS):
            waits[k] = rounded(np.floor(-(whole[k] + rest[k]) * mean + 0.5))
    else:
        for k in range(WAITS):
            waits[k] = int(-(whole[k] + rest[k]) * mean + 0.5)
