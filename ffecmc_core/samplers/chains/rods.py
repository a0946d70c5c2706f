"""Event-chain Monte Carlo of hard rods on a ring, with the factor field (Maggs and Krauth, section II)."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ...compiled import Array
from ...compiled.compiler import Flag, flag, kernel, subroutine
from ...compiled.grid import Grid
from ...compiled.intrinsics import pick, rarely
from ...compiled.random_streams import WAITS
from ...settings.parameters import Parameters, Values
from .clocks import account
from .driver import Call, driver, nothing
from .straight import EventChains


class Ring(NamedTuple):
    grid: Grid
    x: Array
    """In ticks and unwrapped, in the rods' order round the ring."""


class State(NamedTuple):
    chain: Array
    streams: Array
    waits: Array
    field: Flag
    side: None = None


@subroutine
def _events(g: Ring, s: State, due: int, until: int) -> int:
    (grid, x), chain, waits, time = g, s.chain[0], s.waits, min(due, until)
    N, mask, field = len(x), (1 << grid.bits) - 1, len(s.field) > 0
    i, wait, used = chain.active, chain.wait_left, chain.waits_used
    left, events, forward, backward = time, 0, 0, 0
    while used < WAITS:
        ahead, behind = i + 1, i - 1
        if rarely(uint64(behind) >= uint64(N - 2)):  # at either end of the array
            ahead, behind = ahead % N, behind % N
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
    account(s, time - left, events, forward, backward)
    return time - left


@kernel
def _snapshot(g: Ring, _: State, frame: Array) -> None:
    origin = g.x[0] >> g.grid.bits << g.grid.bits
    for i in range(len(g.x) if len(frame) else 0):
        frame[0, i] = (g.x[i] - origin) * g.grid.tick


_drive, _ = driver(events=_events, turn=nothing, active_at=nothing, snapshot=_snapshot, words_of=nothing)


@kernel
def _sample(c: Call) -> None:
    _drive(c)


class RodChains(EventChains):
    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.x, self.label = np.zeros(parameters.N, np.int64), np.zeros(parameters.N, np.uint32)
        self.layouts = (Ring(self.grid, self.x),)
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

    def _state(self, axis: int) -> State:
        return State(self.chain, self.streams, self.waits, flag(self.values.h_ff))

    def _drive(self, call: Call) -> None:
        _sample(call)

    def snapshot(self, frame: Array) -> None:
        _snapshot(*self._present, frame)

    def _laps(self) -> Array:
        laps = np.empty((len(self.x), 1), np.int32)
        laps[self.label, 0] = self.x >> self.grid.bits
        return laps

    @property
    def positions(self) -> Array:
        positions = np.empty((len(self.x), 1))
        positions[self.label, 0] = self.grid.to_positions(self.x)
        return positions
