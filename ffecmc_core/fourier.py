"""Sums over all particles, in vector registers.

Each term is rounded to an integer first. The sum then has the same bits in any order, and so on any CPU.
"""

import numpy as np

from .compiler import Array, inline, kernel

_UNIT = 2.0**30


@inline
def _sine_cosine(turns: float) -> tuple[float, float]:
    """Of the angle 2π·turns, to 10⁻⁹: Taylor series at a quarter of the angle, doubled twice."""
    a = (turns - np.rint(turns)) * (np.pi / 2)
    z = a * a
    sine = a * (1 - z * (1 / 6 - z * (1 / 120 - z * (1 / 5040 - z * (1 / 362880 - z * (1 / 39916800))))))
    cosine = 1 - z * (1 / 2 - z * (1 / 24 - z * (1 / 720 - z * (1 / 40320 - z * (1 / 3628800)))))
    sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine
    return 2 * sine * cosine, 1 - 2 * sine * sine


@kernel
def structure_factors(frames: Array, L: float, out: Array) -> None:
    """|Σ exp(2πi x/L)|²/N of each frame."""
    N = frames.shape[2]
    for k in range(len(frames)):
        real, imaginary = 0, 0
        for i in range(N):
            sine, cosine = _sine_cosine(frames[k, 0, i] * (1 / L))
            real += int(np.int32(cosine * _UNIT))
            imaginary += int(np.int32(sine * _UNIT))
        a, b = real / _UNIT, imaginary / _UNIT
        out[k] = (a * a + b * b) / N


@kernel
def sine_wave(coordinates: Array, L: float, out: Array) -> None:
    """sin(2π·coordinate/L) less its mean, scaled to a unit vector.

    Projecting on a vector of mean zero is the same as taking the centre of mass from the displacements.
    """
    total, squares = 0.0, 0.0
    for i in range(len(out)):
        out[i] = _sine_cosine(coordinates[i] / L)[0]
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
