"""The event loop. The active particle goes in *moves*, each to a veto, a lift, the chain's end or a longest length.

Budgets have no memory, so each move draws new ones. A move that a sample interrupts is not yet made: the state holds
its key and how much of it has passed, and it is worked out again.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from ....compiled import Array
from ....compiled.axes import stretched
from ....compiled.compiler import Flag, flag, inline, kernel, subroutine
from ....compiled.grid import nearest
from ....compiled.random_streams import WAITS, word
from ....models.soft import Soft
from ....settings.parameters import Parameters, Values
from ... import costs
from ...moves.soft_pairs import Forces
from ..clocks import BURST, JAMMED, account
from ..driver import Call, driver
from ..side_field import Side, track
from ..straight import EventChains
from .candidates import Search
from .quick_paths import inverses_of
from .rings import BOX, NUMBER, SIZE, Move, Rings, X, Y, Z, column_at, lane_neighbour, move, read
from .sorting import build, turn
from .swapping import swap
from .vetoes import first_veto

_CALL_NANOSECONDS = 1e8  # after about so long the kernel returns, however little Monte Carlo time has passed
_FREE_PATHS = 2  # in the longest move: a longer one leaves more for the sieve to let through
_MOVE = np.dtype([("key", "<i8"), ("passed", "<i8"), ("collisions", "<i8"), ("swaps_due", "<f8")])


class State(NamedTuple):
    chain: Array
    """Its `active` is a particle's number."""
    move: Array
    streams: Array
    waits: Array
    laps: Array
    search: Search
    inverses: Array
    stuck: Array
    """The events in a row that have taken next to no time."""
    directions: int
    sense: int
    """−1 if the field lifts to the predecessor, 1 if to the successor, and 0 without a field."""
    longest: int
    reach: float
    free_path: float
    """The shortest mean one that the particles may have. It is in ticks, as are the reach and the longest move."""
    most_events: int
    forces: Forces
    diameters: Array | None
    """Those of the forces; None if they are equal."""
    attraction: Flag
    side: Side | None
    """It knows disks by their numbers."""


