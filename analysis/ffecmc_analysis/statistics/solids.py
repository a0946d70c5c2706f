"""What the coordinate `solid` means for a point's results. docs/reference/melting.md gives the reasons."""

import math

CRYSTAL = 1
"""The value of `solid` for the lattice that fits its box."""
LOCKED = {
    2: "orientation locked: no lattice fits this box, and the solid stays much as it was caught, so take "
    'box = "triangular" (for spheres N = 4 n³ in a cube) and start_as = "ordered"',
    3: "orientation locked: the solid did not begin as the lattice that fits its box, and keeps its defects, so take "
    'start_as = "ordered"',
    4: "orientation locked: a solid so near melting also takes other orientations, too seldom for this run to tell "
    "a length, so take a denser point or a smaller N",
    5: "orientation locked: the mixture has crystallised, and stays much as it was caught, so take a lower density, or "
    "diameters that differ more",
}
"""The warnings for the other values above 0."""


def longest_that_counts(order: float) -> float:
    """The sweeps of a crystal with this mean |ψ₆| beyond which the error of a mean does not fall.

    A crystal spends a small share of its time in other orientations, which a run that never turned has missed. For 72
    disks at η = 0.73, where |ψ₆| = 0.795, that shifts the pressure by the error of 400,000 sweeps. The share falls by
    a factor of e as |ψ₆| rises by 0.025.
    """
    return 4e5 * math.exp(2 * (order - 0.795) / 0.025)
