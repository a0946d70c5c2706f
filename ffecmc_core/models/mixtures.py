"""Hard disks and spheres of mixed diameters."""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..compiled import Array
from ..compiled.roots import power
from .bodies import Bodies
from .disks import SLOW_ONSET
from .equation_of_state import FREEZING, mixture_pressure, mixture_slopes

_CRYSTALLINE = 0.12  # below this standard deviation of the diameters, a mixture orders much as equal particles do


def _large_count(label: str, N: int) -> int:
    return round(N * float([*label.split(), "0.5"][2]))


@functools.lru_cache(maxsize=4)
def _diameters(label: str, N: int) -> Array:
    kind, ratio = label.split()[0], float(label.split()[1])
    if kind == "binary":
        sizes = np.where(np.arange(N) < N - _large_count(label, N), 1.0, ratio)
    else:  # the quantiles (i + ½)/N of a density ∝ d⁻³
        sizes = 1 / np.sqrt(1 - (np.arange(N) + 0.5) / N * (1 - 1 / (ratio * ratio)))
    sizes /= math.fsum(sizes) / N
    sizes.flags.writeable = False
    return sizes


@functools.cache
def _summary(label: str, N: int) -> tuple[tuple[float, ...], float, Array]:
    """The moments from 0 to 3, the largest diameter, and 32 that stand for all."""
    sizes = _diameters(label, N)
    moments = 1.0, 1.0, *(math.fsum(power(sizes, degree)) / N for degree in (2, 3))
    return moments, float(sizes[-1]), sizes[(2 * np.arange(32) + 1) * N // 64]


@dataclass(frozen=True)
class Mixture(Bodies):
    diameters: str

    is_mixed = True
    onsets: ClassVar[tuple[float, float]]
    """The packing fractions above which the structure is slow: of nearly equal particles, and of a glass former."""

    @property
    def particle_diameters(self) -> Array:
        return _diameters(self.diameters, self.N)

    @property
    def largest(self) -> float:
        return _summary(self.diameters, self.N)[1]

    def moment(self, degree: int) -> float:
        return _summary(self.diameters, self.N)[0][degree]

    def _xi(self, eta: float) -> list[float]:
        return [eta * self.moment(k) / self.moment(self.dimension) for k in range(self.dimension + 1)]

    def pressure_at(self, eta: float) -> float:
        return mixture_pressure(self._xi(eta))

    @property
    def pressure_is_known(self) -> bool:
        return False

    @property
    def published_pressure(self) -> str:
        if self.dimension == 2:
            return "scaled-particle theory (approximate: a few % low)"
        return "the BMCSL equation (approximate)"

    @property
    def volume_weights(self) -> tuple[float, float, float, float]:
        return mixture_slopes(self._xi(self.eta))

    @property
    def collision_diameter(self) -> float:
        """With the contact values of g(r) from scaled-particle theory. It only sets the nominal length of a sweep."""
        D, some, xi = self.dimension, _summary(self.diameters, self.N)[2], self._xi(self.eta)
        pairs = (some[:, None] + some) / 2
        rates = power(pairs, D - 1) * (1 + D / 2 * xi[D - 1] / (1 - self.eta) * some[:, None] * some / pairs)
        return math.fsum((rates * pairs).flat) / math.fsum(rates.flat)

    @property
    def slow_onset(self) -> float:
        return self.onsets[self.moment(2) - 1 > _CRYSTALLINE**2]

    def check(self) -> None:
        if self.diameters.startswith("binary") and not 0 < _large_count(self.diameters, self.N) < self.N:
            raise ValueError(f"diameters: with {self.diameters!r}, all of N = {self.N} particles have one size")
        super().check()


class MixedDisks(Mixture):
    name = "mixed disks"
    dimension = 2
    densest = 0.83
    onsets = SLOW_ONSET, 0.74
    watched = ("pressure", "psi6_sq")


class MixedSpheres(Mixture):
    name = "mixed spheres"
    dimension = 3
    densest = 0.64
    most = 128**3
    dilute = 0.1
    onsets = FREEZING, 0.53
    watched = ("pressure", "q6")