@subroutine
def _moves(g: Rings, s: State, ticks: int, until: int) -> tuple[int, int]:
    """It runs for up to `ticks` within one chain, and gives the ticks that are left and the events that passed."""
    chain, state, f, attracts = s.chain[0], s.move[0], s.forces, len(s.attraction) > 0
    number, key, left = chain.active, state.key, ticks + state.passed
    wait, used, slot = chain.wait_left if s.sense else BOX, chain.waits_used, int64(g.slots[chain.active])
    time, events, lifts, forward, backward, state.passed = 0, 0, 0, 0, 0, 0
    while events < s.most_events and time < until and not (s.sense and used == WAITS):
        x, y, z = read(g, X, slot), read(g, Y, slot), read(g, Z, slot)
        length = min(s.longest, wait, until - time)
        step, target = first_veto(g, f, s.search, s.inverses, Move(x, y, z, number, key, length), slot, attracts)
        column = column_at(g, y, z)
        if step >= left:
            state.passed, left = left, 0
            break
        slot, key = move(g, column, slot, step), word(s.streams)
        track(s.side, number, uint64(x + step) << uint64(32))
        time, left, wait = time + step, left - step, wait - step * (s.sense != 0)
        if x + step >= BOX:
            s.laps[number, chain.axis] += 1
        if step < length:
            number = target
            slot, events = int64(g.slots[uint64(number)]), events + 1
            ahead = read(g, X, slot) - x - step
            forward += nearest(ahead, 32) if attracts else nearest(ahead - BOX // 4, 32) + BOX // 4
        elif wait == 0:
            other = lane_neighbour(g, column, slot, y, z, s.sense)
            backward -= s.sense * (BOX if other == slot else s.sense * (read(g, X, other) - x - step) & (BOX - 1))
            slot, number, wait = other, read(g, NUMBER, other), s.waits[uint64(used)]
            used, events, lifts = used + 1, events + 1, lifts + 1
    chain.active, chain.wait_left, chain.waits_used = number, wait, used
    state.key, state.collisions = key, state.collisions + events - lifts
    account(s, time, events, forward, backward)
    return left, events


@inline
def _words_of(g: Rings, number: int) -> tuple[int, Any, Any]:
    slot = g.slots[number]
    return number, uint64(read(g, X, slot) << 32), uint64(read(g, Y, slot) << 32 | number)


@inline
def _swap(g: Rings, s: State, diameters: Array | None, trials: int) -> None:
    if diameters is not None:
        swap((g, s.forces, s.reach), diameters, None, s.streams, trials)


@inline
def _turn(old: Rings, g: Rings, s: State, by: int, swaps: int) -> None:
    if by:
        turn(old, by)
        build(g)
    _swap(g, s, s.diameters, swaps)


@inline
def _events(g: Rings, s: State, due: int, until: int) -> int:
    left, events = _moves(g, s, due, until)
    is_stuck = events == s.most_events and due - left < events * s.free_path / 500
    s.stuck[0] = s.stuck[0] + events if is_stuck else 0
    return JAMMED if s.stuck[0] >= BURST else due - left


@inline
def _row_of(g: Rings, s: State, axis: int) -> Any:
    return (axis - s.chain[0].axis) % g.dimension


@inline
def _ticks_along(g: Rings, s: State, number: int, axis: int) -> Any:
    """Beyond the box, if the move that is under way has left it."""
    chain = s.chain[0]
    under_way = s.move[0].passed * (number == chain.active and axis == chain.axis)
    return read(g, axis - chain.axis + g.dimension * (axis < chain.axis), g.slots[number]) + under_way


@kernel
def _snapshot(g: Rings, s: State, frame: Array) -> None:
    """In order of number, which does not depend on the rings."""
    f = s.forces
    for axis in range(min(len(frame), g.dimension)):
        tick = stretched(g.stretch, f.tick, _row_of(g, s, axis))
        for number in range(frame.shape[1]):
            ticks = _ticks_along(g, s, number, axis)
            if axis or s.directions > 1:
                frame[axis, number] = (ticks & (BOX - 1)) * tick
            else:  # laps are counted from one particle's, so that no digits are lost
                frame[axis, number] = (ticks + BOX * int64(s.laps[number, 0] - s.laps[0, 0])) * tick
    for number in range(frame.shape[1] if len(frame) > g.dimension else 0):
        frame[-1, number] = f.diameters[number]


@inline
def _active_at(g: Rings, s: State, axis: int) -> Any:
    tick = stretched(g.stretch, s.forces.tick, _row_of(g, s, axis))
    return (_ticks_along(g, s, s.chain[0].active, axis) & (BOX - 1)) * tick


_drive, _ = driver(events=_events, turn=_turn, active_at=_active_at, snapshot=_snapshot, words_of=_words_of)


@kernel
def _sample(c: Call) -> None:
    _drive(c)


class SoftChains(EventChains):
    layouts: tuple[Rings, ...]
    why_jammed = "a ring of deep overlaps spans the box; warm them up, or lower rho"

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        assert isinstance(parameters.model, Soft)
        self.model = parameters.model
        self.layouts = Rings.for_axes(self.model, self.axes, [n if values.h_ff else 0 for n in parameters.lanes])
        self.move, self.laps = np.zeros(1, _MOVE), np.zeros((parameters.N, parameters.dimension), np.int32)
        self.arrays |= {"move": self.move, "laps": self.laps}
        self.swaps_due, self._stuck = self.move["swaps_due"], np.zeros(1, int64)
        self._states: list[State] = []
        self.most_events = self.most_swaps = 1 + int(_CALL_NANOSECONDS / costs.of(parameters).nanoseconds)

    def _shortest_free_path(self, axis: int) -> float:
        """In ticks. A droplet has a crystal's short free path, however thin the gas around it."""
        model = self.model
        thermal = math.sqrt(model.temperature / model.pairs.strengths[1])
        bound = 0.05 * thermal * self.diameters.min() if model.pairs.attracts else math.inf
        return float(min(self.longest_move(axis) / _FREE_PATHS, bound / self.grid.tick_along(axis)))

    def longest_move(self, axis: int) -> int:
        """In ticks. It is so short that only one periodic image of a particle can veto it."""
        free_path = 1 / (self.parameters.N / self.values.sweep_time - abs(self.values.h_ff) - abs(self.h_side))
        side, pair = self.model.box.sides[axis], self.model.pairs.potential
        most = min(side / 4, side / 2 - (math.sqrt(pair.well) * self.model.largest if pair.attracts else 0))
        return max(1, int(min(_FREE_PATHS * free_path, most) / self.grid.tick_along(axis)))

    def _new_state(self, axis: int, forces: Forces) -> State:
        tick, longest = self.grid.tick_along(axis), self.longest_move(axis)
        return State(
            *(self.chain, self.move, self.streams, self.waits, self.laps),
            search=Search.of(self.layouts[axis], self.model, tick, longest),
            inverses=inverses_of(forces.pair),
            stuck=self._stuck,
            directions=len(self.parameters.directions),
            sense=-int(np.sign(self.values.h_ff)),
            longest=longest,
            reach=self.model.reach / tick,
            free_path=self._shortest_free_path(axis),
            most_events=self.most_events,
            forces=forces._replace(tick=tick),
            diameters=forces.diameters if forces.mixed else None,
            attraction=flag(self.model.pairs.attracts),
            side=self.side_fields[axis],
        )

    def _state(self, axis: int) -> State:
        if not self._states:  # they hold the present diameters
            forces = Forces.of(self.model, self.diameters, self.grid.tick)
            self._states = [self._new_state(one, forces) for one in self.axes]
        return self._states[axis]

    def _place(self, ticks: Array) -> None:
        p, spare, sizes = self.parameters, self.layout.spare, self.model.pairs.sizes(self.diameters)
        self._states = []
        spare[:, : p.dimension] = np.roll(ticks, -self.axis, axis=1)
        spare[:, NUMBER], spare[:, SIZE] = np.arange(p.N), sizes.as_single_floats.view(np.uint32)
        build(self.layout)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        self._place(self.grid.to_ticks(positions))
        self.start_clocks(seed)
        self.move["key"] = seed.generate_state(128, np.uint64)[-1:].view(np.int64)  # beyond the streams' words

    def _drive(self, call: Call) -> None:
        _sample(call)

    def snapshot(self, frame: Array) -> None:
        _snapshot(*self._present, frame)

    @property
    def collisions(self) -> int:
        return int(self.move["collisions"][0])

    def _ticks(self) -> Array:
        """Before the move that is under way."""
        g = self.layouts[0]
        return np.roll(g.table.reshape(5, -1)[: g.dimension].T[g.slots], self.axis, axis=1)

    def _unwrapped(self) -> Array:
        ticks, chain = self._ticks().astype(np.int64), self.chain[0]
        ticks[chain["active"], chain["axis"]] += self.move["passed"][0]
        return ticks

    def _laps(self) -> Array:
        laps: Array = self.laps + (self._unwrapped() >= BOX)
        return laps

    @property
    def positions(self) -> Array:
        return self.grid.to_positions(self._unwrapped())

    def state(self) -> dict[str, Array]:
        return super().state() | {"ticks": self._ticks()}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._place(state["ticks"])
