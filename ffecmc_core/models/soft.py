"""Disks and spheres with a soft pair potential."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from ..compiled.roots import power, real_power, root
from ..settings import spelling
from .base import Model
from .configuration import Configuration
from .disks import hard_model
from .hard import Hard
from .potentials import Potential
from .potentials.formula import Formula

if TYPE_CHECKING:  # it needs Numba
    from ..compiled.grid import Grid

_COINCIDENT = 1e-4  # pair diameters
_STIFFEST = 1000  # the energy of neighbours over the temperature; beyond it, a free path is only some ticks long
_OUT_OF_REACH = 40  # T; no pair is found so high above its neighbours
_ACCURACY = 1e-6  # of a table, in T
_LONGEST_GUESS = 4096  # sweeps of a first warm-up, or of the slow order, where the `reference` is a poor guide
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
        pairs = {"potential": self.pairs.own or self.pairs.name, "cutoff": self.pairs.cutoff}
        return super().keys | pairs | {"temperature": self.temperature}

    def pair_energy(self, r: ArrayLike, pair_diameter: ArrayLike = 1) -> Any:
        """`Pairs.energy`, under the name by which users' samplers know it."""
        return self.pairs.energy(r, pair_diameter)

    @property
    def _potential(self) -> Potential:
        return self.pairs.potential

    def _hard_at(self, eta: float) -> Hard:
        """Hard particles of the same sizes, in a box of the same shape."""
        return hard_model(self.dimension, self.particles, self.pairs.hardened, eta, self.ratios)

    @cached_property
    def eta(self) -> float:
        """The packing fraction of the diameters σ."""
        return self.rho / self._hard_at(1).density_at(1)

    @property
    def _reduced_temperature(self) -> float:
        """In the mean ε of the pairs."""
        return self.temperature / self.pairs.strengths[0]

    def _packing_at(self, s: float) -> float:
        """The packing fraction, if pairs touched at this s."""
        return float(self.eta * power(math.sqrt(s), self.dimension))

    @cached_property
    def reference(self) -> Hard:
        """Hard particles with about the same structure. They guide choices, and no result is taken from them.

        Their diameter is where the repulsion reaches a height that depends on how steep it is. That height is chosen
        so that they freeze about where inverse powers do. Attraction is left out. If a bounded potential never gets
        so high, they are all but an ideal gas.
        """
        T, potential = self._reduced_temperature, self._potential
        n = potential.virial(s := potential.wall(T)) / T
        if isinstance(potential, Formula) or (potential.repulsion(s * (1 - 1e-9)) < 1.001 * T and n > 0):  # no jump
            s = potential.wall(T * (0.5 + 13 / n + 75 / (n * n)))
        eta = min(self._packing_at(s), self._hard_at(1).densest_random)
        return self._hard_at(eta if isinstance(potential, Formula) else max(eta, 0.01))

    @property
    def _is_like_hard(self) -> bool:
        """Whether the `reference` tells where it freezes. Softer potentials melt again, or form clusters."""
        potential = self._potential
        return isinstance(potential, Formula) and getattr(potential.shape, "exponent", 12) >= 6 and self.pairs.is_plain

    def must_be_solid(self, began_as_lattice: bool) -> bool:
        return self._is_like_hard and super().must_be_solid(began_as_lattice)

    @property
    def slow_order_time(self) -> float:
        time = self.reference.slow_order_time
        return time if self._is_like_hard else min(time, _LONGEST_GUESS) or 500.0 * self._may_be_ordered

    @cached_property
    def _may_be_ordered(self) -> bool:
        """Whether hard particles that exclude as much volume as the repulsion does have a slow order."""
        r = (np.arange(256) + 0.5) * (self.pairs.cutoff / 256)
        shares = 1 - real_power(math.e, -np.minimum(self._potential.repulsion(r * r) / self._reduced_temperature, 50))
        excluded = self.dimension * self.pairs.cutoff / 256 * math.fsum(shares * power(r, self.dimension - 1))
        return self.eta * excluded > self.reference.slow_onset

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
        """The repulsion of neighbours on a close-packed lattice, in their ε."""
        s = self.spacing * (1.075 if self.dimension == 2 else 1.122) / root(self.eta / self._plain_eta, self.dimension)
        return float(self._potential.repulsion(max(s * s, self._potential.core)))

    @cached_property
    def closest(self) -> float:
        """The least s at which pairs are found."""
        least = min(map(min, self.pairs.mixture.epsilon)) if self.pairs.mixture else 1.0
        return self._potential.wall(3 * self._crowded + _OUT_OF_REACH * self.temperature / least)

    @property
    def core(self) -> float:
        return math.sqrt(self._potential.core)

    @property
    def features(self) -> tuple[str, ...]:
        """A table's core does not count if it lies higher than particles get."""
        if (tabulated := self.pairs.tabulated) is None:
            return super().features
        held = {"core": 0 < self.closest <= self._potential.core * (1 + 1e-9), "jumps": tabulated.jumps}
        return (*super().features, *(name for name, value in held.items() if value))

    @property
    def has_a_trap(self) -> bool:
        """Whether the energy comes down again within the `closest` approach."""
        if (tabulated := self.pairs.tabulated) is None or self.closest <= self._potential.core:
            return False
        behind = tabulated.table.energy(np.linspace(self._potential.core, self.closest, 1000))
        return bool(behind.min() < behind[-1] - _OUT_OF_REACH / 2 * self._reduced_temperature)

    @property
    def table_error(self) -> float:
        """How far a table is from its function where particles go, in T; 0 for a formula."""
        tabulated = self.pairs.tabulated
        return tabulated.error_from(self.closest) * self.pairs.strengths[1] / self.temperature if tabulated else 0.0

    @property
    def _plain_eta(self) -> float:
        """The packing fraction, if all had the mean diameter."""
        return self.rho * math.pi / (2 * self.dimension)

    @property
    def time_step(self) -> float:
        """A tenth of 1/ω where the smallest particles turn back; less if the force jumps at the cutoff, which heats."""
        potential, strength, step = self._potential, self.pairs.strengths[1], 1e-4
        r = math.sqrt(potential.wall(self._crowded + self.temperature / strength))
        if isinstance(potential, Formula):
            inside, middle, outside = (float(potential.shape.energy(x * x)) for x in (r - step, r, r + step))
            bend, jump = inside - 2 * middle + outside, potential.shape.virial(potential.cut, potential.shift)
        else:  # the stiffest place may be anywhere, and particles must not leap over a potential that is weak
            energies = potential.energy(np.square(np.linspace(max(r, 0.01), self.pairs.cutoff, 257)))
            step, jump = (self.pairs.cutoff - max(r, 0.01)) / 256, potential.virial(potential.cut * (1 - 1e-12))
            is_bounded = potential.repulsion(0.0) < 1000  # then all overlapping pairs are about that stiff, not a few
            bend = np.abs(np.diff(energies, 2)).max() * (4 if is_bounded else 1)
            bend = max(bend, 9 * self.temperature / strength * step * step)
        jump = abs(jump) * strength / self.pairs.cutoff
        rate = max(10 * math.sqrt(bend * strength) / step, 100 * jump / math.sqrt(self.temperature))
        return float(self.pairs.smallest(self.particles) / rate)

    def choices(self) -> dict[str, Any]:
        """With attraction a sweep moves the particles less far."""
        order = self.reference.choices()["warmup"] if self.slow_order_time else 0
        order = order if self._is_like_hard else min(order, _LONGEST_GUESS)
        return {"warmup": max(1024 << self.pairs.attracts, order), "tiles": 1}

    @property
    def default_start(self) -> str:
        """A lattice melts sooner than the grains of a quenched solid heal, so disks that may be solid start as one."""
        may_be_solid = self.dimension == 2 and self.reference.slow_order_time > 0
        too_dense_to_throw = self.reference.eta >= self._hard_at(1).densest_random
        return "ordered" if not self.is_mixed and (may_be_solid or too_dense_to_throw) else "disordered"

    @property
    def _cores(self) -> Hard:
        """The hard cores by themselves, with `core` as the unit of length."""
        return self._hard_at(self._packing_at(self._potential.core))

    def check_start(self, start_as: str) -> None:
        if self.core:
            with spelling.key(f"rho: {self.rho:g} packs the hard cores to eta = {self._cores.eta:.4g}"):
                self._cores.check_start(start_as)

    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        from .starts.lattices import lattice

        if "core" in self.features and self._cores.eta > (0 if start_as == "ordered" else _THROWN_AT[self.dimension]):
            return self.mended(Configuration(self._cores.start(start_as, rng) * self.core, self.particle_diameters))
        if start_as == "ordered":
            return rng.permutation(lattice(self.N, self.box, rng))
        # Event chains take very long to undo deep overlaps, so a steep potential needs a denser throw.
        easy = min(self.eta, _THROWN_AT[self.dimension])
        needed = self._packing_at(self._potential.wall(3 * (self._crowded + self._reduced_temperature)))
        try:
            positions = (hard := self._hard_at(max(easy, min(needed, self._hard_at(1).densest_random)))).start(
                start_as, rng
            )
        except ValueError:  # they jam
            positions = (hard := self._hard_at(easy)).start(start_as, rng)
        return self.mended(Configuration(positions * (self.L / hard.L), self.particle_diameters))

    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        from .starts.direct_sampling import relocated

        return relocated(
            count, self.pairs.sizes(self.particle_diameters), self.box, self._potential, self.temperature, seed
        )

    def thinned(self) -> dict[str, float]:
        side = 1.01 * self._least_side / min(self.box.proportions)
        return {"rho": min(0.3 if self.dimension == 2 else 0.15, self.N / power(side, self.dimension))}

    @property
    def _least_side(self) -> float:
        """With attraction a chain sees only the nearest image, so the next must not repel within a short move."""
        repels = math.sqrt(self._potential.well) + 0.1 if self.pairs.attracts else 0
        return 2 * self.largest * max(self.pairs.cutoff, repels * (1 - 1e-12))

    def check(self) -> None:
        super().check()
        pair = f" ({self.pairs.cutoff:.4g} times the largest diameter)" if self.is_mixed else ""
        rule = f"at least twice the cutoff, {self.reach:.4g}{pair}"
        if self._least_side > 2 * self.reach:
            rule = f"at least {self._least_side:.4g}, a little over twice the cutoff"
        enough = f". That takes N = {math.ceil(self.rho * power(self._least_side, self.dimension))} or more"
        self._require_room(self._least_side / (1 + 1e-12), rule, enough)
        if self.core and self._cores.eta > self._cores.densest:
            raise ValueError(
                f"rho: {self.rho:g} is too dense for {self.pairs.name!r}: it packs the hard cores to eta = "
                f"{self._cores.eta:.4g}, and the limit is {self._cores.densest}"
            )
        if (stiffness := self._crowded / self._reduced_temperature) > _STIFFEST:
            raise ValueError(
                f"rho: {self.rho:g} is too dense for {self.pairs.name!r} at temperature = {self.temperature:g}: "
                f"neighbours would repel with {stiffness:.3g} T, and the limit is {_STIFFEST} T"
            )
        if self.table_error > _ACCURACY:
            raise ValueError(
                f"potential: {self.pairs.name} cannot be tabulated to {_ACCURACY:g} T at temperature = "
                f"{self.temperature:g}, but only to {self.table_error:.2g} T: is it noisy, or in single precision?"
                f"{self.pairs.own.where if self.pairs.own else ''}"
            )

    def clash(self, configuration: Configuration, slack: float) -> str | None:
        from .overlaps import closest_pair

        distance, i, j = closest_pair(configuration, self.box, self.pairs, self.core or 1.0)
        if distance < self.core * (1 - slack):
            return f"{i} and {j} overlap; their centres are {distance:.10g} diameters apart, within the hard core"
        if distance < _COINCIDENT and self.closest > 0:
            return f"{i} and {j} coincide; their centres are {distance:.3g} diameters apart"
        return None

    def mended(self, configuration: Configuration) -> Array:
        from .overlaps import parted

        if not self.core:
            return super().mended(configuration)
        gap = 2 * self.dimension * self.grid.tick * max(self.grid.scales)
        cores, least = self.pairs.sizes(configuration.diameters).scaled(self.core), self.pairs.smallest(self.particles)
        if (positions := parted(configuration.positions, cores, self.box, gap / (self.core * least))) is None:
            raise ValueError(f"positions: the {self.name} are jammed; their cores touch and cannot be moved apart")
        return positions

    def refitted(self, configuration: Configuration, L: float) -> Configuration:
        if not self.core:
            return super().refitted(configuration, L)
        from .overlaps import pushed_apart

        scaled = configuration._replace(positions=configuration.positions * (self.L / L) % self.box.sides)
        if self.clash(scaled, 1e-9):
            pushed = pushed_apart(scaled.positions, self.pairs.sizes(scaled.diameters).scaled(self.core), self.box)
            if pushed is None:
                raise ValueError(f"the hard cores jam before they reach {self.density_text}")
            scaled = scaled._replace(positions=pushed)
        return super().refitted(scaled, self.L)

    def eased(self, configuration: Configuration) -> Configuration:
        """Overlaps that equilibrium never has are pushed apart: a ring of them would stop an event chain."""
        from .overlaps import closest_pair, pushed_apart

        least = math.sqrt(self._potential.wall(100 * (self._crowded + self._reduced_temperature)))
        if least > self.core and closest_pair(configuration, self.box, self.pairs)[0] < min(least, 1):
            sizes = self.pairs.sizes(configuration.diameters).scaled(least)
            pushed = pushed_apart(configuration.positions, sizes, self.box)
            return configuration if pushed is None else configuration._replace(positions=pushed)
        return configuration
