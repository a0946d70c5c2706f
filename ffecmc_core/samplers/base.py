"""What every sampler offers: it advances, is measured, gives its state as arrays and is rebuilt from them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from ..numerics.compiler import Array
from ..parameters import Parameters, Values

_CALL_NANOSECONDS = 25e6


class Sampler(ABC):
    """A Markov chain whose clock counts whole ticks.

    The one law: `advance(a); advance(b)` must leave the same bits as `advance(a + b)`, also when the
    sampler is measured, or saved and restored, in between.
    """

    tuning_sweeps: ClassVar[int] = 0
    """Sweeps of its own that it needs at the end of the warm-up."""
    ticks_per_sweep: float
    """Fixed beforehand, so that no sample is taken after a count of events."""
    arrays: dict[str, Array]
    """The whole state, unless `state` and `restore` are overridden."""

    def __init__(self, parameters: Parameters, values: Values) -> None:
        """Subclasses allocate here; `start` or `restore` follows."""
        self.parameters = parameters
        self.values = values

    @abstractmethod
    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        """Begin at valid (N, dimension) positions."""

    @abstractmethod
    def advance(self, ticks: int) -> None:
        """Run for a time. Callers keep it within `ticks_per_call`."""

    @property
    @abstractmethod
    def positions(self) -> Array:
        """(N, dimension) floats in [0, L); row i is always particle i."""

    @property
    @abstractmethod
    def events(self) -> int:
        """Events since the start."""

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        """The registry's `tallies` over the `ticks` since they were last taken."""
        return ()

    def snapshot(self, frame: Array) -> None:
        """Write the first `len(frame)` coordinates of all particles, in any order, to `frame`.

        With `directions = "x"` the order must stay the same, and x be unwrapped but for a common shift.
        """
        frame[:] = self.positions.T[: len(frame)]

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
        events = _CALL_NANOSECONDS / self.parameters.entry.nanoseconds(self.parameters)
        return max(1, self.ticks(events / self.parameters.N))

    def calls(self, ticks: int) -> Iterator[int]:
        """`ticks` in pieces of at most `ticks_per_call`."""
        piece = self.ticks_per_call
        return (min(piece, ticks - done) for done in range(0, ticks, piece))
