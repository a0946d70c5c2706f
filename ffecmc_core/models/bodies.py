"""What hard disks and spheres share, whether they are equal or mixed."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..compiled import Array
from ..compiled.roots import power, root
from .configuration import Configuration
from .hard import Hard

if TYPE_CHECKING:
    from ..compiled.grid import Grid


class Bodies(Hard):
    """In a periodic square or cube."""

    chain_without_field = "0.54 L"
    always_unwrapped: ClassVar[bool] = True

    def moment(self, degree: int) -> float:
        """The mean of that power of the diameters."""
        return 1.0

    def density_at(self, eta: float) -> float:
        return 2 * self.dimension * eta / (math.pi * self.moment(self.dimension))

    @abstractmethod
    def pressure_at(self, eta: float) -> float: ...

    @property
    def L(self) -> float:
        D = self.dimension
        return root(math.pi * self.N * self.moment(D) / (2 * D * self.eta), D)

    @property
    def volume(self) -> float:
        return float(power(self.L, self.dimension))

    @property
    def grid(self) -> "Grid":
        from ..compiled.grid import Grid

        return Grid.for_sizes(self.L, self.largest)

    @property
    def pressure(self) -> float:
        return self.pressure_at(self.eta)

    @property
    def collision_diameter(self) -> float:
        """The mean pair diameter in collisions."""
        return 1.0

    @property
    def collisions_per_virial(self) -> float:
        return (4 / math.pi if self.dimension == 2 else 3 / 2) / self.collision_diameter

    @property
    def sound_speed(self) -> float:
        """Adiabatic, for unit mass and temperature."""
        step, Z = 1e-5, self.pressure / self.density_at(self.eta)
        slope = (self.pressure_at(self.eta) - self.pressure_at(self.eta - step)) / self.density_at(step)
        return math.sqrt(slope + 2 / self.dimension * Z * Z)

    @property
    @abstractmethod
    def slow_onset(self) -> float:
        """The packing fraction above which the orientational order is watched (docs/reference/analysis.md)."""

    @property
    def slow_order_time(self) -> float:
        excess = self.eta - self.slow_onset
        return 500 * math.exp(min(excess / 0.0125, 10)) if excess > 0 else 0

    def choices(self) -> dict[str, Any]:
        """Some 20 times what the longest waves, or the structure with swaps, take to forget the start."""
        excess = self.eta - self.slow_onset
        doublings = 0 if excess < -0.05 else 3 if excess <= 0 else min(8, 4 + math.ceil(excess / 0.0125))
        return {"warmup": 512 << doublings, "tiles": 1}

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        from .starts.packing import disordered, ordered

        return (ordered if start_as == "ordered" else disordered)(self, rng)

    def refitted(self, configuration: Configuration, L: float) -> Configuration:
        from .starts.packing import pushed_apart

        if L <= self.L:
            return super().refitted(configuration, L)
        positions = configuration.positions * (self.L / L) % self.L
        if (pushed := pushed_apart(positions, configuration.diameters, self.L)) is None:
            raise ValueError(f"the {self.name} jam before they reach {self.density_text}")
        return super().refitted(configuration._replace(positions=pushed), self.L)

    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        from .starts.direct_sampling import thrown

        return thrown(count, self.particle_diameters, self.dimension, self.L, seed)
