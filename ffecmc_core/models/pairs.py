"""What two particles do to each other."""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from . import potentials
from .mixtures import Mixture
from .particles import Particles, species_of
from .potentials import Potential
from .tables.tabulated import Tabulated

if TYPE_CHECKING:  # it needs Numba
    from ..neighbours.contact import Sizes

_LEAST_SHARE = 0.2  # of their mean diameter, at which non-additive particles may touch


@dataclass(frozen=True)
class Pairs:
    """The potential, and each pair's σ and ε. Particles are given by their diameters, which also tell their species."""

    name: str = "hard"
    """The value of the key `potential`."""
    cutoff: float = 1.0
    """The range of the potential, in pair diameters."""
    own: Tabulated | None = None
    """The potential, if it is a user's."""
    nonadditivity: float = 0.0
    mixture: Mixture | None = None

    @property
    def is_soft(self) -> bool:
        """Whether there is a potential and a temperature. It may still have a hard core."""
        return self.name != "hard"

    @property
    def hardened(self) -> Self:
        """Hard particles with the same pair diameters."""
        return replace(self, name="hard", cutoff=1.0, own=None)

    @property
    def tabulated(self) -> Tabulated | None:
        return self.own or (potentials.tabulated(self.name, self.cutoff) if self.is_soft else None)

    @property
    def potential(self) -> Potential:
        """The soft potential, in the form that kernels take."""
        return self.own.table if self.own else potentials.potential_of(self.name, self.cutoff)

    @property
    def attracts(self) -> bool:
        return self.is_soft and self.potential.attracts

    @property
    def is_plain(self) -> bool:
        """Whether σᵢⱼ is the mean of two diameters of no species, and ε is 1."""
        return not (self.nonadditivity or self.mixture)

    @property
    def is_additive(self) -> bool:
        return not self.nonadditivity and (self.mixture is None or self.mixture.is_additive)

    @property
    def may_separate(self) -> bool:
        """Into liquid and gas, or into phases of unlike composition."""
        return self.attracts or not self.is_plain

    def diameter(self, one: Any, other: Any) -> Any:
        """σᵢⱼ, from the two particles' diameters or from arrays of them."""
        if self.mixture and not self.nonadditivity:
            return self._looked_up(self.mixture.sigma, one, other)
        return (one + other) / 2 * (1 - self.nonadditivity * abs(one - other))

    def strength(self, one: Any, other: Any) -> Any:
        """εᵢⱼ, likewise."""
        return self._looked_up(self.mixture.epsilon, one, other) if self.mixture else 1.0

    def _looked_up(self, matrix: ArrayLike, one: Any, other: Any) -> Any:
        assert self.mixture is not None
        return np.asarray(matrix)[species_of(one, self.mixture.diameters), species_of(other, self.mixture.diameters)]

    @property
    def strengths(self) -> tuple[float, float]:
        """The mean ε of random pairs, and the largest."""
        if self.mixture is None:
            return 1.0, 1.0
        return self.mixture.mean(self.mixture.epsilon), max(map(max, self.mixture.epsilon))

    def energy(self, r: ArrayLike, pair_diameter: ArrayLike = 1) -> Any:
        """The soft potential in εᵢⱼ, cut and shifted, at a distance or an array of them."""
        return self.potential.energy(np.square(np.divide(r, pair_diameter)))

    def _slack(self, spread: float) -> float:
        """The most that σᵢⱼ is times the mean of two diameters, if those differ by no more than the `spread`."""
        return 1 + max(0.0, -self.nonadditivity) * spread

    def largest(self, particles: Particles) -> float:
        """A bound on σᵢⱼ, and on the `sizes`."""
        if self.mixture:
            return float(_species_tables(self)[0].max())
        return particles.largest * self._slack(particles.largest - particles.smallest)

    def smallest(self, particles: Particles) -> float:
        """The least σᵢⱼ."""
        if self.mixture:
            return float(_species_tables(self)[1].min())
        return min(particles.smallest, float(self.diameter(particles.smallest, particles.largest)))

    def reach(self, particles: Particles) -> float:
        """The longest distance at which any two of these particles feel each other."""
        return self.cutoff * self.largest(particles)

    def sizes(self, diameters: Array) -> "Sizes":
        """Particles as kernels know them. The array may be the one given."""
        from ..neighbours.contact import Rule, Sizes

        if self.mixture:
            species = species_of(diameters, self.mixture.diameters)
            return Sizes.of_species(species, *_species_tables(self), np.array(self.mixture.epsilon))
        if not self.nonadditivity:
            return Sizes(diameters)
        slack = self._slack(float(np.ptp(diameters)))
        return Sizes(diameters * slack, Rule(0.5 / slack, self.nonadditivity / slack, np.empty(0), np.empty(0)))

    def check(self, particles: Particles) -> None:
        if not self.nonadditivity:
            return
        if self.mixture and not self.mixture.is_additive:
            raise ValueError(f"nonadditivity: the mixture {self.mixture.name!r} gives its own cross terms of sigma")
        if (spread := particles.largest - particles.smallest) < 1e-9:
            raise ValueError("nonadditivity: it would change nothing with equal diameters; it needs unlike ones")
        if self.nonadditivity * spread > 1 - _LEAST_SHARE:
            raise ValueError(
                f"nonadditivity: must be at most {(1 - _LEAST_SHARE) / spread:.3g} for diameters that differ by "
                f"{spread:.3g}, not {self.nonadditivity:g}"
            )


@functools.lru_cache(maxsize=64)
def _species_tables(pairs: Pairs) -> tuple[Array, Array]:
    """A small size for each species, such that the mean of two is at least their σ; and the table of σ."""
    assert pairs.mixture is not None
    own = np.array(pairs.mixture.diameters)
    sigma = pairs.diameter(own[:, None], own)
    sizes = np.full(len(own), sigma.max())
    for k in np.argsort(own, kind="stable"):
        sizes[k] = max(sigma[k, k], np.delete(2 * sigma[k] - sizes, k).max())
    return sizes, sigma
