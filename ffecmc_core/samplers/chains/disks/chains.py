"""The chains, legs and samples round the event loop."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from ....compiled import Array, give_back_memory
from ....compiled.compiler import flag, inline, kernel, subroutine
from ....compiled.grid import as_float
from ....compiled.random_streams import LONGEST_WAIT
from ....settings.parameters import Parameters, Values
from ...costs import gains_in_tandem
from .. import tandem
from ..side_field import Side, clear, pass_time, place, until_lift
from ..straight import NEVER, EventChains, begin_chain, refill, take_pressures
from .arrows import aim, look_beyond
from .events import as_ticks
from .graph import ONE, Graph, Strips, tag_bits
from .loops import BURST, State, events, events_of_two
from .sorting import arrange, exchange_axes, restore_slots

_GOING, _DONE, _JAMMED = range(3)
_CLOCK = np.dtype([(name, "<i8") for name in ("due", "interval", "taken", "outcome")])


class Call(NamedTuple):
    """The arguments of `sample`, and how far it has come."""

    graph: Graph
    strips: Strips
    state: State
    density: float
    clock: Array
    tallies: Array
    frames: Array


@subroutine
def _hand_over_laps(g: Graph, images: Array) -> None:
    for i in range(len(g.y)):
        if g.laps[i]:
            images[g.y[i] & tag_bits(g.grid)[1]] += g.laps[i]
            g.laps[i] = 0


@kernel
def _fill_cross_lanes(g: Graph, side: Side | None) -> None:
    if side is not None:
        clear(side)
        for i in range(len(g.y)):
            place(side, i, g.nodes[4 * i], g.y[i])


@subroutine
def _turn(g: Graph, strips: Strips, s: State, chain: Any) -> None:
    """Exchange x and y and build the graph for the new direction, in O(N)."""
    if len(s.images):
        _hand_over_laps(g, s.images[:, chain.axis])
    exchange_axes(g, strips)
    aim(g, strips)
    _fill_cross_lanes(g, s.side)
    chain.axis, chain.leg_left = 1 - chain.axis, chain.leg_time


@inline
def _length(g: Graph, word: Any) -> float:
    return as_float(as_ticks(g, word)) * g.grid.tick


@kernel
def _snapshot(g: Graph, chain: Any, frame: Array) -> None:
    L, axis = g.grid.tick * (1 << g.grid.bits), chain.axis
    if axis < len(frame):
        along = frame[axis]
        for i in range(len(g.y)):
            along[i] = _length(g, g.nodes[uint64(4 * i)])
        if chain.leg_time == NEVER:
            for i in range(len(g.y)):  # laps count from those of one disk, so that no digits are lost
                along[i] += L * np.int32(g.laps[i] - g.laps[0])
    if 1 - axis < len(frame):
        across = frame[1 - axis]
        for i in range(len(g.y)):
            across[i] = _length(g, g.y[i])


@kernel
def _positions(g: Graph, axis: int, rows: Array) -> None:
    for i in range(len(g.y)):
        row = rows[g.y[i] & tag_bits(g.grid)[1]]
        row[axis], row[1 - axis] = _length(g, g.nodes[4 * i]), _length(g, g.y[i])


@inline
def _prepare(c: Call) -> int:
    """Take the samples, and begin the leg and the chain, that are due. Gives the ticks that may pass; 0 at the end."""
    g, s, chain, clock = c.graph, c.state, c.state.chain[0], c.clock[0]
    if clock.due == 0 and clock.taken < len(c.tallies):
        row = c.tallies[clock.taken]
        take_pressures(chain, clock.interval, c.density, row)
        row[2 + chain.axis], row[3 - chain.axis] = _length(g, g.nodes[4 * chain.active]), _length(g, g.y[chain.active])
        _snapshot(g, chain, c.frames[clock.taken])
        clock.taken += 1
        clock.due = clock.interval * (clock.taken < len(c.tallies))
    if clock.due == 0 or clock.outcome == _JAMMED:
        clock.outcome = max(clock.outcome, _DONE)
        return 0
    if chain.chain_left == 0:
        if chain.leg_left <= 0:
            _turn(g, c.strips, s, chain)
        begin_chain(chain, s.streams, len(g.y))
    if len(s.field):
        refill(chain, s.streams, s.waits)
    # Less than a box at a time: it fits a word, and the free path of an empty band is never used up.
    return until_lift(s.side, s.streams, min(clock.due, chain.chain_left, (1 << g.grid.bits) - 1))


@inline
def _book(c: Call, time: int, count: int, at_horizon: bool) -> None:
    chain, clock = c.state.chain[0], c.clock[0]
    if at_horizon:
        look_beyond(c.graph, c.strips, uint64(chain.active))
    pass_time(c.state.side, chain, time)
    clock.due -= time
    if count == BURST and time * c.graph.grid.tick < 0.1:
        clock.outcome = _JAMMED


@kernel
def _sample(c: Call) -> None:
    while True:
        time = _prepare(c)
        if not time:
            return
        _book(c, *events(c.graph, c.state, time))


@kernel
def _sample_two(a: Call, b: Call) -> None:
    """Until either is done."""
    while True:
        times = _prepare(a), _prepare(b)
        if not min(times):
            return
        one, two = events_of_two(a.graph, a.state, times[0], b.graph, b.state, times[1])
        _book(a, *one)
        _book(b, *two)


@dataclass
class _Work(tandem.Work):
    call: Call

    @property
    def done(self) -> bool:
        return bool(self.call.clock["outcome"][0] != _GOING)

    def suits(self, other: tandem.Work) -> bool:
        return isinstance(other, _Work) and self.call.graph[:2] == other.call.graph[:2]

    def do(self, other: tandem.Work | None = None) -> None:
        _sample_two(self.call, other.call) if isinstance(other, _Work) else _sample(self.call)


class DiskChains(EventChains):
    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        room = parameters.N, parameters.L, parameters.lanes if values.h_ff else 0
        self.graph, self.strips = Graph.allocate(*room), Strips.allocate(*room)
        self._low = uint64(64 - self.grid.bits)
        self._in_tandem = gains_in_tandem(parameters) and values.h_ff * parameters.L > LONGEST_WAIT
        if parameters.directions == "x":
            self.arrays["laps"] = self.graph.laps

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        arrange(self.graph, self.strips, *(self.grid.to_words(column) for column in positions.T))
        give_back_memory(len(positions))
        exchange_axes(self.graph, self.strips)
        aim(self.graph, self.strips)
        _fill_cross_lanes(self.graph, self.side)
        self.start_clocks(seed)

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        g, p = self.graph, self.parameters
        cases = len(g.behind), len(g.in_front)
        state = State(self.chain, self.streams, self.waits, self._images, self.side, *map(flag, cases))
        clock = np.array([(due, min(interval, NEVER), 0, _GOING)], _CLOCK)
        work = _Work(Call(g, self.strips, state, p.density, clock, tallies, frames))
        tandem.do(work) if self._in_tandem else work.do()
        if clock["outcome"][0] == _JAMMED:
            raise ValueError("the disks are jammed: a ring of touching disks spans the box")

    def snapshot(self, frame: Array) -> None:
        _snapshot(self.graph, self.chain[0], frame)

    @property
    def numbers(self) -> Array:
        """For each slot, the disk's row in `positions`."""
        numbers: Array = (self.graph.y & ((ONE << self._low) - ONE)).view(int64)
        return numbers

    def _laps(self) -> Array:
        laps = np.zeros((len(self.graph.y), 2), np.int32)
        laps[self.numbers, self.chain["axis"][0]] = self.graph.laps
        return laps

    @property
    def positions(self) -> Array:
        _positions(self.graph, self.chain["axis"][0], positions := np.empty((self.parameters.N, 2)))
        return positions

    def state(self) -> dict[str, Array]:
        return super().state() | {"along": self.graph.nodes[::4].copy(), "across": self.graph.y.copy()}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        arrange(self.graph, self.strips, state["along"], state["across"])
        exchange_axes(self.graph, self.strips)
        restore_slots(self.graph, self.strips, state["along"], state["across"])
        aim(self.graph, self.strips)
        _fill_cross_lanes(self.graph, self.side)
