"""The event loop. An *event* is one word: the free path to it, tagged with the slot that it makes active."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from ....compiled import Array, give_back_memory
from ....compiled.compiler import Flag, flag, inline, kernel, subroutine
from ....compiled.grid import tick_of
from ....compiled.intrinsics import pick, prefetch
from ....compiled.random_streams import WAITS
from ....settings.parameters import Parameters, Values
from ...moves.cascades import Ranks, Swapping
from ...moves.swaps import MOST_TRIALS
from ..clocks import BURST, account, unless_jammed
from ..driver import Call, driver
from ..side_field import Side, track
from ..straight import EventChains
from .layout import (
    BEHIND,
    EIGHT,
    HORIZON,
    IN_FRONT,
    ONE,
    SIZE,
    TAG,
    X0,
    Layout,
    Y,
    Z,
    as_length,
    as_ticks,
    link,
    number_in,
    put_links,
)
from .sorting import sort
from .swapping import swap
from .targets import aim_all, search

_ZERO = uint64(0)
_FITS_THE_CACHE = 80_000  # particles


class State(NamedTuple):
    chain: Array
    """Its `active` is a particle's number."""
    streams: Array
    waits: Array
    laps: Array
    """For each number and axis; empty if nobody needs them."""
    directions: int
    diameters: Array | None
    """None if they are equal."""
    ranks: Ranks
    side: Side | None
    """It knows disks by their numbers."""
    field: Flag


@inline
def _collision(g: Layout, node: Any, k: int) -> Any:
    """The x at which the k-th arrow of a node leads to a collision, tagged with the slot that is hit."""
    arrow = g.nodes[node + uint64(k)]
    prefetch(g.nodes, 8 * int64(arrow & TAG))
    return g.x[arrow & TAG] + arrow


@inline
def _fetch_around(g: Layout, slot: Any, steps: tuple[int, ...], step_in_x: int) -> None:
    for step in steps:
        prefetch(g.nodes, 8 * (int64(slot) + step))
    prefetch(g.x, int64(slot) + step_in_x)


@inline
def _fetch_further(g: Layout, i: Any, field: bool) -> None:
    """About where the events after the next will be: on from the nearest targets, and back along the lane. By trial."""
    for k in range(2 * len(g.axes) - 2):
        target = g.nodes[EIGHT * i + uint64(k)] & TAG
        if not field:
            _fetch_around(g, target, (2, 3, 4, 5, 6, 7, 8, 9, 10, 11), 16)
        elif k < 2:
            _fetch_around(g, target, (-2, -1, 1, 2, 3, 4), 8)
        else:
            _fetch_around(g, target, (3,), 8)
    if field:
        _fetch_around(g, link(g, i, BEHIND), (-5, -4, -3, -2, -1, 1, 2), -8)


@inline
def _earlier(one: Any, other: Any) -> Any:
    return pick(one < other, one, other)


@inline
def _next_collision(g: Layout, i: Any, x: Any) -> tuple[Any, bool]:
    """The first along its arrows, and whether there may be a tie."""
    node = EIGHT * i
    a, b = _collision(g, node, 0) - x, _collision(g, node, 1) - x
    c, d = _collision(g, node, 2) - x, _collision(g, node, 3) - x
    ab, cd = _earlier(a, b), _earlier(c, d)
    if len(g.axes) == 2:
        return _earlier(ab, cd), min(a ^ b, c ^ d, ab ^ cd) <= TAG
    e, f = _collision(g, node, 4) - x, _collision(g, node, 5) - x
    rest = _earlier(cd, _earlier(e, f))
    return _earlier(rest, ab), min(a ^ b, c ^ d, e ^ f, cd ^ _earlier(e, f), rest ^ ab) <= TAG


@inline
def _join(g: Layout, behind: Any, in_front: Any) -> None:
    put_links(g, behind, link(g, behind, BEHIND), in_front)
    put_links(g, in_front, behind, link(g, in_front, IN_FRONT))


