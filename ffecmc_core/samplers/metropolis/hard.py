"""Local Metropolis Monte Carlo of hard disks and spheres. A tick is one trial, and a sweep N of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from ...compiled import Array, random_streams, zeros
from ...compiled.axes import of_axis
from ...compiled.compiler import inline, kernel
from ...compiled.grid import Grid
from ...compiled.intrinsics import CACHED, prefetch
from ...compiled.random_streams import below, bookmark, go_back, uniform
from ...compiled.roots import root
from ...neighbours.cell_list import CellList, Place, fetch, fineness_for, overlaps, place_of, update
from ...neighbours.contact import Sizes
from ...settings.parameters import Parameters, Values
from ..moves.cascades import Ranks, Swapping
from ..moves.swaps import EXCHANGED, REFUSED, both_may_overlap, exchange, swap_move

_ACCEPTANCE = 0.35
_TUNINGS, SWEEPS_EACH = 32, 4
_BATCH, _AHEAD = 64, 2  # trials that are drawn at once; and whose cells are fetched before their turn

CLOCK = np.dtype([("trials", "<i8"), ("accepted", "<i8"), ("step", "<f8"), ("longest_step", "<f8")])

Trial = tuple[int, int, int, int]
"""A particle, and its step along each axis."""


class State(NamedTuple):
    clock: Array
    streams: Array
    images: Array
    ranks: Ranks
    swaps: float
    swaps_due: Array
    diameters: Array
    """Empty without swaps."""


@inline
def step_along(grid: Grid, axis: int, clock: Any, streams: Array) -> int:
    """At random, in ticks. The clock's `step` is in the grid's units."""
    ticks = clock.step * (1 / of_axis(grid.scales, axis)) if len(grid.scales) > 1 else clock.step
    return int((2 * uniform(streams) - 1) * ticks)


@inline
def drawn(b: CellList, s: State, clock: Any) -> Trial:
    i = below(s.streams, len(b.ticks))
    x, y = step_along(b.grid, 0, clock, s.streams), step_along(b.grid, 1, clock, s.streams)
    return i, x, y, step_along(b.grid, 2, clock, s.streams) if b.ticks.shape[1] == 3 else 0


@inline
def proposed(b: CellList, trial: Trial) -> tuple[int, Place]:
    """The particle, and its new place, which may lie outside the box."""
    x, y, z = place_of(b, trial[0])
    return trial[0], (x + trial[1], y + trial[2], z + trial[3])


@inline
def wrapped(b: CellList, place: Place) -> Place:
    mask = (1 << b.grid.bits) - 1
    return place[0] & mask, place[1] & mask, place[2] & mask


@inline
def settle(b: CellList, s: State, clock: Any, i: int, place: Place) -> bool:
    """Make a move. False if it has filled a cell."""
    for axis in range(b.ticks.shape[1]):
        b.ticks[i, axis] = wrapped(b, place)[axis]
        if len(s.images):
            s.images[i, axis] += place[axis] >> b.grid.bits
    clock.accepted += 1
    return update(b, i)


@inline
def until_tuning(clock: Any, N: int) -> int:
    """The trials that have the present step. It is frozen after the last tuning."""
    batch = SWEEPS_EACH * N
    return int(batch - clock.trials % batch) if clock.trials < _TUNINGS * batch else 2**62


@inline
def book(clock: Any, N: int, trials: int) -> None:
    """No more than `until_tuning`."""
    clock.trials, batch = clock.trials + trials, SWEEPS_EACH * N
    if clock.trials <= _TUNINGS * batch and clock.trials % batch == 0:
        change = 1 + (clock.accepted / batch - _ACCEPTANCE) * (1 - clock.trials / (_TUNINGS * batch + batch))
        clock.step, clock.accepted = min(clock.step * change, clock.longest_step), 0


@inline
def swaps_after_trial(s: State) -> int:
    """It takes those that are due from the state."""
    if not s.swaps:
        return 0
    due = s.swaps_due[0] + s.swaps
    s.swaps_due[0] = due - int(due)
    return int(due)


@inline
def try_exchange(b: CellList, diameters: Array, small: int, large: int, _: float) -> int:
    exchange(b.sizes, small, large)
    if overlaps(b, small, place_of(b, small)) or (both_may_overlap(b.rule) and overlaps(b, large, place_of(b, large))):
        exchange(b.sizes, small, large)
        return REFUSED
    exchange(diameters, small, large)
    update(b, small)
    update(b, large)
    return EXCHANGED


_swap = swap_move(try_exchange, soft=False)


@inline
def _draw(b: CellList, s: State, batch: Array, most: int) -> tuple[int, int]:
    """Trials, up to the next swaps, which use the same stream. Gives how many there are of each."""
    n, swaps = 0, 0
    while n < most and not swaps:
        row, n = batch[uint64(4 * n) :], n + 1
        (row[0], row[1], row[2], row[3]), swaps = drawn(b, s, s.clock[0]), swaps_after_trial(s)
        prefetch(b.ticks, row[0] * b.ticks.shape[1])
    return n, swaps


@inline
def _trial(b: CellList, batch: Array, k: int) -> tuple[int, Place]:
    row = batch[uint64(4 * k) :]
    return proposed(b, (row[0], row[1], row[2], row[3]))


@kernel
def _trials(b: CellList, s: State, batch: Array, trials: int) -> int:
    """Gives the trials left if a cell has filled, and otherwise −1."""
    clock, N, has_room = s.clock[0], len(b.ticks), True
    while trials and has_room:
        mark, due = bookmark(s.streams), s.swaps_due[0] if s.swaps else 0.0
        (n, swaps), k = _draw(b, s, batch, min(trials, _BATCH, until_tuning(clock, N))), 0
        while k < n and has_room:
            if N > CACHED:
                i, place = _trial(b, batch, min(k + _AHEAD, n - 1))
                fetch(b, i, wrapped(b, place))
            (i, place), k = _trial(b, batch, k), k + 1
            has_room = overlaps(b, i, wrapped(b, place)) or settle(b, s, clock, i, place)
        if k < n:  # as if the others had not been drawn
            go_back(s.streams, mark)
            s.swaps_due[:] = due
            _, swaps = _draw(b, s, batch, k)
        book(clock, N, k)
        if swaps:
            _swap(b, s.diameters, s.ranks, s.streams, swaps)
        trials -= k
    return -1 if has_room else trials


def first_steps(p: Parameters, values: Values, unit: float) -> tuple[float, float]:
    """The step with which the tuning begins; and the longest, which is the spacing of the particles."""
    longest = p.L / root(p.N, p.dimension) / unit
    return min(2 * values.sweep_time / p.N / unit, longest), longest


class Metropolis(Swapping):
    """A trial moves a random particle within a square or cube, whose side is tuned to accept 35 %, but stays local."""

    tuning_sweeps = _TUNINGS * SWEEPS_EACH

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.ticks_per_sweep, self.grid = parameters.N, parameters.model.grid
        self.arrays = {
            "xy": zeros(parameters.N * parameters.dimension, np.int64).reshape(parameters.N, -1),
            "clock": np.zeros(1, CLOCK),
            "streams": random_streams.seeded(np.random.SeedSequence(0)),
        }
        if parameters.swaps:
            self.arrays["swaps_due"] = np.zeros(1)

    def _ranges(self) -> Sizes:
        return self.parameters.model.pairs.sizes(self.diameters)

    def _run(self, state: State, trials: int) -> int:
        return _trials(self.cells, state, np.empty(4 * _BATCH, np.int64), trials)

    def _sort(self, fineness: int = 0) -> None:
        """The cells leave no trace in the trajectory."""
        fineness = fineness or fineness_for(self.parameters.N, self.parameters.dimension)
        self.cells = CellList.holding(self.grid, self.arrays["xy"], self._ranges(), fineness)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        p, clock = self.parameters, self.arrays["clock"]
        self.arrays["xy"][:] = self.grid.to_ticks(positions)
        self.arrays["streams"][:] = random_streams.seeded(seed)
        clock["step"], clock["longest_step"] = first_steps(p, self.values, self.grid.tick)
        self._sort()

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._sort()

    def advance(self, ticks: int) -> None:
        swaps, nothing = self.parameters.swaps, np.empty(0)
        swapping = (swaps, self.arrays["swaps_due"], self.diameters) if swaps else (0.0, nothing, nothing)
        state = State(self.arrays["clock"], self.arrays["streams"], self._images, self.ranks, *swapping)
        while (ticks := self._run(state, ticks)) >= 0:
            self._sort(self.cells.fineness + 1)

    @property
    def positions(self) -> Array:
        return self.grid.to_positions(self.arrays["xy"])

    @property
    def events(self) -> int:
        return int(self.arrays["clock"]["trials"][0])
