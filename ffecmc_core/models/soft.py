"""Disks and spheres with a soft pair potential."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from ..compiled.roots import power, root
from .base import Model
from .bodies import Bodies
from .configuration import Configuration
from .disks import Disks
from .mixtures import MixedDisks, MixedSpheres
from .potentials import Potential, potential_of
from .spheres import Spheres

if TYPE_CHECKING:
    from ..compiled.grid import Grid

_COINCIDENT = 1e-4  # pair diameters
_STIFFEST = 1000  # the energy of neighbours over the temperature; beyond it, a free path is only some ticks long
_THROWN_AT = {2: 0.6, 3: 0.45}  # packing fractions at which any sizes are soon pushed apart


@dataclass(frozen=True)
class Soft(Model):
    """In a periodic square or cube. No equation of state is known beforehand: see `pilot`."""

    rho: float
    diameters: str
    potential: str
    cutoff: float
    temperature: float

    hard: ClassVar[type[Bodies]]
    is_soft = True
    density_key = "rho"
    chain_without_field = "0.54 L"
    always_unwrapped = True

    @cached_property
    def pair(self) -> Potential:
        return potential_of(self.potential, self.cutoff)

    def pair_energy(self, r: ArrayLike, pair_diameter: ArrayLike = 1) -> Any:
        """In ε, cut and shifted, at a distance or an array of them."""
        return self.pair.energy(np.square(np.divide(r, pair_diameter)))

    def _hard_at(self, eta: float) -> Bodies:
        """The same sizes."""
        sizes: dict[str, Any] = {"diameters": self.diameters} if self.is_mixed else {}
        return self.hard(self.N, eta, **sizes)

    @cached_property
    def eta(self) -> float:
        """Of the diameters σ."""
        return self.rho / self._hard_at(1).density_at(1)

    @cached_property
    def reference(self) -> Bodies:
        """Hard particles with about the same structure. They guide choices, and no result is taken from them.

        Their diameter is where the repulsion reaches a height that depends on how steep it is. That height is chosen
        so that they freeze about where inverse powers do. Attraction is left out.
        """
        n = self.pair.virial(self.pair.wall(self.temperature)) / self.temperature
        s = self.pair.wall(self.temperature * (0.5 + 13 / n + 75 / (n * n)))
        return self._hard_at(min(float(self.eta * power(math.sqrt(s), self.dimension)), self.hard.densest))

    @property
    def L(self) -> float:
        return root(self.N / self.rho, self.dimension)

    @property
    def volume(self) -> float:
        return float(power(self.L, self.dimension))

    @property
    def spacing(self) -> float:
        return root(1 / self.rho, self.dimension)

    @property
    def particle_diameters(self) -> Array:
        return self._hard_at(1).particle_diameters

    @property
    def largest(self) -> float:
        return self._hard_at(1).largest

    @property
    def reach(self) -> float:
        """The longest range of any pair."""
        return self.cutoff * self.largest

    @property
    def attracts(self) -> bool:
        return self.pair.attracts

    @property
    def grid(self) -> "Grid":
        from ..compiled.grid import Grid

        return Grid(32, math.ceil(2**32 / self.L), self.L / 2**32)

    @property
    def volume_weights(self) -> tuple[float, float, float, float]:
        return self.reference.volume_weights

    @property
    def pressure(self) -> float:
        return math.nan

    @property
    def pressure_is_known(self) -> bool:
        return False

    def collision_rate(self, pressure: float) -> float:
        return math.nan

    @property
    def sound_speed(self) -> float:
        """A guess, for unit mass."""
        return self.reference.sound_speed * math.sqrt(self.temperature)

    @property
    def _crowded(self) -> float:
        """The repulsion of neighbours on a close-packed lattice."""
        s = self.spacing * (1.075 if self.dimension == 2 else 1.122) / root(self.eta / self._plain_eta, self.dimension)
        return float(self.pair.energy(min(s * s, self.pair.well)) - self.pair.energy(self.pair.well))

    @property
    def _plain_eta(self) -> float:
        return self.rho * math.pi / (2 * self.dimension)

    @property
    def time_step(self) -> float:
        """A tenth of 1/ω where the smallest particles turn back; less if the force jumps at the cutoff, which heats."""
        r, step = math.sqrt(self.pair.wall(self._crowded + self.temperature)), 1e-4
        inside, middle, outside = (float(self.pair.shape.energy(x * x)) for x in (r - step, r, r + step))
        jump = abs(self.pair.shape.virial(self.pair.cut, self.pair.shift)) / self.cutoff
        rate = max(10 * math.sqrt(inside - 2 * middle + outside) / step, 100 * jump / math.sqrt(self.temperature))
        return float(self.particle_diameters[0] / rate)

    @property
    def slow_order_time(self) -> float:
        return self.reference.slow_order_time

    def choices(self) -> dict[str, Any]:
        """With attraction a sweep moves the particles less far."""
        order = self.reference.choices()["warmup"] if self.slow_order_time else 0
        return {"warmup": max(1024 << self.attracts, order), "tiles": 1}

    @property
    def default_start(self) -> str:
        """A lattice melts sooner than the grains of a quenched solid heal, so disks that may be solid start as one."""
        may_be_solid = self.dimension == 2 and self.slow_order_time > 0
        too_dense_to_throw = self.reference.eta >= self.hard.densest
        return "ordered" if not self.is_mixed and (may_be_solid or too_dense_to_throw) else "disordered"

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        from .starts.lattices import face_centred, triangular
        from .starts.packing import disordered

        if start_as == "ordered":
            return rng.permutation((triangular if self.dimension == 2 else face_centred)(self.N, self.L, rng))
        # Event chains take very long to undo deep overlaps, so a steep potential needs a denser throw.
        easy = min(self.eta, _THROWN_AT[self.dimension])
        needed = self.eta * power(math.sqrt(self.pair.wall(3 * (self._crowded + self.temperature))), self.dimension)
        try:
            positions = disordered(hard := self._hard_at(max(easy, min(needed, self.hard.densest))), rng)
        except ValueError:  # they jam
            positions = disordered(hard := self._hard_at(easy), rng)
        return self.mended(Configuration(positions * (self.L / hard.L), self.particle_diameters))

    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        from .starts.direct_sampling import relocated

        return relocated(count, self, seed)

    def thinned(self) -> dict[str, float]:
        side = 2.02 * replace(self, rho=1).reach
        return {"rho": min(self.dilute, self.N / power(side, self.dimension))}

    def check(self) -> None:
        super().check()
        self._hard_at(1e-9).check()
        if 2 * self.reach > self.L * (1 + 1e-12):
            pair = f" ({self.cutoff:.4g} times the largest diameter)" * self.is_mixed
            raise ValueError(
                f"N: the box of {self.N} particles at rho = {self.rho:g} is too small: its side of {self.L:.4g} must "
                f"be at least twice the cutoff, {self.reach:.4g}{pair}. That takes N = "
                f"{math.ceil(self.rho * power(2 * self.reach, self.dimension))} or more"
            )
        if self._crowded > _STIFFEST * self.temperature:
            raise ValueError(
                f"rho: {self.rho:g} is too dense for {self.potential!r} at temperature = {self.temperature:g}: "
                f"neighbours would repel with {self._crowded / self.temperature:.3g} T, and the limit is {_STIFFEST} T"
            )

    def clash(self, configuration: Configuration, slack: float) -> str | None:
        from .validity import closest_pair

        distance, i, j = closest_pair(configuration, self.L)
        return (
            f"{i} and {j} coincide; their centres are {distance:.3g} diameters apart"
            if distance < _COINCIDENT
            else None
        )

    def eased(self, configuration: Configuration) -> Configuration:
        """Overlaps that equilibrium never has are pushed apart: a ring of them would stop an event chain."""
        from .starts.packing import pushed_apart
        from .validity import closest_pair

        least = math.sqrt(self.pair.wall(100 * (self._crowded + self.temperature)))
        if closest_pair(configuration, self.L)[0] < min(least, 1):
            pushed = pushed_apart(configuration.positions, least * configuration.diameters, self.L)
            return configuration if pushed is None else configuration._replace(positions=pushed)
        return configuration

    def mended(self, configuration: Configuration) -> Array:
        positions: Array = configuration.positions % self.L
        positions[positions >= self.L] = 0  # a tiny negative number modulo L is L
        return positions


class SoftDisks(Soft):
    name = "soft disks"
    dimension = 2
    hard: ClassVar[type[Bodies]] = Disks
    dilute = 0.3
    watched = ("pressure", "energy", "psi6_sq")


class SoftSpheres(Soft):
    name = "soft spheres"
    dimension = 3
    hard: ClassVar[type[Bodies]] = Spheres
    most = 128**3
    dilute = 0.15
    watched = ("pressure", "energy", "q6")


class MixedSoftDisks(SoftDisks):
    name = "mixed soft disks"
    hard = MixedDisks
    is_mixed = True


class MixedSoftSpheres(SoftSpheres):
    name = "mixed soft spheres"
    hard = MixedSpheres
    is_mixed = True
