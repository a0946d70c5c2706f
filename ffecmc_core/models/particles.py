"""How many particles there are, and how large."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Array
from ..compiled.roots import power


@dataclass(frozen=True)
class Particles:
    N: int
    sizes: str = "equal"
    """The value of the key `diameters`, such as "binary 1.4"."""

    @property
    def is_mixed(self) -> bool:
        return self.sizes != "equal"

    @property
    def diameters(self) -> Array:
        """A read-only array in rising order, with the mean 1."""
        return _diameters(self) if self.is_mixed else np.broadcast_to(1.0, self.N)

    @property
    def largest(self) -> float:
        """The largest diameter."""
        return _summary(self)[1]

    def moment(self, degree: int) -> float:
        """The mean of a power of the diameters, up to the third."""
        return _summary(self)[0][degree]

    @property
    def quantiles(self) -> Array:
        """32 diameters that stand for all."""
        return _summary(self)[2]

    def check(self) -> None:
        if self.sizes.startswith("binary") and not 0 < _large_count(self) < self.N:
            raise ValueError(f"diameters: with {self.sizes!r}, all of N = {self.N} particles have one size")


def _large_count(particles: Particles) -> int:
    """The number of large particles in a binary mixture."""
    return round(particles.N * float([*particles.sizes.split(), "0.5"][2]))


@functools.lru_cache(maxsize=4)
def _diameters(particles: Particles) -> Array:
    N, (kind, ratio) = particles.N, (particles.sizes.split()[0], float(particles.sizes.split()[1]))
    if kind == "binary":
        sizes = np.where(np.arange(N) < N - _large_count(particles), 1.0, ratio)
    else:  # the quantiles (i + ½)/N of a density ∝ d⁻³
        sizes = 1 / np.sqrt(1 - (np.arange(N) + 0.5) / N * (1 - 1 / (ratio * ratio)))
    sizes /= math.fsum(sizes) / N
    sizes.flags.writeable = False
    return sizes


@functools.cache
def _summary(particles: Particles) -> tuple[tuple[float, ...], float, Array]:
    """The moments, the largest diameter and the quantiles. They are kept for every box of a study, unlike the array."""
    N, sizes = particles.N, particles.diameters
    higher = (math.fsum(power(sizes, degree)) / N if particles.is_mixed else 1.0 for degree in (2, 3))
    return (1.0, 1.0, *higher), float(sizes[-1]), sizes[(2 * np.arange(32) + 1) * N // 64]
