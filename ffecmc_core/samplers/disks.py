"""Straight event-chain Monte Carlo of hard disks with a factor field (Maggs and Krauth, section II)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import int64, uint64

from ..numerics import Array
from ..numerics.compiler import inline, kernel
from ..numerics.grid import as_float
from ..numerics.intrinsics import pick
from ..numerics.random_streams import WAITS
from ..parameters import Parameters, Values
from .chains import NEVER, EventChains, account, begin_chain, refill, take_pressures
from .events import (
    NO_EVENT,
    as_length,
    as_ticks,
    disk_hit,
    disk_in,
    disk_lifted_to,
    distance_ahead,
    distance_behind,
    first_of,
    free_path,
    move,
    next_collisions,
    next_lift,
    read_ahead,
    slot_of,
)
from .graph import ONE, Graph, Scratch, build, rebuild, tag_bits, turn
from .side_field import Side, clear, pass_time, place, track, until_lift

_BURST = 1 << 18  # events; so many in next to no time mean a ring of touching disks
_ZERO = uint64(0)


@inline
def _events(
    g: Graph, side: Side | None, chain: Any, waits: Array, time: Any, field: bool, wide: bool
) -> tuple[int, int]:
    """The event loop. It runs for up to `time` ticks, and gives the ticks and the events that passed."""
    active, left = disk_in(g, chain.active), as_length(g, time)
    wait, used = uint64(chain.wait_left), chain.waits_used  # until the next lift; of the random `waits`
    events, forward, backward = 0, _ZERO, _ZERO
    while events < _BURST and not (field and used == WAITS):
        collisions = next_collisions(g, active, field)
        lift = next_lift(g, active, wait) if field else NO_EVENT
        event = first_of(collisions, lift)
        arrows = active.arrows if field else read_ahead(g, active, collisions)
        step, lifts = free_path(g, event), field and event == lift

        if step >= left:  # the end of the chain, or a sample, comes first
            track(side, slot_of(active), move(g, active, left, wide))
            wait, left = wait - as_ticks(g, left) * uint64(field), _ZERO
            break

        stop, left, events = move(g, active, step, wide), left - step, events + 1
        track(side, slot_of(active), stop)
        active = disk_lifted_to(g, active, event, wide and lifts) if field else disk_hit(g, event, arrows)

        forward += pick(lifts, _ZERO, distance_ahead(g, stop, active))  # the sums of eq. 1
        if field:
            backward += pick(lifts, distance_behind(g, stop, active), _ZERO)
            wait, used = pick(lifts, uint64(waits[uint64(used)]), wait - as_ticks(g, step)), used + lifts
    chain.active, chain.wait_left, chain.waits_used = slot_of(active), wait, used
    time -= int64(as_ticks(g, left))
    account(chain, time, events, int64(forward), int64(backward))
    return time, events


@inline
def _chains(
    g: Graph, side: Side | None, chain: Any, streams: Array, waits: Array, ticks: int, field: bool, wide: bool
) -> int:
    """Run chain after chain for `ticks`, or until it is time to turn. Gives the ticks left; −1 if jammed."""
    while ticks > 0:
        if chain.chain_left == 0:
            if chain.leg_left <= 0:
                break
            begin_chain(chain, streams, len(g.y))
        if field:
            refill(chain, streams, waits)
        # Less than a box at a time: it fits a word, and the free path of an empty band is never used up.
        time = until_lift(side, streams, min(ticks, chain.chain_left, (1 << g.grid.bits) - 1))
        time, events = _events(g, side, chain, waits, time, field, wide)
        pass_time(side, chain, time)
        if events == _BURST and time * g.grid.tick < 0.1:
            return -1
        ticks -= time
    return ticks


# One compiled copy for each case, so that none pays for the others.
@kernel
def _plain_chains(g: Graph, side: Side | None, chain: Any, streams: Array, waits: Array, ticks: int) -> int:
    return _chains(g, side, chain, streams, waits, ticks, False, False)


@kernel
def _field_chains(g: Graph, side: Side | None, chain: Any, streams: Array, waits: Array, ticks: int) -> int:
    return _chains(g, side, chain, streams, waits, ticks, True, False)


@kernel
def _wide_chains(g: Graph, side: Side | None, chain: Any, streams: Array, waits: Array, ticks: int) -> int:
    return _chains(g, side, chain, streams, waits, ticks, True, True)


@kernel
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


@inline
def _advance(
    g: Graph, scratch: Scratch, side: Side | None, chain: Any, streams: Array, waits: Array, images: Array, ticks: int
) -> bool:
    """Run leg after leg for `ticks`. False if the disks are jammed."""
    while ticks > 0:
        if len(g.in_front):
            ticks = _wide_chains(g, side, chain, streams, waits, ticks)
        elif len(g.behind):
            ticks = _field_chains(g, side, chain, streams, waits, ticks)
        else:
            ticks = _plain_chains(g, side, chain, streams, waits, ticks)
        if ticks > 0:
            if len(images):
                _hand_over_laps(g, images[:, chain.axis])
            turn(g, scratch)
            _fill_cross_lanes(g, side)
            chain.axis, chain.leg_left = 1 - chain.axis, chain.leg_time
    return ticks == 0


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
def _sample(
    g: Graph,
    scratch: Scratch,
    side: Side | None,
    chains: Array,
    streams: Array,
    waits: Array,
    images: Array,
    density: float,
    due: int,
    interval: int,
    tallies: Array,
    frames: Array,
) -> bool:
    chain = chains[0]
    for k in range(max(1, len(tallies))):
        if not _advance(g, scratch, side, chain, streams, waits, images, interval if k else due):
            return False
        if len(tallies):
            take_pressures(chain, interval, density, tallies[k])
            tallies[k, 2 + chain.axis] = _length(g, g.nodes[4 * chain.active])
            tallies[k, 3 - chain.axis] = _length(g, g.y[chain.active])
            _snapshot(g, chain, frames[k])
    return True


class DiskChains(EventChains):
    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        room = parameters.N, parameters.L, parameters.lanes if values.h_ff else 0
        self.graph, self.scratch = Graph.allocate(*room), Scratch.allocate(*room)
        self._low = uint64(64 - self.grid.bits)
        if parameters.directions == "x":
            self.arrays["laps"] = self.graph.laps

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        x, y = (self.grid.to_ticks(column).view(uint64) << self._low for column in positions.T)
        build(self.graph, self.scratch, x, y)
        _fill_cross_lanes(self.graph, self.side)
        self.start_clocks(seed)

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        state = self.graph, self.scratch, self.side, self.chain, self.streams, self.waits, self._images
        if not _sample(*state, self.parameters.density, due, interval, tallies, frames):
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
        axis, rows, positions = self.chain["axis"][0], self.numbers, np.empty((len(self.graph.y), 2))
        positions[rows, axis] = self.graph.nodes[::4] >> self._low
        positions[rows, 1 - axis] = self.graph.y >> self._low
        positions *= self.grid.tick
        return positions

    def state(self) -> dict[str, Array]:
        return super().state() | {"along": self.graph.nodes[::4].copy(), "across": self.graph.y.copy()}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        rebuild(self.graph, self.scratch, state["along"], state["across"])
        _fill_cross_lanes(self.graph, self.side)
