"""What every sampler offers: it advances, is measured, gives its state as arrays and is rebuilt from them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from importlib import import_module
from typing import ClassVar

import numpy as np

from ..compiled import Array
from ..models import Configuration
from ..settings.parameters import Parameters, Values
from . import costs
from .pace import CALL_SECONDS, Pace


class Sampler(ABC):
    """A Markov chain whose clock counts whole ticks.

    The one law: `advance(a); advance(b)` must leave the same bits as `advance(a + b)`, also when the
    sampler is measured, or saved and restored, in between.

    A user's sampler defines `start`, `advance` and `positions` (docs/reference/own-code.md); `check_sampler` tests it.
    """

    models: ClassVar[Sequence[str]] = ("disks",)
    """The models that a user's sampler takes, and "any box" if it goes by `parameters.sides` and not by `L`.

    It must also list "mixture", "nonadditivity", "core" or "jumps" to be given a model that has that.
    For ffecmc's own samplers, the registry says this and the next two.
    """
    settings: ClassVar[Sequence[str]] = ()
    """The keys that it uses, such as "tau_chain"."""
    tallies: ClassVar[Sequence[str]] = ()
    """The observables that `take_tallies` gives, such as "pressure"."""
    tuning_sweeps: int = 0
    """Sweeps of its own that it needs at the end of the warm-up."""
    ticks_per_sweep: float
    """Fixed beforehand, so that no sample is taken after a count of events. A user's sampler has N by default."""
    arrays: dict[str, Array]
    """The whole state, unless `state` and `restore` are overridden."""
    diameters: Array
    """One for each particle. They are set before `start`, and saved and restored. Swaps exchange them in place."""
    rng: np.random.Generator
    """For a user's sampler: it is seeded before `start`, and saved and restored with the state."""
    elapsed: int = 0
    """For a user's sampler: the ticks before the present call of `advance`."""

    def __init__(self, parameters: Parameters, values: Values) -> None:
        """Subclasses allocate here; `start` or `restore` follows."""
        self.parameters = parameters
        self.values = values
        self.diameters = parameters.model.particle_diameters
        self._images = np.zeros((0, parameters.dimension), np.int32)

    @abstractmethod
    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        """Begin at valid (N, dimension) positions."""

    @abstractmethod
    def advance(self, ticks: int) -> None:
        """Run for a time. Callers keep it within `ticks_per_call`."""

    @property
    @abstractmethod
    def positions(self) -> Array:
        """(N, dimension) floats, each from 0 to under its side; row i is always particle i."""

    @property
    def configuration(self) -> Configuration:
        return Configuration(
            self.positions, self.diameters.copy() if self.parameters.model.is_mixed else self.diameters
        )

    @property
    def events(self) -> int:
        """Events since the start: unless a sampler counts them, N for each sweep's time."""
        return round(self.elapsed * self.parameters.N / getattr(self, "ticks_per_sweep", self.parameters.N))

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        """Its `tallies` over the `ticks` since they were last taken."""
        return ()

    def snapshot(self, frame: Array) -> None:
        """Write the first `len(frame)` coordinates of all particles, in any order, to `frame`.

        In a mixture, a row beyond the coordinates takes the diameters.
        With `directions = "x"` the order must stay the same, and x be unwrapped but for a common shift.
        """
        D = self.parameters.dimension
        frame[:D], frame[D:] = self.positions.T[: len(frame)], self.diameters

    def _laps(self) -> Array | int:
        """The passages through the box's sides that it counts anyway. Others go to `_images`, if that has rows."""
        return 0

    def follow(self, images: Array | int = 0) -> None:
        """Count from here on how often each particle passes through the sides of the box."""
        self._images = np.full((self.parameters.N, self.parameters.dimension), images - self._laps(), np.int32)

    @property
    def images(self) -> Array | None:
        """If it `follow`s the particles, they are at `positions` + `images` × the sides."""
        return self._images + self._laps() if len(self._images) else None

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        """Fill rows of `tallies` and `frames`: the first after `due` ticks, the others every `interval`."""
        for k, frame in enumerate(frames):
            self.advance(interval if k else due)
            tallies[k] = self.take_tallies(interval)
            if len(frame):
                self.snapshot(frame)

    def state(self) -> dict[str, Array]:
        return {name: array.copy() for name, array in self.arrays.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        for name, array in self.arrays.items():
            array[...] = state[name]

    def ticks(self, sweeps: float) -> int:
        return round(sweeps * self.ticks_per_sweep)

    @property
    def ticks_per_call(self) -> int:
        """A stretch that takes a few hundredths of a second, so that signals are heard."""
        return self._pace.ticks

    @cached_property
    def _pace(self) -> Pace:
        """A user's sampler keeps to its estimate: if each call has a high fixed cost, shorter ones would stall it."""
        return Pace(self._ticks_in_a_call, adapts=not self.parameters.own)

    @property
    def _ticks_in_a_call(self) -> int:
        """By the estimate of its speed."""
        events = 1e9 * CALL_SECONDS / costs.event_nanoseconds(self.parameters, self.values)
        return min(self.ticks(events / self.parameters.N), 2**62)

    def timed_call(self, ticks: int) -> AbstractContextManager[None]:
        """Goes round a call for so many ticks, so that `ticks_per_call` follows the true speed."""
        return self._pace.timing(ticks)

    def calls(self, ticks: int) -> Iterator[int]:
        """`ticks` in pieces of at most `ticks_per_call`."""
        while ticks > 0:
            with self.timed_call(piece := min(ticks, self.ticks_per_call)):
                yield piece
            ticks -= piece


def made(parameters: Parameters, values: Values) -> Sampler:
    """The sampler of some parameters, before its `start` or `restore`."""
    module, _, name = parameters.entry.path.rpartition(".")
    sampler: Sampler = getattr(import_module(f".{module}", __package__), name)(parameters, values)
    return sampler
