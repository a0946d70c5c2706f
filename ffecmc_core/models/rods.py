"""Equal hard rods on a ring. They are one lane of width 1."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..compiled import Array
from .configuration import Configuration
from .equation_of_state import rod_pressure
from .hard import Hard

if TYPE_CHECKING:  # it needs Numba
    from ..compiled.grid import Grid


class Rods(Hard):
    always_unwrapped = False
    chain_without_field = "random 1 L"  # a fixed time can resonate on a ring
    why_one_start = "rods start from an exact equilibrium sample"

    def _length(self) -> float:
        return self.N / self.eta

    @property
    def grid(self) -> "Grid":
        from ..compiled.grid import Grid

        return Grid.of(self.box.sides, 1)

    @property
    def slow_order_time(self) -> float:
        return 0

    @property
    def pressure_is_known(self) -> bool:
        return True

    @property
    def pressure(self) -> float:
        return rod_pressure(self.N, self.L)

    @property
    def published_pressure(self) -> str:
        return "the exact result"

    def lanes(self, widest: float) -> tuple[int, ...]:
        return (1,)

    def choices(self) -> dict[str, Any]:
        return {"warmup": 0, "tiles": 1}

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        """An exact sample: points at random on a ring of the free length, with the rods put back in."""
        x = np.sort(rng.random(self.N)) * (self.L - self.N) + np.arange(self.N)
        return np.reshape((x + rng.random() * self.L) % self.L, (self.N, 1))

    def refitted(self, configuration: Configuration, L: float) -> Configuration:
        """Only the gaps are scaled, which keeps equilibrium."""
        x = configuration.positions[:, 0]
        rank = np.argsort(np.argsort(x))
        positions = (x - x.min() - rank) * ((self.L - self.N) / (L - self.N)) + rank
        return configuration._replace(positions=self.box.wrap(positions[:, None]))

    def mended(self, configuration: Configuration) -> Array:
        """Rods that touch are parted on the grid, by their sampler."""
        return self.box.wrap(configuration.positions)

    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        rng = np.random.default_rng(seed)
        return np.array([self.start(self.default_start, rng) for _ in range(count)])
