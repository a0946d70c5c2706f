"""Local Metropolis Monte Carlo of hard disks. A tick is one trial, and a sweep N of them."""

import numpy as np

from ..numerics import Array, random_streams
from ..numerics.cell_lists import END, CellLists, enter, laps, leave
from ..numerics.compiler import inline, kernel
from ..numerics.grid import Grid, nearest
from ..numerics.random_streams import below, uniform
from ..parameters import Parameters, Values
from .base import Sampler

_ACCEPTANCE = 0.35
_TUNINGS, _SWEEPS_EACH = 32, 4

_CLOCK = np.dtype([("trials", "<i8"), ("accepted", "<i8"), ("step", "<f8"), ("longest_step", "<f8")])


@inline
def _cell(x: int, grid: Grid, lists: CellLists) -> int:
    return ((x >> (grid.bits - 30)) * lists.side) >> 30


@inline
def _overlaps(xy: Array, grid: Grid, lists: CellLists, i: int, x: int, y: int) -> bool:
    column, row, D = _cell(x, grid, lists), _cell(y, grid, lists), grid.diameter
    for r in range(row - 1, row + 2):
        for c in range(column - 1, column + 2):
            j = lists.first[(r - laps(lists, r) * lists.side) * lists.side + c - laps(lists, c) * lists.side]
            while j != END:
                dx = min(abs(nearest(xy[j, 0] - x, grid.bits)), D)  # capped, so that the squares fit
                dy = min(abs(nearest(xy[j, 1] - y, grid.bits)), D)
                if (dx * dx < D * D - dy * dy) & (j != i):
                    return True
                j = lists.following[j]
    return False


@kernel
def _trials(xy: Array, grid: Grid, lists: CellLists, clocks: Array, streams: Array, trials: int) -> None:
    clock, N, mask = clocks[0], len(xy), (1 << grid.bits) - 1
    batch = _SWEEPS_EACH * N
    for _ in range(trials):
        i = below(streams, N)
        x = (xy[i, 0] + int((2 * uniform(streams) - 1) * clock.step)) & mask
        y = (xy[i, 1] + int((2 * uniform(streams) - 1) * clock.step)) & mask
        if not _overlaps(xy, grid, lists, i, x, y):
            old = _cell(xy[i, 1], grid, lists) * lists.side + _cell(xy[i, 0], grid, lists)
            new = _cell(y, grid, lists) * lists.side + _cell(x, grid, lists)
            if new != old:
                leave(lists, i, old)
                enter(lists, i, new)
            xy[i, 0], xy[i, 1] = x, y
            clock.accepted += 1
        clock.trials += 1
        if clock.trials <= _TUNINGS * batch and clock.trials % batch == 0:  # the step is frozen afterwards
            change = 1 + (clock.accepted / batch - _ACCEPTANCE) * (1 - clock.trials / (_TUNINGS * batch + batch))
            clock.step, clock.accepted = min(clock.step * change, clock.longest_step), 0


@kernel
def _fill(xy: Array, grid: Grid, lists: CellLists) -> None:
    for i in range(len(xy)):
        enter(lists, i, _cell(xy[i, 1], grid, lists) * lists.side + _cell(xy[i, 0], grid, lists))


class Metropolis(Sampler):
    """A trial moves a random disk within a square. Its side is tuned to accept 35 %, but stays local."""

    tuning_sweeps = _TUNINGS * _SWEEPS_EACH

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.ticks_per_sweep = parameters.N
        self.grid = Grid.of(parameters.L, parameters.N)
        self.lists = CellLists.allocate(parameters.N, parameters.L)
        self.arrays = {
            "xy": np.zeros((parameters.N, 2), np.int64),
            "clock": np.zeros(1, _CLOCK),
            "streams": random_streams.seeded(np.random.SeedSequence(0)),
            "first": self.lists.first,
            "following": self.lists.following,
        }

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        p, clock = self.parameters, self.arrays["clock"]
        self.arrays["xy"][:] = self.grid.to_ticks(positions)
        self.arrays["streams"][:] = random_streams.seeded(seed)
        clock["longest_step"] = p.L / np.sqrt(p.N) / self.grid.tick  # the spacing of the disks
        clock["step"] = min(2 * self.values.sweep_time / p.N / self.grid.tick, clock["longest_step"][0])
        _fill(self.arrays["xy"], self.grid, self.lists)

    def advance(self, ticks: int) -> None:
        _trials(self.arrays["xy"], self.grid, self.lists, self.arrays["clock"], self.arrays["streams"], ticks)

    @property
    def positions(self) -> Array:
        return self.grid.to_positions(self.arrays["xy"])

    @property
    def events(self) -> int:
        return int(self.arrays["clock"]["trials"][0])
