"""Equal hard disks in a periodic square."""

import math
from typing import Any

import numpy as np

from ..numerics import Array
from .base import Model
from .equation_of_state import FLUID_LIMIT, disk_pressure

SLOW_ONSET = 0.675
"""The packing fraction above which the orientational order is watched (docs/analysis.md)."""


class Disks(Model):
    name = "disks"
    dimension = 2
    densest = 0.75
    collisions_per_virial = 4 / math.pi
    chain_without_field = "0.54 L"
    watched = ("pressure", "psi6_sq")

    @property
    def L(self) -> float:
        return math.sqrt(math.pi * self.N / (4 * self.eta))

    @property
    def volume(self) -> float:
        return self.L * self.L

    @property
    def pressure(self) -> float:
        return disk_pressure(self.eta)

    @property
    def pressure_is_known(self) -> bool:
        return self.eta <= FLUID_LIMIT

    @property
    def slow_order_time(self) -> float:
        if self.eta <= SLOW_ONSET:
            return 0
        return math.sqrt(self.N) * min(1e4, 35 * math.exp((self.eta - 0.68) / 0.007))

    def lanes(self, widest: float) -> int:
        return math.ceil(self.L / widest)

    def lane_width(self, widest: float) -> float:
        return self.L / self.lanes(widest)

    def choices(self) -> dict[str, Any]:
        if self.eta > FLUID_LIMIT:
            return {"warmup": 256 * max(100, math.isqrt(self.N)), "tiles": 1}
        warmup = 256 if self.eta < 0.6 else 2048 if self.eta <= 0.675 else 8192
        if (tiles := math.isqrt(self.N // 1024)) < 2:
            return {"warmup": 4 * warmup, "tiles": 1}  # a lattice has to melt
        return {"warmup": warmup, "tiles": tiles, "tile_warmup": self.tile(tiles).choices()["warmup"]}

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        from .configurations import disordered, lattice

        return (disordered if start_as == "disordered" else lattice)(self.N, self.L, rng)

    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        from .direct_sampling import thrown

        return thrown(count, self.N, self.dimension, self.L, seed)
