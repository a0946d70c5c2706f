"""Pressures known beforehand, as βP in units of the diameter. They set the optimal field and turn sweeps into time."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

FLUID_LIMIT = 0.691
"""The packing fraction up to which `disk_pressure` is accurate."""

# P/ρ as a series in η/(1 − η): Kolafa and Rottner, Mol. Phys. 104, 3435 (2006).
_SERIES = (
    *(1.0, 2.0, 1.12801775, 0.00181895291, -0.0526134737, 0.0504951668, -0.0325433846, 0.0133946531),
    *(0.00174265604, -0.00944632202, 0.00851111768, -0.0035963525, 0.000577345106),
    *(0.0,) * 6,
    -1.06399127e-7,
)
_COEXISTENCE = 9.185
DISKS_COEXIST = (
    f"the phases coexist at βP = {_COEXISTENCE}, from η = 0.700 to 0.716 (Engel et al., Phys. Rev. E 87, 042134, 2013)"
)
_CLOSE_PACKED = math.pi / math.sqrt(12)

FREEZING = 0.492
"""Where spheres freeze. Their series is accurate up to there, and negative at 0.6."""

# The same for spheres: Kolafa, Labík and Malijevský, Phys. Chem. Chem. Phys. 6, 2335 (2004).
_SPHERE_TERMS = {
    **dict(enumerate((1.0, 4.0, 6.0, 2.36476838, -0.869855149, 1.1062803, -1.09504933, 0.637614043))),
    **{10: -0.227939731, 14: 0.109894767, 22: -0.00906797261},
}


def _series(coefficients: Sequence[float], eta: float) -> float:
    ratio = 0.0
    for coefficient in reversed(coefficients):
        ratio = ratio * eta / (1 - eta) + coefficient
    return ratio


def disk_pressure(eta: float) -> float:
    """The pressure of hard disks in a large box; above `FLUID_LIMIT`, a guess good to a few per cent."""
    rho = 4 * eta / math.pi
    if eta > FLUID_LIMIT:
        free_volume = 2 * rho / (1 - eta / _CLOSE_PACKED)
        return max(_COEXISTENCE, free_volume)
    return rho * _series(_SERIES, eta)


def sphere_pressure(eta: float) -> float:
    """The pressure of hard spheres in a large box; above `FREEZING`, a guess at the supercooled fluid's."""
    if eta > FREEZING:
        return sphere_pressure(FREEZING) * mixture_pressure([eta] * 4) / mixture_pressure([FREEZING] * 4)
    return 6 * eta / math.pi * _series([_SPHERE_TERMS.get(k, 0.0) for k in range(23)], eta)


def mixture_pressure(xi: Sequence[float]) -> float:
    """From ξₖ = (π/2D) Σ ρᵢ dᵢᵏ, for k from 0 to D: scaled-particle theory for disks, and BMCSL for spheres."""
    u = 1 / (1 - xi[-1])
    if len(xi) == 3:
        return 4 / math.pi * u * (xi[0] + u * xi[1] * xi[1])
    return 6 / math.pi * u * (xi[0] + u * xi[2] * (3 * xi[1] + u * (3 - xi[3]) * xi[2] * xi[2]))


def mixture_slopes(xi: Sequence[float]) -> tuple[float, float, float, float]:
    """Proportional to ∂P/∂ξₖ of `mixture_pressure`, so that ∂P/∂ρᵢ is to their sum with dᵢᵏ."""
    u = 1 / (1 - xi[-1])
    if len(xi) == 3:
        return 1.0, 2 * u * xi[1], u * (xi[0] + 2 * u * xi[1] * xi[1]), 0.0
    term = 3 * u * (3 - xi[3]) * xi[2] * xi[2]
    last = xi[0] + u * xi[2] * (6 * xi[1] - xi[2] * xi[2] + term)
    return 1.0, 3 * u * xi[2], u * (3 * xi[1] + term), u * last


def rod_pressure(N: int, L: float) -> float:
    """The exact pressure of N hard rods of unit length on a ring of length L."""
    return 1 / L + (N - 1) / (L - N)


def disk_sound_speed(eta: float) -> float:
    """The adiabatic speed of sound of the hard-disk fluid, for unit mass and temperature."""
    eta = min(eta, 0.68)  # near coexistence the slope vanishes; the term in Z² then carries the speed
    step = 1e-5
    slope = (disk_pressure(eta + step) - disk_pressure(eta - step)) / (8 * step / math.pi)
    Z = disk_pressure(eta) / (4 * eta / math.pi)
    return math.sqrt(slope + Z * Z)


class Fluid(NamedTuple):
    """What is known about the hard fluid of one dimension. The numbers are packing fractions."""

    pressure: Callable[[float], float]
    """βP of equal particles."""
    accurate_to: float
    source: str
    source_for_mixtures: str
    ordering_from: float
    glassy_from: float
    """The structure is slow above the first for nearly equal particles, and above the second for a glass former."""


FLUIDS = {
    2: Fluid(
        pressure=disk_pressure,
        accurate_to=FLUID_LIMIT,
        source="Kolafa and Rottner, Mol. Phys. 104, 3435 (2006)",
        source_for_mixtures="scaled-particle theory (approximate: a few % low)",
        ordering_from=0.675,
        glassy_from=0.74,
    ),
    3: Fluid(
        pressure=sphere_pressure,
        accurate_to=FREEZING,
        source="Kolafa, Labík and Malijevský, Phys. Chem. Chem. Phys. 6, 2335 (2004)",
        source_for_mixtures="the BMCSL equation (approximate)",
        ordering_from=FREEZING,
        glassy_from=0.53,
    ),
}
