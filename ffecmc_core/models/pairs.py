"""What two particles do to each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .particles import Particles
from .potentials import Potential, potential_of


@dataclass(frozen=True)
class Pairs:
    """Additive pairs with one energy scale ε = 1. Kernels get the same rules as inlined functions."""

    name: str = "hard"
    """The value of the key `potential`."""
    cutoff: float = 1.0
    """The range of the potential, in pair diameters."""

    @property
    def is_soft(self) -> bool:
        return self.name != "hard"

    @property
    def potential(self) -> Potential:
        """The soft potential, in the form that kernels take."""
        return potential_of(self.name, self.cutoff)

    @property
    def attracts(self) -> bool:
        return self.is_soft and self.potential.attracts

    def diameter(self, one: Any, other: Any) -> Any:
        """σᵢⱼ, from the two particles' diameters or from arrays of them."""
        return (one + other) / 2

    def reach(self, particles: Particles) -> float:
        """The longest distance at which any two of these particles feel each other."""
        return self.cutoff * particles.largest

    def energy(self, r: ArrayLike, pair_diameter: ArrayLike = 1) -> Any:
        """The soft potential in ε, cut and shifted, at a distance or an array of them."""
        return self.potential.energy(np.square(np.divide(r, pair_diameter)))
