"""The event loop. The active particle goes in *flights*, each to a collision, a fixed time or a longest length.

A flight that a sample interrupts is not yet made: the state holds how much of it has passed, and it is worked out
again. Flights take their exact time, and the clock books its whole ticks.

Swaps and new velocities come between *epochs*.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy import int64, uint64

from ....compiled import Array, random_streams, zeros
from ....compiled.compiler import inline, kernel
from ....compiled.doubles import put_record
from ....compiled.intrinsics import CACHED, prefetch, rarely
from ....compiled.vectors import WIDTH
from ....neighbours.verlet_lists import (
    Point,
    VerletLists,
    add_along_axes,
    along,
    anchor,
    between,
    dot,
    first_hit,
    is_outside,
    longest_flight,
    record,
    record_length,
    slots_of,
)
from ....settings.parameters import Parameters, Values
from ...moves.between_flights import draw_velocities, swap
from ...moves.cascades import Ranks, Swapping
from ...moves.swaps import MOST_TRIALS
from ..clocks import BURST, NEVER, begin_chain
from .rules import (
    FORWARD,
    MEAN_SQUARE_SPEED,
    NEWTONIAN,
    REFLECTIVE,
    direction,
    exchanged,
    forwarded,
    reflected,
)

_TICKS = 2**31  # in which the mean speed covers a diameter
_EPOCH = 4  # sweeps, at most
_GOING, _CROWDED, _JAMMED = range(3)
_TIMES = ("chain_time", "chain_left", "epoch_time", "epoch_left", "passed")
_COUNTS = ("active", "random_time", "epochs", "epochs_per_redraw", "events")
_CHAIN = np.dtype([(n, "<i8") for n in _TIMES + _COUNTS] + [(n, "<f8") for n in ("longest", "virial", "swaps_due")])


class State(NamedTuple):
    rule: int
    tick: float
    """In units of L, as are the `longest` flight and the `virial`."""
    chain: Array
    """Its `active` is a slot."""
    streams: Array
    velocities: Array
    """A record for each slot; unless the rule is Newtonian, one record, for the active particle."""
    laps: Array
    slots: Array
    """For each number."""
    virial_parts: Array
    """The `virial`, shared among the axes by the squares of the collisions' normals."""
    diameters: Array
    """For each number; empty if they are equal."""
    ranks: Ranks
    most_swaps: int
    """In one call."""
    swaps: float
    """For each epoch."""


@inline
def _wrapped(point: Point) -> Point:
    return point[0] - np.floor(point[0]), point[1] - np.floor(point[1]), point[2] - np.floor(point[2]), point[3]


@inline
def _move(g: VerletLists, s: State, i: int, there: Point) -> None:
    put_record(g.points, g.shape, i, _wrapped(there))
    if np.floor(there[0]) != 0 or np.floor(there[1]) != 0 or (len(g.shape) > 2 and np.floor(there[2]) != 0):
        for axis in range(g.dimension):
            s.laps[i, axis] += math.floor(there[axis])


@inline
def _fetch_neighbours(g: VerletLists, s: State, i: int) -> None:
    """One of them is the next to be active, which in a large box would wait for memory."""
    room, length = g.lists.room, len(g.shape)
    for k in range(min(room, WIDTH * (g.dimension - 1))):
        j = int64(g.lists.members[uint64(i * room + k)])
        prefetch(g.lists.members, j * room)
        prefetch(g.lists.counts, j)
        prefetch(g.anchors, j * length)
        prefetch(s.velocities, j * length * (s.rule == NEWTONIAN))


