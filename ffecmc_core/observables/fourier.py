"""Sums over all particles, in vector registers.

Each term is rounded to an integer first. The sum then has the same bits in any order, and so on any CPU.
"""

from typing import Any

import numpy as np
from numpy import float32

from ..compiled import Array
from ..compiled.compiler import inline, kernel

_UNIT = 2.0**30
_BLOCK = 1024  # particles, whose terms stay in the first cache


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


@kernel
def _structure_factors(frames: Array, L: float, sines: Array, cosines: Array, out: Array) -> None:
    """The series have a loop of their own: one that also held 64-bit numbers would fill only half of each register."""
    N = frames.shape[2]
    for k in range(len(frames)):
        real, imaginary = 0, 0
        for first in range(0, N, _BLOCK):
            count = min(_BLOCK, N - first)
            for i in range(count):
                sines[i] = _phase(frames[k, 0, np.uint64(first + i)] * (1 / L))
            for i in range(count):
                sines[i], cosines[i] = _sine_cosine(sines[i])
            for i in range(count):
                real += int(np.int32(cosines[i] * float32(_UNIT)))
                imaginary += int(np.int32(sines[i] * float32(_UNIT)))
        a, b = real / _UNIT, imaginary / _UNIT
        out[k] = (a * a + b * b) / N


def structure_factors(frames: Array, L: float, out: Array) -> None:
    """|Σ exp(2πi x/L)|²/N of each frame."""
    _structure_factors(frames, L, np.empty(_BLOCK, float32), np.empty(_BLOCK, float32), out)


@inline
def _polynomial(c: tuple[float, float, float, float], x: float) -> float:
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]))


@kernel
def weighted_structure_factors(
    frames: Array, L: float, weights: tuple[float, float, float, float], largest: float, out: Array
) -> None:
    """|Σ v exp(2πi x/L)|²/Σ v² of each frame, where v is a rising polynomial in its last row."""
    scale, last = 1 / _polynomial(weights, largest), frames.shape[1] - 1
    for k in range(len(frames)):
        real, imaginary, squares = 0, 0, 0
        for i in range(frames.shape[2]):
            sine, cosine = _sine_cosine(_phase(frames[k, 0, i] * (1 / L)))
            v = float32(_polynomial(weights, frames[k, last, i]) * scale)
            real += int(np.int32(cosine * v * float32(_UNIT)))
            imaginary += int(np.int32(sine * v * float32(_UNIT)))
            squares += int(np.int32(v * v * float32(_UNIT)))
        a, b = real / _UNIT, imaginary / _UNIT
        out[k] = (a * a + b * b) / (squares / _UNIT)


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
