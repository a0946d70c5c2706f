"""Straight event-chain Monte Carlo of hard disks with a factor field (Maggs and Krauth, section II)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import int64, uint64

from ..numerics.compiler import Array, inline, kernel
from ..numerics.grid import as_float
from ..numerics.intrinsics import load, pick, prefetch
from ..numerics.random_streams import WAITS
from ..parameters import Parameters, Values
from .chains import NEVER, EventChains, account, begin_chain, refill, take_pressures
from .graph import FOUR, ONE, THREE, TWO, Graph, Scratch, build, rebuild, tag_bits, turn

_CACHED = 1 << 13  # disks that may be trusted to stay in the cache
_BURST = 1 << 18  # events; so many in next to no time mean a ring of touching disks


@inline
def _overtake(g: Graph, i: Any, step: Any) -> None:
    """Keep a wide lane in order of (x, y) as slot i is about to move by `step`.

    An order frozen at the start of the leg would not do: it would depend on the past, and break balance.
    """
    first = g.in_front[i]
    while g.in_front[i] != i:
        j = g.in_front[i]
        tie = uint64(g.y[j] < g.y[i])  # at equal x, j counts as behind
        if g.nodes[FOUR * j] - g.nodes[FOUR * i] - tie >= step:
            break
        before, after = g.behind[i], g.in_front[j]
        if before != j:
            g.in_front[before], g.in_front[j], g.in_front[i] = j, i, after
            g.behind[j], g.behind[i], g.behind[after] = before, j, i
        if g.in_front[i] == first:
            break


@inline
def _move(g: Graph, i: Any, x: Any, step: Any, wide: bool) -> Any:
    if wide:
        _overtake(g, i >> TWO, step)
    g.nodes[i] = x + step
    if x + step < x:
        g.laps[i >> TWO] += 1
    return x + step


@inline
def _fetch_ahead(nodes: Array, i: Any, lower: Any, upper: Any, strip: int, field: bool) -> None:
    """Ask the cache for nodes that the chain may soon need. The offsets, in words, were found by trial."""
    if not field:  # the chain runs forward
        for ahead in (48, 56):
            prefetch(nodes, lower + ahead)
            prefetch(nodes, upper + ahead)
    if len(nodes) > 4 * _CACHED:  # and strays into the strips beside its own
        for ahead in (-24, 24) if field else (96, 104):
            prefetch(nodes, i + strip + ahead)
            prefetch(nodes, i - strip + ahead)
            if field:
                prefetch(nodes, i + 2 * ahead)


@inline
def _arrows(nodes: Array, i: Any) -> tuple[Any, Any, Any]:
    return load(nodes, i + ONE), load(nodes, i + TWO), load(nodes, i + THREE)


@inline
def _either(condition: Any, yes: tuple[Any, Any, Any], no: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
    return pick(condition, yes[0], no[0]), pick(condition, yes[1], no[1]), pick(condition, yes[2], no[2])


@inline
def _events(g: Graph, chain: Any, waits: Array, time: Any, field: bool, wide: bool) -> tuple[int, int]:
    """The event loop, in the words of `graph`. It runs for up to `time` ticks, and counts ticks and events."""
    nodes, (low, tag) = g.nodes, tag_bits(g.grid)
    i, wait, used, left = (FOUR * uint64(chain.active), uint64(chain.wait_left), chain.waits_used, uint64(time) << low)
    x, events, forward, backward = nodes[i], 0, uint64(0), uint64(0)
    a, b, c = _arrows(nodes, i)
    while events < _BURST and not (field and used == WAITS):
        j, k, m = a & tag, b & tag, c & tag
        _fetch_ahead(nodes, int64(i), int64(j), int64(m), g.strip_words, field)
        # The first collision: the least of three free paths, each tagged with its disk.
        to_j, to_k, to_m, back = nodes[j] + (a - x), nodes[k] + (b - x), nodes[m] + (c - x), ~uint64(0)
        if field:  # a lift to the predecessor in the lane may come sooner
            back = min(wait, back >> low) << low | FOUR * g.behind[i >> TWO]
            prefetch(nodes, int64(back & tag))
        one, other = pick(to_j < to_k, to_j, to_k), pick(to_m < back, to_m, back)
        event = pick(one < other, one, other)
        if not field:  # the next arrows are read while the race is still open; with four runners that does not pay
            a, b, c = _either(
                one < other, _either(to_j < to_k, _arrows(nodes, j), _arrows(nodes, k)), _arrows(nodes, m)
            )
        step, lift = event & ~tag, field and event == back
        if step >= left:
            _move(g, i, x, left, wide)
            wait, left = wait - (left >> low) * uint64(field), uint64(0)
            break
        stop, left, events = _move(g, i, x, step, wide), left - step, events + 1
        i = FOUR * g.behind[i >> TWO] if wide and lift else event & tag  # it may have just overtaken
        x = nodes[i]
        forward += pick(lift, uint64(0), (x - stop) >> low)
        if field:
            a, b, c = _arrows(nodes, i)
            backward += pick(lift, ((stop - x - ONE) >> low) + ONE, uint64(0))  # a whole box for a lone disk
            wait, used = pick(lift, uint64(waits[uint64(used)]), wait - (step >> low)), used + lift
    chain.active, chain.wait_left, chain.waits_used = i >> TWO, wait, used
    time -= int64(left >> low)
    account(chain, time, events, int64(forward), int64(backward))
    return time, events


@inline
def _chains(g: Graph, chain: Any, streams: Array, waits: Array, ticks: int, field: bool, wide: bool) -> int:
    """Run chain after chain for `ticks`, or until it is time to turn. Gives the ticks left; −1 if jammed."""
    while ticks > 0:
        if chain.chain_left == 0:
            if chain.leg_left <= 0:
                break
            begin_chain(chain, streams, len(g.y))
        if field:
            refill(chain, streams, waits)
        # Less than a box at a time: it fits a word, and the free path of an empty band is never used up.
        time = min(ticks, chain.chain_left, (1 << g.grid.bits) - 1)
        time, events = _events(g, chain, waits, time, field, wide)
        if events == _BURST and time * g.grid.tick < 0.1:
            return -1
        ticks -= time
    return ticks


# One compiled copy for each case, so that none pays for the others.
@kernel
def _plain_chains(g: Graph, chain: Any, streams: Array, waits: Array, ticks: int) -> int:
    return _chains(g, chain, streams, waits, ticks, False, False)


@kernel
def _field_chains(g: Graph, chain: Any, streams: Array, waits: Array, ticks: int) -> int:
    return _chains(g, chain, streams, waits, ticks, True, False)


@kernel
def _wide_chains(g: Graph, chain: Any, streams: Array, waits: Array, ticks: int) -> int:
    return _chains(g, chain, streams, waits, ticks, True, True)


@inline
def _advance(g: Graph, scratch: Scratch, chain: Any, streams: Array, waits: Array, ticks: int) -> bool:
    """Run leg after leg for `ticks`. False if the disks are jammed."""
    while ticks > 0:
        if len(g.in_front):
            ticks = _wide_chains(g, chain, streams, waits, ticks)
        elif len(g.behind):
            ticks = _field_chains(g, chain, streams, waits, ticks)
        else:
            ticks = _plain_chains(g, chain, streams, waits, ticks)
        if ticks > 0:
            turn(g, scratch)
            chain.axis, chain.leg_left = 1 - chain.axis, chain.leg_time
    return ticks == 0


@inline
def _length(g: Graph, word: Any) -> float:
    return as_float(word >> tag_bits(g.grid)[0]) * g.grid.tick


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
    chains: Array,
    streams: Array,
    waits: Array,
    density: float,
    due: int,
    interval: int,
    tallies: Array,
    frames: Array,
) -> bool:
    chain = chains[0]
    for k in range(max(1, len(tallies))):
        if not _advance(g, scratch, chain, streams, waits, interval if k else due):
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
        self.start_clocks(seed)

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        state = self.graph, self.scratch, self.chain, self.streams, self.waits
        if not _sample(*state, self.parameters.density, due, interval, tallies, frames):
            raise ValueError("the disks are jammed: a ring of touching disks spans the box")

    def snapshot(self, frame: Array) -> None:
        _snapshot(self.graph, self.chain[0], frame)

    @property
    def numbers(self) -> Array:
        """For each slot, the disk's row in `positions`."""
        numbers: Array = (self.graph.y & ((ONE << self._low) - ONE)).view(int64)
        return numbers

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
