"""Pressures known beforehand, as βP(2σ)². They set the optimal field and turn sweeps into time."""

import math

FLUID_LIMIT = 0.691
"""The packing fraction up to which `disk_pressure` is accurate."""

# P/ρ as a series in η/(1 − η): Kolafa and Rottner, Mol. Phys. 104, 3435 (2006).
_SERIES = (
    *(1.0, 2.0, 1.12801775, 0.00181895291, -0.0526134737, 0.0504951668, -0.0325433846, 0.0133946531),
    *(0.00174265604, -0.00944632202, 0.00851111768, -0.0035963525, 0.000577345106),
    *(0.0,) * 6,
    -1.06399127e-7,
)
_COEXISTENCE = 9.185  # from η = 0.70 to 0.716: Engel et al., Phys. Rev. E 87, 042134 (2013)
_CLOSE_PACKED = math.pi / math.sqrt(12)


def disk_pressure(eta: float) -> float:
    """The pressure of hard disks in a large box; above `FLUID_LIMIT`, a guess good to a few per cent."""
    rho = 4 * eta / math.pi
    if eta > FLUID_LIMIT:
        free_volume = 2 * rho / (1 - eta / _CLOSE_PACKED)
        return max(_COEXISTENCE, free_volume)
    ratio = 0.0
    for coefficient in reversed(_SERIES):
        ratio = ratio * eta / (1 - eta) + coefficient
    return rho * ratio


def rod_pressure(N: int, L: float) -> float:
    """The exact pressure of N hard rods of unit length on a ring of length L."""
    return 1 / L + (N - 1) / (L - N)


def sound_speed(eta: float) -> float:
    """The adiabatic speed of sound of the hard-disk fluid, for unit mass and temperature."""
    eta = min(eta, 0.68)  # near coexistence the slope vanishes; the term in Z² then carries the speed
    step = 1e-5
    slope = (disk_pressure(eta + step) - disk_pressure(eta - step)) / (8 * step / math.pi)
    Z = disk_pressure(eta) / (4 * eta / math.pi)
    return math.sqrt(slope + Z * Z)
