"""What every model has, and what each kind of model must supply."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..compiled import Array
from .box import Box, Ratios
from .configuration import Configuration
from .pairs import Pairs
from .particles import Particles

if TYPE_CHECKING:  # it needs Numba
    from ..compiled.grid import Grid

START_AS = ("ordered", "disordered")
_LONGEST_SIDE = 2**18  # diameters; the finest grid of soft particles is then 6×10⁻⁵
_SURELY_SOLID = {2: (0.73, 0.745), 3: (0.55, 0.58)}
"""Packing fractions well beyond melting: of hard particles, and of the rough `reference` of soft ones."""
FEATURES = {
    "mixture": "a mixture of species",
    "nonadditivity": "non-additive pairs",
    "core": "a hard core",
    "jumps": "jumps",
}
"""What a model may have that the name of its kind does not tell, and that a user's sampler must say it takes."""
SHAPES = {1: "rods", 2: "disks", 3: "spheres"}


@dataclass(frozen=True)
class Model(ABC):
    """Particles with a pair interaction in a periodic box. A subclass adds the density, which sets the box's size."""

    dimension: int
    particles: Particles
    pairs: Pairs
    ratios: Ratios = field(default=(), kw_only=True)
    """The shape of the box. Its size follows from the density."""

    density_key: ClassVar[str]
    """The key, and the field, that gives the density."""
    always_unwrapped: ClassVar[bool] = True
    """Whether evenly spaced frames come with their images too. Frames of equal disks and rods do not."""
    chain_without_field: ClassVar[str] = "0.54 L"
    """What `tau_chain = "auto"` comes to for straight chains without a factor field."""
    published_coexistence: ClassVar[str] = ""
    """In words, where the infinite system melts, if that is known."""
    why_one_start: ClassVar[str | None] = None
    """The reason, if `start_as` has nothing to choose from."""

    @cached_property
    def box(self) -> Box:
        return Box(self._length(), self.dimension, self.ratios)

    @abstractmethod
    def _length(self) -> float:
        """The d-th root of the volume at the model's density."""

    @property
    def N(self) -> int:
        return self.particles.N

    @property
    def L(self) -> float:
        return self.box.L

    @property
    def is_soft(self) -> bool:
        return self.pairs.is_soft

    @property
    def is_mixed(self) -> bool:
        return self.particles.is_mixed

    @property
    def particle_diameters(self) -> Array:
        return self.particles.diameters

    @property
    def largest(self) -> float:
        """A bound on the diameters of all pairs."""
        return self.pairs.largest(self.particles)

    @property
    def core(self) -> float:
        """The distance, in pair diameters, that no two centres can come within."""
        return 1.0

    @property
    def has_steps(self) -> bool:
        """Whether a soft potential has a core or jumps, which no force knows of."""
        return "core" in self.features or "jumps" in self.features

    @property
    def features(self) -> tuple[str, ...]:
        """Those of FEATURES that it has."""
        held = {"mixture": self.pairs.mixture, "nonadditivity": self.pairs.nonadditivity}
        return tuple(name for name, value in held.items() if value)

    @property
    def name(self) -> str:
        """Such as "disks" or "mixed soft spheres"."""
        return f"{'mixed ' if self.is_mixed else ''}{'soft ' if self.is_soft else ''}{SHAPES[self.dimension]}"

    @property
    def keys(self) -> dict[str, Any]:
        """The values of the keys that give this model. A mixture or a user's potential stands for its name."""
        density = {self.density_key: getattr(self, self.density_key)}
        box = ":".join(map(repr, self.ratios)) or "square"
        keys = {"dimension": self.dimension, "N": self.N, "diameters": self.particles.sizes, "box": box, **density}
        return keys | {"mixture": self.pairs.mixture, "nonadditivity": self.pairs.nonadditivity}

    @property
    def density_text(self) -> str:
        return f"{self.density_key} = {getattr(self, self.density_key)}"

    def at_density(self, value: float) -> Self:
        """The same particles at another value of `density_key`."""
        changes: dict[str, Any] = {self.density_key: value}
        return replace(self, **changes)

    def with_count(self, N: int) -> Self:
        """Another number of such particles at the same density, in a box of the same shape."""
        return replace(self, particles=replace(self.particles, N=N))

    @property
    @abstractmethod
    def grid(self) -> "Grid":
        """The fixed-point coordinates of the samplers that work in integers."""

    def lanes(self, widest: float) -> tuple[int, ...]:
        """How many lanes up to that width span each side."""
        return tuple(math.ceil(side / widest) for side in self.box.sides)

    # What is known before a run

    @property
    @abstractmethod
    def reference(self) -> "Model":
        """Hard particles with about the same structure, on which guesses rest. Hard particles are their own."""

    @property
    @abstractmethod
    def packing_fraction(self) -> float:
        """The packing fraction of the `reference`."""

    @property
    def pressure(self) -> float:
        """βP from the equation of state. Unless `pressure_is_known`, it is a guess or NaN until the warm-up ends."""
        return math.nan

    @property
    def pressure_is_known(self) -> bool:
        return False

    @property
    def published_pressure(self) -> str | None:
        """The source of `pressure`, if that is fit to be shown beside a measurement."""
        return None

    def collision_rate(self, pressure: float) -> float:
        """An event chain's collisions for each distance; NaN if that has to be measured."""
        return math.nan

    @property
    def volume_weights(self) -> tuple[float, float, float, float]:
        """A particle's partial molar volume is proportional to this polynomial in its diameter."""
        return self.reference.volume_weights

    @property
    def slow_order_time(self) -> float:
        """A guess in sweeps at the time of an order that every series depends on; 0 if there is none."""
        return self.reference.slow_order_time

    def must_be_solid(self, began_as_lattice: bool) -> bool:
        """Whether the density leaves no doubt. Dense spheres stay a glass, unless they begin as a crystal."""
        if self.is_mixed or self.dimension == 1 or (self.dimension == 3 and not began_as_lattice):
            return False
        return self.packing_fraction >= _SURELY_SOLID[self.dimension][self.is_soft]

    @property
    def crystal_phase(self) -> float | None:
        """The phase of ψ₆ in the crystal of equal disks that fits the box; None if there is no such crystal."""
        from .starts.lattices import fitting_angle

        angle = fitting_angle(self.N, self.box) if self.dimension == 2 and not self.is_mixed else None
        return None if angle is None else 6 * angle

    @property
    def watched(self) -> tuple[str, ...]:
        """The observables whose drift prolongs a warm-up. The pressure is first, and any orientational order last."""
        order = {1: (), 2: ("psi6_sq",), 3: ("q6",)}[self.dimension]
        return ("pressure", "energy", *order) if self.is_soft else ("pressure", *order)

    @abstractmethod
    def choices(self) -> dict[str, Any]:
        """The model's part of `Parameters.auto`.

        `warmup` is the sweeps with which an "auto" warm-up begins. If `tiles` is over 1, so many copies of a small
        box span an "auto" start along each axis, once that box has run for `tile_warmup` sweeps.
        """

    def check(self) -> None:
        """Raise a ValueError that names a key, if the model cannot be simulated."""
        self.particles.check()
        self.pairs.check(self.particles)
        if self.dimension == 3 and self.N > 128**3:
            raise ValueError(f"N: must be between 20 and {128**3} for {self.name}, not {self.N}")
        if not self.box.is_square and max(self.box.sides) > _LONGEST_SIDE:
            raise ValueError(f"box: it comes to {self.box} diameters, but no side may be over {_LONGEST_SIDE}")

    def _require_room(self, least: float, rule: str, larger_N: str = "") -> None:
        """No side may be shorter than `least`, or a particle could meet two images of another."""
        if least <= (side := min(self.box.sides)):
            return
        box = f"the box of {self.N} particles at {self.density_text}"
        if self.box.is_square:
            raise ValueError(f"N: {box} is too small: its side of {side:.4g} must be {rule}{larger_N}")
        raise ValueError(
            f"box: {box} is too thin: it comes to {self.box} diameters, and each side must be {rule}. "
            "Take more particles, or a box that is nearer to a square"
        )

    def check_start(self, start_as: str) -> None:  # noqa: B027
        """Raise a ValueError that names a key, if it is known beforehand that this `start` cannot be made."""

    # Configurations

    @property
    def default_start(self) -> str:
        """What `start_as = "auto"` comes to in a new store: one of START_AS."""
        return "disordered"

    @abstractmethod
    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        """Valid (N, dimension) positions for `particle_diameters`. `start_as` is one of START_AS."""

    @abstractmethod
    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        """Positions made without any of the samplers; or a ValueError if the box is too dense for that."""

    @abstractmethod
    def thinned(self) -> dict[str, float]:
        """The density at which `check_sampler` tests it. Direct sampling reaches 20 particles there."""

    @abstractmethod
    def clash(self, configuration: Configuration, slack: float) -> str | None:
        """Which two particles are closer than they can be, by more than `slack` pair diameters."""

    def mended(self, configuration: Configuration) -> Array:
        """The positions within the box, and fit to be rounded to the `grid`."""
        return self.box.wrap(configuration.positions)

    def refitted(self, configuration: Configuration, L: float) -> Configuration:
        """A configuration from a box of this shape and the size `L`, scaled to this one; a ValueError if it jams."""
        scaled = configuration._replace(positions=configuration.positions * (self.L / L))
        return scaled._replace(positions=self.mended(scaled))

    def eased(self, configuration: Configuration) -> Configuration:
        """A start, made fit to be warmed up."""
        return configuration

    def overlap(self, configuration: Configuration) -> str | None:
        """What makes a sampler's configuration impossible, if anything does."""
        if not np.array_equal(np.sort(configuration.diameters), np.sort(self.particle_diameters)):
            return "the diameters are no longer those of the model"
        clash = self.clash(configuration, 1e-9 + max(self.box.sides) * 2**-52)
        return clash and f"particles {clash}"
