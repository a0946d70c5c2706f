"""Equal hard disks, the model of the paper. They have a finer grid, and a warm-up that is tuned for melting."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compiled import Array
from .box import Ratios
from .equation_of_state import DISKS_COEXIST, FLUID_LIMIT, disk_sound_speed
from .hard import Hard
from .pairs import Pairs
from .particles import Particles

if TYPE_CHECKING:  # it needs Numba
    from ..compiled.grid import Grid

_THINNEST_TILE = 8  # diameters


class Disks(Hard):
    always_unwrapped = False
    published_coexistence = DISKS_COEXIST

    @property
    def grid(self) -> "Grid":
        from ..compiled.grid import Grid

        return Grid.of(self.box.sides, self.N)

    @property
    def sound_speed(self) -> float:
        return disk_sound_speed(self.eta)

    @property
    def slow_order_time(self) -> float:
        if self.eta <= self.slow_onset:
            return 0
        return math.sqrt(self.N) * min(1e4, 35 * math.exp((self.eta - 0.68) / 0.007))

    def choices(self) -> dict[str, Any]:
        if self.eta > FLUID_LIMIT:
            return {"warmup": 256 * max(100, math.isqrt(self.N)), "tiles": 1}
        warmup = 256 if self.eta < 0.6 else 2048 if self.eta <= 0.675 else 8192
        if (tiles := min(math.isqrt(self.N // 1024), int(min(self.box.sides) / _THINNEST_TILE))) < 2:
            return {"warmup": 4 * warmup, "tiles": 1}  # a lattice has to melt
        return {"warmup": warmup, "tiles": tiles, "tile_warmup": self.tile(tiles).choices()["warmup"]}

    @property
    def default_start(self) -> str:
        return "ordered"

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        from .starts.lattices import lattice

        if start_as == "ordered" and self.lattice_limit >= self.eta:
            return lattice(self.N, self.box, rng)
        return super().start(start_as, rng)


def hard_model(dimension: int, particles: Particles, pairs: Pairs, eta: float, ratios: Ratios = ()) -> Hard:
    """Hard disks or spheres."""
    kind = Disks if dimension == 2 and not particles.is_mixed else Hard
    return kind(dimension, particles, pairs, eta, ratios=ratios)
