"""What every model declares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array
from .configuration import Configuration

if TYPE_CHECKING:
    from ..numerics.grid import Grid

START_AS = ("ordered", "disordered")


@dataclass(frozen=True)
class Model(ABC):
    """Particles in a periodic box. The fields are the `Parameters` that it takes."""

    N: int
    eta: float

    name: ClassVar[str]
    """Samplers and observables say by it which models they take."""
    dimension: ClassVar[int]
    densest: ClassVar[float]
    most: ClassVar[int] = 4096**2
    dilute: ClassVar[float] = 0.2
    """A packing fraction at which direct sampling reaches 20 particles."""
    is_mixed: ClassVar[bool] = False
    always_unwrapped: ClassVar[bool] = False
    """Whether evenly spaced frames come with their images too. Those of the first release's models do not."""
    chain_without_field: ClassVar[str]
    watched: ClassVar[tuple[str, ...]]
    """The observables whose drift prolongs a warm-up: the pressure, and any orientational order."""
    why_one_start: ClassVar[str | None] = None
    """If `start_as` has nothing to choose from."""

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

    @property
    @abstractmethod
    def collisions_per_virial(self) -> float:
        """The rate of an event chain's collisions, over P/ρ − 1."""

    @property
    def volume_weights(self) -> tuple[float, float, float, float]:
        """A particle's partial molar volume is proportional to this polynomial in its diameter."""
        return 1.0, 0.0, 0.0, 0.0

    @property
    @abstractmethod
    def pressure(self) -> float:
        """From the equation of state. Unless `pressure_is_known` it is a guess, which the warm-up replaces."""

    @property
    def pressure_is_known(self) -> bool:
        return True

    @property
    def slow_order_time(self) -> float:
        """A guess in sweeps at the time of an order that every series depends on; 0 if there is none."""
        return 0

    @abstractmethod
    def lanes(self, widest: float) -> int:
        """Along each axis across the direction."""

    @abstractmethod
    def lane_width(self, widest: float) -> float: ...

    @abstractmethod
    def choices(self) -> dict[str, Any]:
        """Its part of `Parameters.auto`.

        `warmup` is the sweeps with which an "auto" warm-up begins. If `tiles` is over 1, so many copies of a small
        box span an "auto" start along each axis, once that box has run for `tile_warmup` sweeps.
        """

    @abstractmethod
    def start(self, start_as: str, rng: np.random.Generator) -> Array:
        """Valid (N, dimension) positions for `particle_diameters`."""

    @abstractmethod
    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        """Exact and independent positions, made without a Markov chain; or a ValueError if they are too rare."""

    def tile(self, tiles: int) -> "Model":
        """The box of which `tiles` along each axis hold all particles, and perhaps a few more."""
        copies = tiles**self.dimension
        n = -(-self.N // copies)
        return replace(self, N=n, eta=self.eta * n * copies / self.N)

    def check(self) -> None:
        if self.eta > self.densest:
            raise ValueError(f"eta: must be between 0.01 and {self.densest} for {self.name}, not {self.eta}")
        if self.most < self.N:
            raise ValueError(f"N: must be between 20 and {self.most} for {self.name}, not {self.N}")
        if 2.01 * self.largest > self.L:
            raise ValueError(
                f"N: the box of {self.N} particles at eta = {self.eta} is too small: its side of {self.L:.4g} must be "
                f"over twice the largest diameter, {self.largest:.4g}"
            )

    def checked(
        self, positions: ArrayLike, diameters: ArrayLike | None = None, rounding: float = 1e-9
    ) -> Configuration:
        """A valid copy of what a user gave, or a ValueError that says what is wrong with it."""
        from .validity import checked

        return checked(positions, diameters, self, rounding)

    def overlap(self, configuration: Configuration) -> str | None:
        """What makes a sampler's configuration impossible, if anything does."""
        from .validity import closest_pair

        if not np.array_equal(np.sort(configuration.diameters), self.particle_diameters):
            return "the diameters are no longer those of the model"
        distance, i, j = closest_pair(configuration, self.L)
        if distance < 1 - 1e-9 - self.L * 2**-52:
            return f"particles {i} and {j} overlap by {1 - distance:.3g}"
        return None