@inline
def _flights(g: VerletLists, s: State, ticks: int) -> tuple[int, int]:
    """It runs for up to `ticks` within one chain and epoch. Gives the ticks that are left, and how it went."""
    chain, per_box = s.chain[0], 1 / s.tick
    i, left, until = chain.active, ticks + chain.passed, min(chain.chain_left, chain.epoch_left)
    v, longest = record(g, s.velocities, i * (s.rule == NEWTONIAN)), chain.longest
    time, events, virial, outcome = 0, 0, chain.virial, _GOING
    while time < until and events < BURST:
        here = record(g, g.points, i)
        flight, j = first_hit(g, i, here, v, 0)
        if len(s.slots) > 2 * CACHED:
            _fetch_neighbours(g, s, i)
        hits = flight * flight * dot(g, v, v) < longest * longest
        if rarely(not hits):  # as branches, these two checks do not delay the next event
            flight = longest / math.sqrt(dot(g, v, v))
        step = int(min(flight * per_box, 2.0**62))
        if rarely(step >= until - time):
            step, flight, hits = until - time, (until - time) * s.tick, False
        there = along(here, flight, v)
        if is_outside(g, i, there):
            if anchor(g, i, there):
                continue
            outcome = _CROWDED
            break
        if step >= left:
            ticks = 0
            break
        _move(g, s, i, there)
        time, left = time + step, left - step
        if hits:
            d = along(between(here, record(g, g.points, j)), -flight, v)
            virial, events = virial + dot(g, v, d), events + 1
            add_along_axes(g, s.virial_parts, dot(g, v, d) / dot(g, d, d), d)
            if s.rule == NEWTONIAN:
                v = exchanged(g, v, d, s.velocities, i, j)
            else:
                v = reflected(g, v, d) if s.rule == REFLECTIVE else forwarded(g, v, d, s.streams)
            i = j
    put_record(s.velocities, g.shape, i * (s.rule == NEWTONIAN), v)
    chain.active, chain.virial, chain.events = i, virial, chain.events + events
    chain.chain_left -= time * (chain.chain_time != NEVER)
    chain.epoch_left -= time
    chain.passed, left = (0, left) if ticks else (left, 0)
    return left, _JAMMED if events == BURST and time < _TICKS // 10 else outcome


@kernel
def _advance(g: VerletLists, s: State, ticks: int) -> tuple[int, int]:
    chain, outcome = s.chain[0], _GOING
    while ticks > 0 and outcome == _GOING:
        if chain.epoch_left == 0:
            if s.rule == NEWTONIAN and chain.epochs % chain.epochs_per_redraw == 0:
                draw_velocities(g, s.velocities, s.streams, MEAN_SQUARE_SPEED[g.dimension - 2], True)
            chain.swaps_due += s.swaps * (chain.epochs > 0)
            chain.epochs, chain.epoch_left = chain.epochs + 1, chain.epoch_time
        if chain.swaps_due >= 1:
            made, fits = swap(g, s.slots, s.diameters, s.ranks, s.streams, min(int(chain.swaps_due), s.most_swaps))
            chain.swaps_due -= made
            if not fits or chain.swaps_due >= 1:
                return ticks, _GOING if fits else _CROWDED
        if chain.chain_left == 0:
            begin_chain(chain, s.streams, len(s.slots))
            if s.rule != NEWTONIAN:
                put_record(s.velocities, g.shape, 0, direction(g, s.streams))
        ticks, outcome = _flights(g, s, ticks)
    return ticks, outcome


@inline
def _active_place(g: VerletLists, s: State) -> Point:
    """Beyond the box, if the flight that is under way has left it."""
    chain = s.chain[0]
    v = record(g, s.velocities, chain.active * (s.rule == NEWTONIAN))
    return along(record(g, g.points, chain.active), chain.passed * s.tick, v)


@kernel
def _snapshot(g: VerletLists, s: State, sides: Array, frame: Array) -> None:
    """In order of slot."""
    for axis in range(min(len(frame), g.dimension)):
        side = sides[axis]
        for i in range(len(s.slots)):
            frame[axis, i] = g.points[len(g.shape) * i + axis] * side
        frame[axis, s.chain[0].active] = _wrapped(_active_place(g, s))[axis] * side
    for number in range(len(s.slots) if len(frame) > g.dimension else 0):
        frame[-1, s.slots[number]] = s.diameters[number]


