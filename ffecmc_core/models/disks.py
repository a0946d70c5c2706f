"""Equal hard disks in a periodic square."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compiled import Array
from .bodies import Bodies
from .equation_of_state import FLUID_LIMIT, disk_pressure, disk_sound_speed

if TYPE_CHECKING:
    from ..compiled.grid import Grid

SLOW_ONSET = 0.675


class Disks(Bodies):
    name = "disks"
    dimension = 2
    densest = 0.75
    always_unwrapped = False
    watched = ("pressure", "psi6_sq")

    @property
    def grid(self) -> "Grid":
        from ..compiled.grid import Grid

        return Grid.of(self.L, self.N)

    def pressure_at(self, eta: float) -> float:
        return disk_pressure(eta)

    @property
    def sound_speed(self) -> float:
        return disk_sound_speed(self.eta)

    @property
    def pressure_is_known(self) -> bool:
        return self.eta <= FLUID_LIMIT

    @property
    def published_pressure(self) -> str | None:
        return "Kolafa and Rottner, Mol. Phys. 104, 3435 (2006)" if self.pressure_is_known else None

    @property
    def slow_onset(self) -> float:
        return SLOW_ONSET

    @property
    def slow_order_time(self) -> float:
        if self.eta <= SLOW_ONSET:
            return 0
        return math.sqrt(self.N) * min(1e4, 35 * math.exp((self.eta - 0.68) / 0.007))

    def choices(self) -> dict[str, Any]:
        if self.eta > FLUID_LIMIT:
            return {"warmup": 256 * max(100, math.isqrt(self.N)), "tiles": 1}
        warmup = 256 if self.eta < 0.6 else 2048 if self.eta <= 0.675 else 8192
        if (tiles := math.isqrt(self.N // 1024)) < 2:
            return {"warmup": 4 * warmup, "tiles": 1}  # a lattice has to melt
        return {"warmup": warmup, "tiles": tiles, "tile_warmup": self.tile(tiles).choices()["warmup"]}

    @property
    def default_start(self) -> str:
        return "ordered"

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        from .starts.lattices import triangular

        return super().start(start_as, rng) if start_as == "disordered" else triangular(self.N, self.L, rng)
