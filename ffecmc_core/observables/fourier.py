"""Sums over all particles, in vector registers.

Each term is rounded to an integer first. The sum then has the same bits in any order, and so on any CPU.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy import float32

from ..compiled import Array, threads
from ..compiled.compiler import inline, kernel

_UNIT = 2.0**30
_BLOCK = 1024  # particles, whose terms stay in the first cache
Weights = tuple[float, float, float, float]


@inline
def _phase(turns: float) -> Any:
    """What is left of them after the nearest whole turn."""
    return float32(turns - np.rint(turns))


@inline
def _sine_cosine(phase: Any) -> tuple[Any, Any]:
    """The sine and cosine of 2π·phase, to 3×10⁻⁶: Taylor series at a quarter of the angle, doubled twice.

    Single precision is far below any statistical error, and fits twice as many terms in a register.
    """
    a = phase * float32(np.pi / 2)
    z, one = a * a, float32(1)
    sine = a * ((one - z * float32(1 / 6)) + z * z * (float32(1 / 120) - z * float32(1 / 5040)))
    cosine = (one - z * float32(1 / 2)) + z * z * (float32(1 / 24) - z * (float32(1 / 720) - z * float32(1 / 40320)))
    sine, cosine = (sine + sine) * cosine, one - (sine + sine) * sine
    return (sine + sine) * cosine, one - (sine + sine) * sine


def _added(add: Callable[[int, int, Array], None], frames: Array, most_threads: int) -> Array:
    """The real parts, the imaginary parts and the squared weights of each frame, which threads `add` up in shares."""

    def of_share(some: slice) -> Array:
        add(some.start, some.stop, sums := np.zeros((3, len(frames)), np.int64))
        return sums

    first, *others = threads.each(of_share, threads.shares(frames.shape[2], most_threads), most_threads)
    totals: Array = sum(others, first) / _UNIT
    return totals


@kernel
def _add_waves(frames: Array, L: float, sines: Array, cosines: Array, start: int, stop: int, sums: Array) -> None:
    """The series have a loop of their own: one that also held 64-bit numbers would fill only half of each register."""
    for k in range(len(frames)):
        real, imaginary = 0, 0
        for first in range(start, stop, _BLOCK):
            count = min(_BLOCK, stop - first)
            for i in range(count):
                sines[i] = _phase(frames[k, 0, np.uint64(first + i)] * (1 / L))
            for i in range(count):
                sines[i], cosines[i] = _sine_cosine(sines[i])
            for i in range(count):
                real += int(np.int32(cosines[i] * float32(_UNIT)))
                imaginary += int(np.int32(sines[i] * float32(_UNIT)))
        sums[0, k], sums[1, k] = real, imaginary


def structure_factors(frames: Array, L: float, out: Array, most_threads: int = 1) -> None:
    """|Σ exp(2πi x/L)|²/N of each frame."""

    def add(start: int, stop: int, sums: Array) -> None:
        _add_waves(frames, L, np.empty(_BLOCK, float32), np.empty(_BLOCK, float32), start, stop, sums)

    a, b, _ = _added(add, frames, most_threads)
    out[:] = (a * a + b * b) / frames.shape[2]


@inline
def _polynomial(c: Weights, x: float) -> float:
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]))


@kernel
def _add_weighted(
    frames: Array, L: float, weights: Weights, largest: float, start: int, stop: int, sums: Array
) -> None:
    scale, last = 1 / _polynomial(weights, largest), frames.shape[1] - 1
    for k in range(len(frames)):
        real, imaginary, squares = 0, 0, 0
        for i in range(np.uint64(start), np.uint64(stop)):
            sine, cosine = _sine_cosine(_phase(frames[k, 0, i] * (1 / L)))
            v = float32(_polynomial(weights, frames[k, last, i]) * scale)
            real += int(np.int32(cosine * v * float32(_UNIT)))
            imaginary += int(np.int32(sine * v * float32(_UNIT)))
            squares += int(np.int32(v * v * float32(_UNIT)))
        sums[0, k], sums[1, k], sums[2, k] = real, imaginary, squares


def weighted_structure_factors(
    frames: Array, L: float, weights: Weights, largest: float, out: Array, most_threads: int = 1
) -> None:
    """|Σ v exp(2πi x/L)|²/Σ v² of each frame, where v is a rising polynomial in its last row."""
    a, b, squares = _added(partial(_add_weighted, frames, L, weights, largest), frames, most_threads)
    out[:] = (a * a + b * b) / squares


@kernel
def sine_wave(coordinates: Array, L: float, out: Array) -> None:
    """sin(2π·coordinate/L) less its mean, scaled to a unit vector.

    Projecting on a vector of mean zero is the same as taking the centre of mass from the displacements.
    """
    total, squares = 0.0, 0.0
    for i in range(len(out)):
        out[i] = _sine_cosine(_phase(coordinates[i] / L))[0]
        total += out[i]
    for i in range(len(out)):
        out[i] -= total / len(out)
        squares += out[i] * out[i]
    for i in range(len(out)):
        out[i] = out[i] / np.sqrt(squares) if squares else 0


@kernel
def projections(frames: Array, origin: Array, wave: Array, L: float, out: Array) -> None:
    """Σ wave·(x − origin) of each frame."""
    unit = 2.0**40 / L
    for k in range(len(frames)):
        shift, total = frames[k, 0, 0] - origin[0], 0  # the common drift goes first, to keep the digits
        for i in range(len(wave)):
            total += int((frames[k, 0, i] - origin[i] - shift) * wave[i] * unit)
        out[k] = total / unit
