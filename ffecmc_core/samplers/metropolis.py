"""Local Metropolis Monte Carlo of hard disks and spheres. A tick is one trial, and a sweep N of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..numerics import Array, random_streams
from ..numerics.buckets import Buckets, overlaps, place_of, update
from ..numerics.compiler import inline, kernel
from ..numerics.random_streams import below, uniform
from ..numerics.roots import root
from ..parameters import Parameters, Values
from .base import Sampler
from .swaps import draw_pair, exchange

_ACCEPTANCE = 0.35
_TUNINGS, _SWEEPS_EACH = 32, 4
_IN_A_CELL = 20

_CLOCK = np.dtype([("trials", "<i8"), ("accepted", "<i8"), ("step", "<f8"), ("longest_step", "<f8")])


class State(NamedTuple):
    clock: Array
    streams: Array
    images: Array
    swaps: float
    swaps_due: Array
    diameters: Array
    """Empty without swaps."""


@inline
def _shifted(x: int, clock: Any, streams: Array) -> int:
    return x + int((2 * uniform(streams) - 1) * clock.step)


@inline
def _move(b: Buckets, s: State, clock: Any) -> bool:
    """False if it has filled a cell."""
    i, bits, dimension = below(s.streams, len(b.ticks)), b.grid.bits, b.ticks.shape[1]
    (x, y, z), mask = place_of(b, i), (1 << bits) - 1
    x, y = _shifted(x, clock, s.streams), _shifted(y, clock, s.streams)
    place = x, y, _shifted(z, clock, s.streams) if dimension == 3 else 0
    if overlaps(b, i, (x & mask, y & mask, place[2] & mask)):
        return True
    for axis in range(dimension):
        b.ticks[i, axis] = place[axis] & mask
        if len(s.images):
            s.images[i, axis] += place[axis] >> bits
    clock.accepted += 1
    return update(b, i)


@kernel
def _swap(b: Buckets, s: State) -> None:
    small, large = draw_pair(s.streams, s.diameters)
    if small != large:
        exchange(b.sizes, small, large)
        if overlaps(b, small, place_of(b, small)):
            exchange(b.sizes, small, large)
        else:
            exchange(s.diameters, small, large)
            update(b, small)
            update(b, large)


@kernel
def _trials(b: Buckets, s: State, trials: int) -> int:
    """Gives the trials left if a cell has filled, and otherwise −1."""
    clock, batch = s.clock[0], _SWEEPS_EACH * len(b.ticks)
    for left in range(trials - 1, -1, -1):
        has_room = _move(b, s, clock)
        if s.swaps:
            s.swaps_due[0] += s.swaps
            while s.swaps_due[0] >= 1:
                _swap(b, s)
                s.swaps_due[0] -= 1
        clock.trials += 1
        if clock.trials <= _TUNINGS * batch and clock.trials % batch == 0:  # the step is frozen afterwards
            change = 1 + (clock.accepted / batch - _ACCEPTANCE) * (1 - clock.trials / (_TUNINGS * batch + batch))
            clock.step, clock.accepted = min(clock.step * change, clock.longest_step), 0
        if not has_room:
            return left
    return -1


class Metropolis(Sampler):
    """A trial moves a random particle within a square or cube, whose side is tuned to accept 35 %, but stays local."""

    tuning_sweeps = _TUNINGS * _SWEEPS_EACH

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.ticks_per_sweep, self.grid = parameters.N, parameters.model.grid
        self.arrays = {
            "xy": np.zeros((parameters.N, parameters.dimension), np.int64),
            "clock": np.zeros(1, _CLOCK),
            "streams": random_streams.seeded(np.random.SeedSequence(0)),
        }
        if parameters.swaps:
            self.arrays["swaps_due"] = np.zeros(1)

    def _sort(self, side: int = 0) -> None:
        """The cells leave no trace in the trajectory."""
        side = side or max(1, round(root(self.parameters.N / _IN_A_CELL, self.parameters.dimension)))
        self.buckets = Buckets.holding(self.grid, self.arrays["xy"], self.diameters, side)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        p, clock = self.parameters, self.arrays["clock"]
        self.arrays["xy"][:] = self.grid.to_ticks(positions)
        self.arrays["streams"][:] = random_streams.seeded(seed)
        clock["longest_step"] = p.L / root(p.N, p.dimension) / self.grid.tick  # the spacing of the particles
        clock["step"] = min(2 * self.values.sweep_time / p.N / self.grid.tick, clock["longest_step"][0])
        self._sort()

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._sort()

    def advance(self, ticks: int) -> None:
        swaps, nothing = self.parameters.swaps, np.empty(0)
        swapping = (swaps, self.arrays["swaps_due"], self.diameters) if swaps else (0.0, nothing, nothing)
        state = State(self.arrays["clock"], self.arrays["streams"], self._images, *swapping)
        while (ticks := _trials(self.buckets, state, ticks)) >= 0:
            self._sort(self.buckets.side + 1)

    @property
    def positions(self) -> Array:
        return self.grid.to_positions(self.arrays["xy"])

    @property
    def events(self) -> int:
        return int(self.arrays["clock"]["trials"][0])
