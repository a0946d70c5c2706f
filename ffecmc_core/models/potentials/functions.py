"""The named potentials that are tabulated, as functions of x = r/σ in plain arithmetic."""

import math

import numpy as np

from ...compiled import Array
from ...compiled.roots import real_power


def smooth(x: Array, cutoff: float, n: float) -> Array:
    """x⁻ⁿ + c₀ + c₂x² + c₄x⁴, which vanishes at the cutoff with two derivatives."""
    y = (x / cutoff) * (x / cutoff)
    polynomial = -(n + 2) * (n + 4) / 8 + y * (n * (n + 4) / 4 - y * (n * (n + 2) / 8))
    energy: Array = real_power(x, -n) + polynomial * real_power(cutoff, -n)
    return energy


def harmonic(x: Array, _: float) -> Array:
    energy: Array = (1 - x) * (1 - x) / 2
    return energy


def hertz(x: Array, _: float) -> Array:
    energy: Array = 0.4 * (1 - x) * (1 - x) * np.sqrt(1 - x)
    return energy


def yukawa(x: Array, _: float, kappa: float) -> Array:
    energy: Array = real_power(math.e, -kappa * (x - 1)) / x
    return energy


def well(x: Array, _: float, __: float) -> Array:
    return np.where(x < 1, np.inf, -1.0)


def shoulder(x: Array, _: float, __: float) -> Array:
    return np.where(x < 1, np.inf, 1.0)
