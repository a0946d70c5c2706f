"""What every model declares."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from .configuration import Configuration

if TYPE_CHECKING:
    from ..compiled.grid import Grid

START_AS = ("ordered", "disordered")


@dataclass(frozen=True)
class Model(ABC):
    """Particles in a periodic box. The fields are the `Parameters` that it takes."""

    N: int

    name: ClassVar[str]
    """Samplers and observables say by it which models they take."""
    dimension: ClassVar[int]
    density_key: ClassVar[str]
    """The field that says how dense it is."""
    most: ClassVar[int] = 4096**2
    dilute: ClassVar[float]
    """Its value at which direct sampling reaches 20 particles."""
    is_soft: ClassVar[bool] = False
    is_mixed: ClassVar[bool] = False
    always_unwrapped: ClassVar[bool] = False
    """Whether evenly spaced frames come with their images too. Those of the first release's models do not."""
    chain_without_field: ClassVar[str]
    watched: ClassVar[tuple[str, ...]]
    """The observables whose drift prolongs a warm-up: the pressure, and any orientational order."""
    why_one_start: ClassVar[str | None] = None
    """If `start_as` has nothing to choose from."""

    @property
    def density_text(self) -> str:
        return f"{self.density_key} = {getattr(self, self.density_key)}"

    @property
    def attracts(self) -> bool:
        return False

    @property
    @abstractmethod
    def L(self) -> float: ...

    @property
    @abstractmethod
    def volume(self) -> float: ...

    @property
    def particle_diameters(self) -> Array:
        """In rising order, and read-only. Their mean is 1."""
        return np.broadcast_to(1.0, self.N)

    @property
    def largest(self) -> float:
        return float(self.particle_diameters[-1])

    @property
    @abstractmethod
    def grid(self) -> "Grid":
        """That of the samplers which work in whole ticks."""

    @abstractmethod
    def collision_rate(self, pressure: float) -> float:
        """Of an event chain, for each distance; NaN if it has to be measured."""

    @property
    def volume_weights(self) -> tuple[float, float, float, float]:
        """A particle's partial molar volume is proportional to this polynomial in its diameter."""
        return 1.0, 0.0, 0.0, 0.0

    @property
    @abstractmethod
    def pressure(self) -> float:
        """From the equation of state. Unless `pressure_is_known` it is a guess or NaN, which the warm-up replaces."""

    @property
    def pressure_is_known(self) -> bool:
        return True

    @property
    def published_pressure(self) -> str | None:
        """Where `pressure` comes from, if it is fit to be shown beside a measurement."""
        return None

    @property
    def slow_order_time(self) -> float:
        """A guess in sweeps at the time of an order that every series depends on; 0 if there is none."""
        return 0

    @property
    def default_start(self) -> str:
        """What `start_as = "auto"` comes to in a new store: one of START_AS."""
        return "disordered"

    def lanes(self, widest: float) -> int:
        """Along each axis across the direction."""
        return math.ceil(self.L / widest)

    def lane_width(self, widest: float) -> float:
        return self.L / self.lanes(widest)

    @abstractmethod
    def choices(self) -> dict[str, Any]:
        """Its part of `Parameters.auto`.

        `warmup` is the sweeps with which an "auto" warm-up begins. If `tiles` is over 1, so many copies of a small
        box span an "auto" start along each axis, once that box has run for `tile_warmup` sweeps.
        """

    @abstractmethod
    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        """Valid (N, dimension) positions for `particle_diameters`. `start_as` is one of START_AS."""

    @abstractmethod
    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        """Positions made without any of the samplers; or a ValueError if the box is too dense for that."""

    @abstractmethod
    def thinned(self) -> dict[str, float]:
        """The density at which `check_sampler` tests it."""

    @abstractmethod
    def clash(self, configuration: Configuration, slack: float) -> str | None:
        """Which two particles are closer than they can be, by more than `slack` pair diameters."""

    @abstractmethod
    def mended(self, configuration: Configuration) -> Array:
        """The positions in [0, L), and fit to be rounded to the `grid`."""

    def refitted(self, configuration: Configuration, L: float) -> Configuration:
        """One from a box of another side `L`, compressed or expanded to this one; or a ValueError if it jams."""
        scaled = configuration._replace(positions=configuration.positions * (self.L / L))
        return scaled._replace(positions=self.mended(scaled))

    def eased(self, configuration: Configuration) -> Configuration:
        """A start, fit to be warmed up."""
        return configuration

    def check(self) -> None:
        if self.most < self.N:
            raise ValueError(f"N: must be between 20 and {self.most} for {self.name}, not {self.N}")

    def checked(
        self, positions: ArrayLike, diameters: ArrayLike | None = None, rounding: float = 1e-9
    ) -> Configuration:
        """A valid copy of what a user gave, or a ValueError that says what is wrong with it."""
        from .validity import checked

        return checked(positions, diameters, self, rounding)

    def overlap(self, configuration: Configuration) -> str | None:
        """What makes a sampler's configuration impossible, if anything does."""
        if not np.array_equal(np.sort(configuration.diameters), self.particle_diameters):
            return "the diameters are no longer those of the model"
        clash = self.clash(configuration, 1e-9 + self.L * 2**-52)
        return clash and f"particles {clash}"