@subroutine
def _overtake(g: Layout, i: Any, step: Any) -> None:
    """Keep the lane in order as slot i is about to move by `step`.

    An order frozen at the start of the leg would not do: it would depend on the past, and break balance.
    """
    first = link(g, i, IN_FRONT)
    while link(g, i, IN_FRONT) != i:
        j = link(g, i, IN_FRONT)
        if (g.x[j] | number_in(g, j)) - (g.x[i] | number_in(g, i)) >= step:
            break
        before, after = link(g, i, BEHIND), link(g, j, IN_FRONT)
        if before != j:
            _join(g, before, j)
            _join(g, j, i)
            _join(g, i, after)
        if link(g, i, IN_FRONT) == first:
            break


@subroutine
def _loop(g: Layout, s: State, time: Any) -> tuple[int, int]:
    """It runs for up to `time` ticks, and gives the ticks and the events that passed."""
    chain, field = s.chain[0], len(s.field) > 0
    i, left = uint64(g.slots[chain.active]), as_length(g, time)
    wait, used = chain.wait_left, chain.waits_used  # ticks until the next lift; of the random `waits`
    events, forward, backward, box = 0, 0, 0, 1 << g.grid.bits
    while events < BURST and not (field and used == WAITS):
        x = g.x[i]
        if field:
            prefetch(g.nodes, 8 * int64(link(g, i, BEHIND)))
        collision, tied = _next_collision(g, i, x)
        lift = as_length(g, min(wait, box - 1)) if field else ~TAG
        step = min(collision & ~TAG, lift, left)
        if tied or step >= g.nodes[EIGHT * i + HORIZON] - x:
            if g.searches[0] > len(g.x):
                break
            collision = search(g, i)
            step = min(collision & ~TAG, lift, left)
        if field and step >= g.x[link(g, i, IN_FRONT)] - x:
            _overtake(g, i, step)

        g.x[i] = stop = x + step
        track(s.side, number_in(g, i), stop)
        if stop < x:
            g.facts[i, X0] += ONE
            if len(s.laps):
                s.laps[number_in(g, i), chain.axis] += 1
        left, wait = left - step, wait - as_ticks(g, step) * field
        if left == _ZERO:  # the end of the chain, or a sample, comes first
            break

        lifts = field and (lift | TAG) < collision
        j = pick(lifts, link(g, i, BEHIND), collision & TAG) if field else collision & TAG
        forward += pick(lifts, 0, as_ticks(g, g.x[j] - stop))  # the sums of eq. 1
        if field:
            backward += pick(lifts, pick(j == i, box, as_ticks(g, stop - g.x[j])), 0)
            wait, used = pick(lifts, s.waits[uint64(used)], wait), used + lifts
        if len(g.x) > _FITS_THE_CACHE:
            _fetch_further(g, i, field)
        i, events = j, events + 1
    chain.active, chain.wait_left, chain.waits_used = number_in(g, i), wait, used
    time -= as_ticks(g, left)
    account(s, time, events, forward, backward)
    return time, events


@inline
def _words_of(g: Layout, slot: int) -> tuple[Any, Any, Any]:
    return number_in(g, slot), g.x[slot], g.facts[slot, Y]


@inline
def _swap(g: Layout, diameters: Array | None, ranks: Ranks, streams: Array, trials: int) -> None:
    if diameters is not None and trials:
        swap(g, diameters, ranks, streams, trials)


@kernel
def _build(old: Layout, g: Layout, diameters: Array | None, ranks: Ranks, streams: Array, by: int, swaps: int) -> None:
    sort(old, g, by)
    _swap(g, diameters, ranks, streams, swaps)
    aim_all(g, swaps > 0 and diameters is not None)


@inline
def _turn(old: Layout, g: Layout, s: State, by: int, swaps: int) -> None:
    _build(old, g, s.diameters, s.ranks, s.streams, by, swaps)


@inline
def _events(g: Layout, s: State, due: int, until: int) -> int:
    time, events = _loop(g, s, min(due, until, 1 << (g.grid.bits - 1)))  # so that no idle arrow is reached
    if g.searches[0] > len(g.x):  # in a long leg, the particles have left their places in the lists far behind
        _turn(g, g, s, 0, 0)
    return unless_jammed(time, events, tick_of(g.grid, 0))


@inline
def _ticks_along(g: Layout, chain: Any, slot: Any, axis: int) -> Any:
    word = (axis - chain.axis) % len(g.axes)
    return as_ticks(g, g.facts[slot, word] if word else g.x[slot])


