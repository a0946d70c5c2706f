"""What all hard particles share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from ..compiled import Array
from .base import Model
from .configuration import Configuration


@dataclass(frozen=True)
class Hard(Model):
    eta: float

    densest: ClassVar[float]
    density_key = "eta"
    dilute = 0.2

    @property
    @abstractmethod
    def collisions_per_virial(self) -> float:
        """The rate of an event chain's collisions, over P/ρ − 1."""

    def collision_rate(self, pressure: float) -> float:
        return (pressure / (self.N / self.volume) - 1) * self.collisions_per_virial

    def tile(self, tiles: int) -> Self:
        """The box of which `tiles` along each axis hold all particles, and perhaps a few more."""
        copies = tiles**self.dimension
        n = -(-self.N // copies)
        return replace(self, N=n, eta=self.eta * n * copies / self.N)

    def thinned(self) -> dict[str, float]:
        return {"eta": self.dilute}

    def check(self) -> None:
        if self.eta > self.densest:
            raise ValueError(f"eta: must be between 0.01 and {self.densest} for {self.name}, not {self.eta}")
        super().check()
        if 2.01 * self.largest > self.L:
            raise ValueError(
                f"N: the box of {self.N} particles at eta = {self.eta} is too small: its side of {self.L:.4g} must be "
                f"over twice the largest diameter, {self.largest:.4g}"
            )

    def clash(self, configuration: Configuration, slack: float) -> str | None:
        from .validity import closest_pair

        distance, i, j = closest_pair(configuration, self.L)
        return (
            f"{i} and {j} overlap; their centres are {distance:.10g} diameters apart" if distance < 1 - slack else None
        )

    def mended(self, configuration: Configuration) -> Array:
        from .validity import parted

        return parted(configuration, self)
