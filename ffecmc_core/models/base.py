"""What every model declares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array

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
    collisions_per_virial: ClassVar[float]
    """The rate of an event chain's collisions, over P/ρ − 1."""
    chain_without_field: ClassVar[str]
    watched: ClassVar[tuple[str, ...]]
    """The observables whose drift prolongs a warm-up; the pressure first."""
    why_one_start: ClassVar[str | None] = None
    """If `start_as` has nothing to choose from."""

    @property
    @abstractmethod
    def L(self) -> float: ...

    @property
    @abstractmethod
    def volume(self) -> float: ...

    @property
    def diameters(self) -> Array:
        return np.ones(self.N)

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
    def lanes(self, widest: float) -> int: ...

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
        """A valid (N, dimension) configuration."""

    @abstractmethod
    def direct_samples(self, count: int, seed: np.random.SeedSequence) -> Array:
        """Exact and independent configurations, made without a Markov chain; or a ValueError if they are too rare."""

    def tile(self, tiles: int) -> "Model":
        """The box of which `tiles` along each axis hold all particles, and perhaps a few more."""
        copies = tiles**self.dimension
        n = -(-self.N // copies)
        return type(self)(n, self.eta * n * copies / self.N)

    def check(self) -> None:
        if self.eta > self.densest:
            raise ValueError(f"eta: must be between 0.01 and {self.densest}, not {self.eta}")

    def checked(self, positions: ArrayLike, rounding: float = 1e-9) -> Array:
        """A valid copy of positions that a user gave, or a ValueError that says what is wrong with them."""
        from .configurations import checked

        return checked(positions, self, rounding)

    def overlap(self, positions: Array) -> str | None:
        """What makes a sampler's configuration impossible, if anything does."""
        from .configurations import closest_pair

        distance, i, j = closest_pair(positions, self.L)
        if distance < 1 - 1e-9 - self.L * 2**-52:
            return f"particles {i} and {j} overlap by {1 - distance:.3g}"
        return None