class ObliqueChains(Swapping):
    rule: ClassVar[int]

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        N, D = parameters.N, parameters.dimension
        self.ticks_per_sweep = values.sweep_time * _TICKS
        self.chain, self.length = np.zeros(1, _CHAIN), record_length(parameters.dimension, self.diameters)
        self.arrays = {
            "chain": self.chain,
            "streams": random_streams.seeded(np.random.SeedSequence(0)),
            "velocities": zeros(self.length * (N if self.rule == NEWTONIAN else 1)),
            "laps": np.zeros((N, D), np.int32),
            "slots": np.zeros(N, np.uint32),
            "virial_parts": np.zeros(3),
        }

    def _place(self, places: Array, room: float = WIDTH) -> None:
        """The places are in order of slot, and fractions of the sides."""
        p, slots = self.parameters, self.arrays["slots"]
        longest, room = float(self.chain["longest"][0]), max(room + WIDTH, 1.25 * room)
        self.verlet = VerletLists.holding(
            p.L, p.model.box.proportions, longest, room, places[slots], p.model.pairs.sizes(self.diameters), slots
        )
        swaps = p.swaps * p.N * int(self.chain["epoch_time"][0]) / self.ticks_per_sweep
        diameters = self.diameters if p.model.is_mixed else np.empty(0)
        fields: dict[str, Any] = {**self.arrays, "diameters": diameters, "ranks": self.ranks}
        self._state = State(self.rule, 1 / (_TICKS * p.L), **fields, swaps=swaps, most_swaps=MOST_TRIALS)

    @property
    def _points(self) -> Array:
        return self.verlet.points.reshape(-1, self.length)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        p, chain, tau = self.parameters, self.chain[0], self.values.tau_chain
        chain["chain_time"] = NEVER if math.isinf(tau) else max(1, round(tau * _TICKS))
        chain["random_time"] = p.chain.startswith("random")
        epochs = math.ceil(p.redraw_every / _EPOCH) if p.redraw_every else NEVER
        chain["epoch_time"] = max(1, self.ticks(p.redraw_every / epochs if p.redraw_every else _EPOCH))
        longest = longest_flight(self.values.sweep_time / p.N, p.model.box.sides, p.model.box.sides, p.model.largest)
        chain["epochs_per_redraw"], chain["longest"] = epochs, longest / p.L
        self.arrays["streams"][:] = random_streams.seeded(seed)
        self.arrays["slots"][:] = slots = slots_of(positions)
        self._place(positions[np.argsort(slots)] / p.sides)

    def advance(self, ticks: int) -> None:
        while ticks:
            ticks, outcome = _advance(self.verlet, self._state, ticks)
            if outcome == _JAMMED:
                raise ValueError(f"the {self.parameters.model.name} are jammed: a ring of touching ones spans the box")
            if outcome == _CROWDED:
                self._place(self._points[:, : self.parameters.dimension], self.verlet.lists.room)

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        p, chain = self.parameters, self.chain[0]
        virials = chain["virial"], *(p.dimension * self._state.virial_parts)
        chain["virial"] = self._state.virial_parts[:] = 0
        squared = MEAN_SQUARE_SPEED[p.dimension - 2] if self.rule == NEWTONIAN else 1
        return tuple(p.density * (1 + virial / (squared * ticks * self._state.tick)) for virial in virials)

    def snapshot(self, frame: Array) -> None:
        _snapshot(self.verlet, self._state, self.parameters.sides, frame)

    @property
    def events(self) -> int:
        return int(self.chain["events"][0])

    def _unwrapped(self) -> Array:
        """In order of number, as fractions of the sides, with the flight that is under way."""
        D, chain = self.parameters.dimension, self.chain[0]
        places, velocities = self._points[:, :D].copy(), self.arrays["velocities"].reshape(-1, self.length)
        places[chain["active"]] += (
            chain["passed"] * self._state.tick * velocities[chain["active"] % len(velocities), :D]
        )
        return places[self.arrays["slots"]]

    def _laps(self) -> Array:
        laps: Array = self.arrays["laps"][self.arrays["slots"]] + np.floor(self._unwrapped()).astype(np.int32)
        return laps

    @property
    def positions(self) -> Array:
        sides = self.parameters.sides
        positions: Array = (self._unwrapped() % 1 * sides).clip(0, np.nextafter(sides, 0))
        return positions

    def state(self) -> dict[str, Array]:
        return super().state() | {"places": self._points[:, : self.parameters.dimension].copy()}

    def restore(self, state: Mapping[str, Array]) -> None:
        shared = np.full(3, state["chain"]["virial"][0] / self.parameters.dimension)  # format 2 had only the sum
        super().restore({"virial_parts": shared, **state})
        self._place(state["places"])


class Reflective(ObliqueChains):
    rule = REFLECTIVE


class Forward(ObliqueChains):
    rule = FORWARD


class Newtonian(ObliqueChains):
    rule = NEWTONIAN