@kernel
def _ticks(g: Layout, chain: Any, rows: Array) -> None:
    for number in range(len(rows)):
        for axis in range(len(g.axes)):
            rows[number, axis] = _ticks_along(g, chain, g.slots[number], axis)


@inline
def _add_diameters(g: Layout, diameters: Array | None, frame: Array) -> None:
    if diameters is not None and len(frame) > len(g.axes):
        for number in range(frame.shape[1]):
            frame[-1, number] = diameters[number]


@kernel
def _snapshot(g: Layout, s: State, frame: Array) -> None:
    """In order of number, which does not depend on the layout."""
    chain, L = s.chain[0], tick_of(g.grid, 0) * (1 << g.grid.bits)
    for axis in range(min(len(frame), len(g.axes))):
        row, word = frame[axis], (axis - chain.axis) % len(g.axes)
        words, tick = g.facts[:, word] if word else g.x[:], tick_of(g.grid, word)
        for number in range(len(row)):
            row[number] = as_ticks(g, words[g.slots[number]]) * tick
    for number in range(frame.shape[1] if len(frame) and s.directions == 1 else 0):
        frame[0, number] += L * (s.laps[number, 0] - s.laps[0, 0])  # from one particle's, so that no digits are lost
    _add_diameters(g, s.diameters, frame)


@inline
def _active_at(g: Layout, s: State, axis: int) -> Any:
    chain = s.chain[0]
    return _ticks_along(g, chain, g.slots[chain.active], axis) * tick_of(g.grid, (axis - chain.axis) % len(g.axes))


_drive, _ = driver(events=_events, turn=_turn, active_at=_active_at, snapshot=_snapshot, words_of=_words_of)


@kernel
def _sample(c: Call) -> None:
    _drive(c)


class ColumnChains(Swapping, EventChains):
    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.layouts = Layout.for_axes(parameters, self.axes, bool(values.h_ff))
        self.most_swaps = max(MOST_TRIALS, parameters.N)  # each call sorts the particles again
        self.arrays["swaps_due"] = self.swaps_due
        if parameters.directions == "x":
            self.arrays["laps"] = np.zeros((parameters.N, parameters.dimension), np.int32)

    def _state(self, axis: int) -> State:
        p = self.parameters
        arrays = self.chain, self.streams, self.waits, self.arrays.get("laps", self._images)
        diameters = self.diameters if p.model.is_mixed else None
        return State(*arrays, len(p.directions), diameters, self.ranks, self.side_fields[axis], flag(self.values.h_ff))

    def _place(self, words: Callable[[int], Array]) -> None:
        """From the coordinates along each axis."""
        p, g = self.parameters, self.layout
        for word, target in enumerate((g.x, g.facts[:, Y], g.facts[:, Z])[: p.dimension]):
            target[:] = words((self.axis + word) % p.dimension)
        g.facts[:, Y] |= np.arange(p.N, dtype=np.uint32)
        g.facts[:, SIZE] = p.model.pairs.sizes(self.diameters).on_grid(self.grid).values
        give_back_memory(p.N)
        _build(g, g, self._state(0).diameters, self.ranks, self.streams, 0, 0)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        self._place(lambda axis: self.grid.to_words(positions, axis))
        self.start_clocks(seed)

    def _drive(self, call: Call) -> None:
        _sample(call)

    def snapshot(self, frame: Array) -> None:
        _snapshot(*self._present, frame)

    def _laps(self) -> Array | int:
        return self.arrays.get("laps", 0)

    @property
    def positions(self) -> Array:
        _ticks(self.layout, self.chain[0], positions := np.empty((self.parameters.N, self.parameters.dimension)))
        positions *= [self.grid.tick_along(axis) for axis in range(self.parameters.dimension)]
        return positions

    def state(self) -> dict[str, Array]:
        _ticks(self.layout, self.chain[0], ticks := np.empty((self.parameters.N, self.parameters.dimension), int64))
        return super().state() | {"ticks": ticks}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._place(lambda axis: state["ticks"][:, axis].view(uint64) << uint64(64 - self.grid.bits))
