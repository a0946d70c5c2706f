"""Event-chain Monte Carlo of hard rods on a ring, with the factor field (Maggs and Krauth, section II)."""

from typing import Any

import numpy as np
from numpy import uint64

from ...compiled import Array
from ...compiled.compiler import inline, kernel
from ...compiled.grid import Grid
from ...compiled.intrinsics import pick
from ...compiled.random_streams import WAITS
from ...settings.parameters import Parameters, Values
from .straight import EventChains, account, begin_chain, refill, take_pressures


@inline
def _events(x: Array, grid: Grid, chain: Any, waits: Array, time: int) -> int:
    """The event loop. It runs for up to `time` ticks, and returns how many passed."""
    N, mask, field = len(x), (1 << grid.bits) - 1, chain.mean_wait > 0
    i, wait, used = chain.active, chain.wait_left, chain.waits_used
    left, events, forward, backward = time, 0, 0, 0
    while used < WAITS:
        ahead, behind = pick(i == N - 1, 0, i + 1), pick(i == 0, N - 1, i - 1)
        here = x[uint64(i)]
        gap = (x[uint64(ahead)] - here - grid.diameter) & mask
        lift = field & (wait < gap)
        step = pick(lift, wait, gap)
        if step >= left:
            x[uint64(i)], wait, left = here + left, wait - left * field, 0
            break
        x[uint64(i)], left, events = here + step, left - step, events + 1
        forward += pick(lift, 0, grid.diameter)
        backward += pick(lift, (here + step - x[uint64(behind)]) & mask, 0)
        wait, used = pick(lift, waits[uint64(used)], wait - step * field), used + lift
        i = pick(lift, behind, ahead)
    chain.active, chain.wait_left, chain.waits_used = i, wait, used
    account(chain, time - left, events, forward, backward)
    return time - left


@kernel
def _sample(
    x: Array,
    grid: Grid,
    chains: Array,
    streams: Array,
    waits: Array,
    density: float,
    due: int,
    interval: int,
    tallies: Array,
    frames: Array,
) -> None:
    chain = chains[0]
    for k in range(max(1, len(tallies))):
        ticks = interval if k else due
        while ticks > 0:
            if chain.chain_left == 0:
                begin_chain(chain, streams, len(x))
            refill(chain, streams, waits)
            ticks -= _events(x, grid, chain, waits, min(ticks, chain.chain_left))
        if len(tallies):
            take_pressures(chain, interval, density, tallies[k])
            if frames.shape[1]:
                origin = x[0] >> grid.bits << grid.bits
                for i in range(len(x)):
                    frames[k, 0, i] = (x[i] - origin) * grid.tick


class RodChains(EventChains):
    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.x = np.zeros(parameters.N, np.int64)  # unwrapped, in the rods' order round the ring
        self.label = np.zeros(parameters.N, np.uint32)
        self.arrays |= {"x": self.x, "label": self.label}

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        ticks = self.grid.to_ticks(positions[:, 0])
        self.label[:] = np.argsort(ticks)
        # Rounding may leave touching rods a tick too close: no gap may be negative, the last included.
        taken = np.arange(len(ticks)) * self.grid.diameter
        free = ticks[self.label] - taken
        free[0] = max(free[0], free.max() + len(ticks) * self.grid.diameter - (1 << self.grid.bits))
        self.x[:] = np.maximum.accumulate(free) + taken
        self.start_clocks(seed)

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        density = self.parameters.density
        _sample(self.x, self.grid, self.chain, self.streams, self.waits, density, due, interval, tallies, frames)

    def snapshot(self, frame: Array) -> None:
        frame[:] = (self.x - (self.x[0] & ~self.grid.mask)) * self.grid.tick

    def _laps(self) -> Array:
        laps = np.empty((len(self.x), 1), np.int32)
        laps[self.label, 0] = self.x >> self.grid.bits
        return laps

    @property
    def positions(self) -> Array:
        positions = np.empty((len(self.x), 1))
        positions[self.label, 0] = self.grid.to_positions(self.x)
        return positions
