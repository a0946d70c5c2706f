"""Straight event-chain Monte Carlo of hard disks with a factor field (Maggs and Krauth, section II)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import uint64

from ..compiler import Array, inline, kernel
from ..intrinsics import pick, prefetch
from ..parameters import Parameters, Values
from ..random_streams import WAITS
from .chains import EventChains, account, begin_chain, refill, take_pressures
from .graph import Graph, build, rebuild, turn

_AHEAD = 16  # slots: where a chain without a field will be a few events from now
_BURST = 1 << 18  # events; so many in next to no time mean a ring of touching disks


@inline
def _overtake(g: Graph, i: Any, step: int) -> None:
    """Keep a wide lane in order of (x, y) as disk i is about to move by `step`.

    An order frozen at the start of the leg would not do: it would depend on the past, and break balance.
    """
    mask, first = (1 << g.grid.bits) - 1, g.in_front[i]
    while g.in_front[i] != i:
        j = g.in_front[i]
        tie = int(g.y[j] < g.y[i])  # at equal x, j counts as behind
        if (g.nodes[j].x - g.nodes[i].x - tie) & mask >= step:
            break
        before, after = g.behind[i], g.in_front[j]
        if before != j:
            g.in_front[before], g.in_front[j], g.in_front[i] = j, i, after
            g.behind[j], g.behind[i], g.behind[after] = before, j, i
        if g.in_front[i] == first:
            break


@inline
def _events(g: Graph, chain: Any, waits: Array, time: int, field: bool, wide: bool) -> tuple[int, int]:
    """The event loop. It runs for up to `time` ticks, and returns the ticks and events that passed."""
    nodes, mask = g.nodes, (1 << g.grid.bits) - 1
    i, wait, used = uint64(chain.active), chain.wait_left, chain.waits_used
    left, events, forward, backward = time, 0, 0, 0
    while events < _BURST and not (field and used == WAITS):
        node = nodes[i]
        x = node.x
        # The first collision: the least of three gaps.
        gap0 = (nodes[node.j0].x - (x + node.b0)) & mask
        gap1 = (nodes[node.j1].x - (x + node.b1)) & mask
        gap2 = (nodes[node.j2].x - (x + node.b2)) & mask
        low = gap0 < gap1
        step, j, b = pick(low, gap0, gap1), pick(low, node.j0, node.j1), pick(low, node.b0, node.b1)
        low = gap2 < step
        step, j, b = pick(low, gap2, step), pick(low, node.j2, j), pick(low, node.b2, b)
        # A factor-field lift may come sooner.
        lift = field and wait < step
        step = pick(lift, wait, step)
        if not field:
            prefetch(nodes, node.j0 + _AHEAD)
            prefetch(nodes, node.j2 + _AHEAD)
        if wide:
            _overtake(g, i, min(step, left))
        if step >= left:
            node.x, wait, left = x + left, wait - left * field, 0
            break
        node.x, left, events = x + step, left - step, events + 1
        if field:
            behind = g.behind[i]
            lane_gap = ((x + step - nodes[behind].x - 1) & mask) + 1  # the whole box for a lone disk
            j, b, backward = pick(lift, behind, j), pick(lift, 0, b), backward + pick(lift, lane_gap, 0)
            wait, used = pick(lift, waits[uint64(used)], wait - step), used + lift
        forward += b
        i = uint64(j)
    chain.active, chain.wait_left, chain.waits_used = i, wait, used
    account(chain, time - left, events, forward, backward)
    return time - left, events


@inline
def _advance(g: Graph, chain: Any, streams: Array, waits: Array, ticks: int) -> bool:
    """Run chains and legs for `ticks`. False if the disks are jammed."""
    while ticks > 0:
        if chain.chain_left == 0:
            if chain.leg_left <= 0:
                turn(g)
                chain.axis, chain.leg_left = 1 - chain.axis, chain.leg_time
            begin_chain(chain, streams, len(g.nodes))
        # Less than a box at a time, so that the gap of an empty band is never closed.
        time = min(ticks, chain.chain_left, (1 << g.grid.bits) - 1)
        refill(chain, streams, waits)
        if len(g.in_front):
            time, events = _events(g, chain, waits, time, True, True)
        elif len(g.behind):
            time, events = _events(g, chain, waits, time, True, False)
        else:
            time, events = _events(g, chain, waits, time, False, False)
        if events == _BURST and time < 1000 * _BURST:
            return False
        ticks -= time
    return True


@inline
def _snapshot(g: Graph, axis: int, frame: Array) -> None:
    if axis < len(frame):
        origin = g.nodes[0].x >> g.grid.bits << g.grid.bits  # whole boxes, so that no digits are lost
        for i in range(len(g.nodes)):
            frame[axis, i] = (g.nodes[i].x - origin) * g.grid.tick
    if 1 - axis < len(frame):
        for i in range(len(g.nodes)):
            frame[1 - axis, i] = g.y[i] * g.grid.tick


@kernel
def _sample(
    g: Graph,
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
        if not _advance(g, chain, streams, waits, interval if k else due):
            return False
        if len(tallies):
            take_pressures(chain, interval, density, tallies[k])
            tallies[k, 2 + chain.axis] = (g.nodes[chain.active].x & ((1 << g.grid.bits) - 1)) * g.grid.tick
            tallies[k, 3 - chain.axis] = g.y[chain.active] * g.grid.tick
            _snapshot(g, chain.axis, frames[k])
    return True


class DiskChains(EventChains):
    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.graph = Graph.allocate(parameters.N, parameters.L, parameters.lanes if values.h_ff else 0)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        build(self.graph, self.grid.to_ticks(positions[:, 0]), self.grid.to_ticks(positions[:, 1]))
        self.start_clocks(seed)

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        density = self.parameters.density
        if not _sample(
            self.graph, self.chain, self.streams, self.waits, density, due, interval, tallies, frames
        ):
            raise ValueError("the disks are jammed: a ring of touching disks spans the box")

    def snapshot(self, frame: Array) -> None:
        _take_snapshot(self.graph, int(self.chain["axis"][0]), frame)

    @property
    def positions(self) -> Array:
        g, axis = self.graph, int(self.chain["axis"][0])
        positions = np.empty((len(g.nodes), 2))
        positions[g.label, axis] = self.grid.to_positions(g.nodes["x"])
        positions[g.label, 1 - axis] = self.grid.to_positions(g.y)
        return positions

    def state(self) -> dict[str, Array]:
        g = self.graph
        return super().state() | {"along": g.nodes["x"].copy(), "across": g.y.copy(), "label": g.label.copy()}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        rebuild(self.graph, state["along"], state["across"], state["label"])


@kernel
def _take_snapshot(g: Graph, axis: int, frame: Array) -> None:
    _snapshot(g, axis, frame)
