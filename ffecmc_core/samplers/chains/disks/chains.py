"""The disks' part of the `driver`, for one replica or for two in tandem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from ....compiled import Array, give_back_memory
from ....compiled.compiler import flag, inline, kernel, subroutine
from ....compiled.grid import as_float, tick_of
from ....compiled.random_streams import LONGEST_WAIT
from ....settings.parameters import Parameters, Values
from ...costs import gains_in_tandem
from .. import tandem
from ..clocks import NEVER, unless_jammed
from ..driver import GOING, Call, book, driver, due, next_stretch, present
from ..straight import EventChains
from .arrows import aim, look_beyond
from .events import as_ticks
from .graph import ONE, Graph, Strips, tag_bits
from .loops import State, events, events_of_two
from .sorting import arrange, exchange_axes, restore_slots


class Layout(NamedTuple):
    graph: Graph
    strips: Strips


@subroutine
def _hand_over_laps(g: Graph, images: Array) -> None:
    for i in range(len(g.y)):
        if g.laps[i]:
            images[g.y[i] & tag_bits(g.grid)[1]] += g.laps[i]
            g.laps[i] = 0


@inline
def _words_of(layout: Layout, slot: int) -> tuple[int, Any, Any]:
    return slot, layout.graph.nodes[4 * slot], layout.graph.y[slot]


@subroutine
def _turn(old: Layout, layout: Layout, s: State, _by: int, _swaps: int) -> None:
    """Exchange x and y and build the graph for the new direction, in O(N)."""
    if len(s.images):
        _hand_over_laps(layout.graph, s.images[:, s.chain[0].axis])
    for strip, end in enumerate(old.strips.slot_ends):
        layout.strips.old_ends[strip] = end
    exchange_axes(*layout)
    aim(*layout)


@inline
def _along(g: Graph, slot: Any) -> float:
    """The coordinate along the direction, in diameters."""
    return as_float(as_ticks(g, g.nodes[uint64(4 * slot)])) * tick_of(g.grid, 0)


@inline
def _across(g: Graph, slot: Any) -> float:
    return as_float(as_ticks(g, g.y[slot])) * tick_of(g.grid, 1)


@inline
def _active_at(layout: Layout, s: State, axis: int) -> float:
    g, chain = layout.graph, s.chain[0]
    return _along(g, chain.active) if axis == chain.axis else _across(g, chain.active)


@kernel
def _snapshot(layout: Layout, s: State, frame: Array) -> None:
    g, chain = layout.graph, s.chain[0]
    L, axis = tick_of(g.grid, 0) * (1 << g.grid.bits), chain.axis
    if axis < len(frame):
        along = frame[axis]
        for i in range(len(g.y)):
            along[i] = _along(g, i)
        if chain.leg_time == NEVER:
            for i in range(len(g.y)):  # laps count from those of one disk, so that no digits are lost
                along[i] += L * np.int32(g.laps[i] - g.laps[0])
    if 1 - axis < len(frame):
        across = frame[1 - axis]
        for i in range(len(g.y)):
            across[i] = _across(g, i)


@kernel
def _positions(g: Graph, axis: int, rows: Array) -> None:
    for i in range(len(g.y)):
        row = rows[g.y[i] & tag_bits(g.grid)[1]]
        row[axis], row[1 - axis] = _along(g, i), _across(g, i)


@inline
def _longest(g: Graph, to_sample: int, until: int) -> int:
    """Less than a box at a time: it fits a word, and the free path of an empty band is never used up."""
    return min(to_sample, until, (1 << g.grid.bits) - 1)


@inline
def _after(layout: Layout, s: State, time: int, count: int, at_horizon: bool) -> int:
    if at_horizon:
        look_beyond(layout.graph, layout.strips, uint64(s.chain[0].active))
    return unless_jammed(time, count, tick_of(layout.graph.grid, 0))


@inline
def _events(layout: Layout, s: State, to_sample: int, until: int) -> int:
    return _after(layout, s, *events(layout.graph, s, _longest(layout.graph, to_sample, until)))


_drive, _prepare = driver(events=_events, turn=_turn, active_at=_active_at, snapshot=_snapshot, words_of=_words_of)


@kernel
def _sample(c: Call) -> None:
    _drive(c)


@kernel
def _sample_two(a: Call, b: Call) -> None:
    """Until either is done."""
    while True:
        if not _prepare(a) & _prepare(b):
            return
        (g, s), (h, t) = present(a), present(b)
        until = next_stretch(a, s), next_stretch(b, t)
        times = _longest(g.graph, due(a), until[0]), _longest(h.graph, due(b), until[1])
        one, two = events_of_two(g.graph, s, times[0], h.graph, t, times[1])
        book(a, _after(g, s, *one))
        book(b, _after(h, t, *two))


@dataclass
class _Work(tandem.Work):
    call: Call

    @property
    def done(self) -> bool:
        return bool(self.call.clock["outcome"][0] != GOING)

    def suits(self, other: tandem.Work) -> bool:
        return isinstance(other, _Work) and self.call.layouts[0].graph[:2] == other.call.layouts[0].graph[:2]

    def do(self, other: tandem.Work | None = None) -> None:
        _sample_two(self.call, other.call) if isinstance(other, _Work) else _sample(self.call)


class DiskChains(EventChains):
    why_jammed = "a ring of touching disks spans the box"

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        p, sides, field = parameters, parameters.model.box.sides, bool(values.h_ff)
        wide = any(p.lanes[1 - axis] < sides[1 - axis] for axis in self.axes)
        graph = Graph.allocate(p.N, self.grid, field, wide)
        strips = [Strips.allocate(p.N, sides[a], sides[1 - a], p.lanes[1 - a] if field else 0) for a in self.axes]
        self.layouts = tuple(
            Layout(graph.facing(axis, one), one._replace(lists=strips[0].lists, places=strips[0].places))
            for axis, one in enumerate(strips)
        )
        self._low = uint64(64 - self.grid.bits)
        self._in_tandem = gains_in_tandem(p) and self.times["mean_wait"].max() * LONGEST_WAIT < 1 << self.grid.bits
        if parameters.directions == "x":
            self.arrays["laps"] = self.graph.laps

    @property
    def graph(self) -> Graph:
        graph: Graph = self.layout.graph
        return graph

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        arrange(*self.layout, *(self.grid.to_words(positions, axis) for axis in (0, 1)))
        give_back_memory(len(positions))
        exchange_axes(*self.layout)
        aim(*self.layout)
        self.start_clocks(seed)

    def _state(self, axis: int) -> State:
        cases = len(self.graph.behind), len(self.graph.in_front)
        return State(self.chain, self.streams, self.waits, self._images, self.side_fields[axis], *map(flag, cases))

    def _drive(self, call: Call) -> None:
        tandem.do(_Work(call)) if self._in_tandem else _sample(call)

    def snapshot(self, frame: Array) -> None:
        _snapshot(*self._present, frame)

    @property
    def numbers(self) -> Array:
        """For each slot, the disk's row in `positions`."""
        numbers: Array = (self.graph.y & ((ONE << self._low) - ONE)).view(int64)
        return numbers

    def _laps(self) -> Array:
        laps = np.zeros((len(self.graph.y), 2), np.int32)
        laps[self.numbers, self.axis] = self.graph.laps
        return laps

    @property
    def positions(self) -> Array:
        _positions(self.graph, self.axis, positions := np.empty((self.parameters.N, 2)))
        return positions

    def state(self) -> dict[str, Array]:
        return super().state() | {"along": self.graph.nodes[::4].copy(), "across": self.graph.y.copy()}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        graph, strips = self.layout
        arrange(graph, strips, state["along"], state["across"])
        exchange_axes(graph, strips)
        restore_slots(graph, strips, state["along"], state["across"])
        aim(graph, strips)
