"""Disks and spheres with a soft pair potential."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from ..compiled.roots import power, root
from .base import Model
from .configuration import Configuration
from .disks import hard_model
from .hard import Hard
from .potentials import Potential

if TYPE_CHECKING:  # it needs Numba
    from ..compiled.grid import Grid

_COINCIDENT = 1e-4  # pair diameters
_STIFFEST = 1000  # the energy of neighbours over the temperature; beyond it, a free path is only some ticks long
_THROWN_AT = {2: 0.6, 3: 0.45}  # packing fractions at which any sizes are soon pushed apart


@dataclass(frozen=True)
class Soft(Model):
    """No equation of state is known beforehand, so a pilot run measures the pressure and the rate of events."""

    rho: float
    temperature: float

    density_key = "rho"

    def _length(self) -> float:
        return root(self.N / self.rho, self.dimension)

    @property
    def keys(self) -> dict[str, Any]:
        pairs = {"potential": self.pairs.name, "cutoff": self.pairs.cutoff}
        return super().keys | pairs | {"temperature": self.temperature}

    def pair_energy(self, r: ArrayLike, pair_diameter: ArrayLike = 1) -> Any:
        """`Pairs.energy`, under the name by which users' samplers know it."""
        return self.pairs.energy(r, pair_diameter)

    @property
    def _potential(self) -> Potential:
        return self.pairs.potential

    def _hard_at(self, eta: float) -> Hard:
        """Hard particles of the same sizes, in a box of the same shape."""
        return hard_model(self.dimension, self.particles, eta, self.ratios)

    @cached_property
    def eta(self) -> float:
        """The packing fraction of the diameters σ."""
        return self.rho / self._hard_at(1).density_at(1)

    @cached_property
    def reference(self) -> Hard:
        """Hard particles with about the same structure. They guide choices, and no result is taken from them.

        Their diameter is where the repulsion reaches a height that depends on how steep it is. That height is chosen
        so that they freeze about where inverse powers do. Attraction is left out.
        """
        n = self._potential.virial(self._potential.wall(self.temperature)) / self.temperature
        s = self._potential.wall(self.temperature * (0.5 + 13 / n + 75 / (n * n)))
        return self._hard_at(
            min(float(self.eta * power(math.sqrt(s), self.dimension)), self._hard_at(1).densest_random)
        )

    @property
    def packing_fraction(self) -> float:
        return self.reference.eta

    @property
    def spacing(self) -> float:
        """The side of the volume that each particle has."""
        return root(1 / self.rho, self.dimension)

    @property
    def reach(self) -> float:
        """The longest range of any pair."""
        return self.pairs.reach(self.particles)

    @property
    def grid(self) -> "Grid":
        from ..compiled.grid import Grid

        return Grid.spanning(self.box.sides, 32)

    @property
    def sound_speed(self) -> float:
        """A guess at the speed of sound, for unit mass."""
        return self.reference.sound_speed * math.sqrt(self.temperature)

    @property
    def _crowded(self) -> float:
        """The repulsion of neighbours on a close-packed lattice."""
        s = self.spacing * (1.075 if self.dimension == 2 else 1.122) / root(self.eta / self._plain_eta, self.dimension)
        return float(
            self._potential.energy(min(s * s, self._potential.well)) - self._potential.energy(self._potential.well)
        )

    @property
    def _plain_eta(self) -> float:
        """The packing fraction, if all had the mean diameter."""
        return self.rho * math.pi / (2 * self.dimension)

    @property
    def time_step(self) -> float:
        """A tenth of 1/ω where the smallest particles turn back; less if the force jumps at the cutoff, which heats."""
        r, step = math.sqrt(self._potential.wall(self._crowded + self.temperature)), 1e-4
        inside, middle, outside = (float(self._potential.shape.energy(x * x)) for x in (r - step, r, r + step))
        jump = abs(self._potential.shape.virial(self._potential.cut, self._potential.shift)) / self.pairs.cutoff
        rate = max(10 * math.sqrt(inside - 2 * middle + outside) / step, 100 * jump / math.sqrt(self.temperature))
        return float(self.particle_diameters[0] / rate)

    def choices(self) -> dict[str, Any]:
        """With attraction a sweep moves the particles less far."""
        order = self.reference.choices()["warmup"] if self.slow_order_time else 0
        return {"warmup": max(1024 << self.pairs.attracts, order), "tiles": 1}

    @property
    def default_start(self) -> str:
        """A lattice melts sooner than the grains of a quenched solid heal, so disks that may be solid start as one."""
        may_be_solid = self.dimension == 2 and self.slow_order_time > 0
        too_dense_to_throw = self.reference.eta >= self._hard_at(1).densest_random
        return "ordered" if not self.is_mixed and (may_be_solid or too_dense_to_throw) else "disordered"

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        from .starts.lattices import lattice

        if start_as == "ordered":
            return rng.permutation(lattice(self.N, self.box, rng))
        # Event chains take very long to undo deep overlaps, so a steep potential needs a denser throw.
        easy = min(self.eta, _THROWN_AT[self.dimension])
        needed = self.eta * power(
            math.sqrt(self._potential.wall(3 * (self._crowded + self.temperature))), self.dimension
        )
        try:
            positions = (hard := self._hard_at(max(easy, min(needed, self._hard_at(1).densest_random)))).start(
                start_as, rng
            )
        except ValueError:  # they jam
            positions = (hard := self._hard_at(easy)).start(start_as, rng)
        return self.mended(Configuration(positions * (self.L / hard.L), self.particle_diameters))

    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        from .starts.direct_sampling import relocated

        return relocated(count, self.particle_diameters, self.box, self._potential, self.temperature, seed)

    def thinned(self) -> dict[str, float]:
        side = 2.02 * self.reach / min(self.box.proportions)
        return {"rho": min(0.3 if self.dimension == 2 else 0.15, self.N / power(side, self.dimension))}

    def check(self) -> None:
        super().check()
        pair = f" ({self.pairs.cutoff:.4g} times the largest diameter)" if self.is_mixed else ""
        enough = f". That takes N = {math.ceil(self.rho * power(2 * self.reach, self.dimension))} or more"
        self._require_room(2 * self.reach / (1 + 1e-12), f"at least twice the cutoff, {self.reach:.4g}{pair}", enough)
        if self._crowded > _STIFFEST * self.temperature:
            raise ValueError(
                f"rho: {self.rho:g} is too dense for {self.pairs.name!r} at temperature = {self.temperature:g}: "
                f"neighbours would repel with {self._crowded / self.temperature:.3g} T, and the limit is {_STIFFEST} T"
            )

    def clash(self, configuration: Configuration, slack: float) -> str | None:
        from .overlaps import closest_pair

        distance, i, j = closest_pair(configuration, self.box)
        return (
            f"{i} and {j} coincide; their centres are {distance:.3g} diameters apart"
            if distance < _COINCIDENT
            else None
        )

    def eased(self, configuration: Configuration) -> Configuration:
        """Overlaps that equilibrium never has are pushed apart: a ring of them would stop an event chain."""
        from .overlaps import closest_pair, pushed_apart

        least = math.sqrt(self._potential.wall(100 * (self._crowded + self.temperature)))
        if closest_pair(configuration, self.box)[0] < min(least, 1):
            pushed = pushed_apart(configuration.positions, least * configuration.diameters, self.box)
            return configuration if pushed is None else configuration._replace(positions=pushed)
        return configuration
