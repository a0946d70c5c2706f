"""Newtonian chains in domains. The active particle is reflected by a standing one and by its domain's walls.

An event has to wait for the last one's result. So a thread steps several domains in turn, and the CPU overlaps them.
As in `chains.oblique`, a flight that a sample interrupts is not yet made. Times are in diameters, within an epoch.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiled import Array, threads
from ...compiled.compiler import inline, kernel, subroutine
from ...compiled.doubles import put_record
from ...compiled.intrinsics import prefetch, rarely, take_ticket
from ...compiled.random_streams import below, uniform
from ...models.hard import Hard
from ...neighbours.verlet_lists import (
    Point,
    VerletLists,
    add_along_axes,
    along,
    anchor,
    between,
    dot,
    first_hit,
    is_outside,
    record,
    scaled,
)
from ...settings.parameters import Parameters, Values
from ..chains.clocks import BURST
from ..chains.oblique.rules import MEAN_SQUARE_SPEED, exchanged, reflected
from ..moves.between_flights import draw_velocities
from .driver import InDomains
from .tiles import Rows, Tiles, fetch_domain, is_beyond_walls, wall

_LANES = {2: 8, 3: 4}  # for each dimension: the domains that a thread steps in turn
_GOING, _ARRIVED, _CROWDED, _JAMMED = range(4)
_NO_WALL = -1
_TIMES = ("time", "<f8"), ("chain_end", "<f8"), ("goal", "<f8")
"""Up to which the flights are made; at which the chain ends; and which the clock has reached."""


class Chains(NamedTuple):
    own: Array
    """A record for each domain. Its `active` is counted from the domain's first row."""
    streams: Array
    longest: float
    chain_time: float
    random_time: bool
    now: float
    end: float
    """For each moving particle of a domain: the time that is to be reached, and that of the epoch."""


@subroutine
def _to_wall(tiles: Tiles, domain: int, here: Point, v: Point, flight: float) -> tuple[float, int]:
    """The time to the first wall and its axis, if the flight reaches one."""
    first = _NO_WALL
    for axis in range(3):
        if v[axis]:
            time = max(0.0, (wall(tiles, domain, v[axis] > 0, axis) - here[axis]) / v[axis])
            if time < flight:
                flight, first = time, axis
    return flight, first


@subroutine
def _begin_chain(s: Chains, domain: int, moving: int) -> None:
    """The end of the epoch ends it too."""
    chain, streams = s.own[domain], s.streams[domain]
    chain.active = below(streams, moving)
    time = s.chain_time * uniform(streams) if s.random_time else s.chain_time
    chain.chain_end = min(chain.time + time, s.end * moving)


@inline
def _collide(g: VerletLists, rows: Rows, chain: Any, i: int, j: int, v: Point, d: Point, stands: bool) -> None:
    add_along_axes(g, chain.virial_parts, dot(g, v, d) / dot(g, d, d), d)
    if stands:
        put_record(rows.velocities, g.shape, i, scaled(-1.0, reflected(g, v, d)))
    else:
        put_record(rows.velocities, g.shape, j, exchanged(g, v, d, rows.velocities, i, j))
        chain.active, chain.events = chain.hit, chain.events + 1


@inline
def _aim(g: VerletLists, rows: Rows, chain: Any, domain: int) -> None:
    first = domain * rows.room
    i = first + chain.active
    chain.flight, chain.hit = first_hit(g, i, record(g, g.points, i), record(g, rows.velocities, i), first)
    j = first + chain.hit
    prefetch(g.lists.members, j * g.lists.room)
    prefetch(g.lists.counts, j)
    prefetch(g.anchors, j * len(g.shape))
    prefetch(rows.velocities, j * len(g.shape))


@inline
def _fly(g: VerletLists, tiles: Tiles, rows: Rows, s: Chains, domain: int) -> int:
    """Make the flight that `_aim` has found, unless it outlasts the goal. Gives the chain's state."""
    chain, first, moving, axis = s.own[np.uint64(domain)], domain * rows.room, rows.moving[np.uint64(domain)], _NO_WALL
    i, flight = first + chain.active, chain.flight
    here, v = record(g, g.points, i), record(g, rows.velocities, i)
    hits = flight * flight * dot(g, v, v) < s.longest * s.longest
    if rarely(not hits):
        flight = s.longest / math.sqrt(dot(g, v, v))
    if rarely(is_beyond_walls(tiles, g.shape, domain, along(here, flight, v))):
        flight, axis = _to_wall(tiles, domain, here, v, flight)
    time = chain.time + flight
    if rarely(time >= chain.chain_end):
        time, flight, hits, axis = chain.chain_end, chain.chain_end - chain.time, False, _NO_WALL
    there = along(here, flight, v)
    if rarely(is_outside(g, i, there)):
        return _GOING if anchor(g, i, there) else _CROWDED
    if rarely(time > chain.goal):
        return _ARRIVED
    put_record(g.points, g.shape, i, there)
    chain.time = time
    if rarely(axis != _NO_WALL):
        rows.velocities[len(g.shape) * i + axis] *= -1
    elif hits:
        j = first + chain.hit
        _collide(g, rows, chain, i, j, v, between(there, record(g, g.points, j)), chain.hit >= moving)
    elif time == chain.chain_end:
        if time == s.end * moving:
            return _ARRIVED
        _begin_chain(s, domain, moving)
    return _GOING


@inline
def _in_turn(g: VerletLists, tiles: Tiles, rows: Rows, s: Chains, batch: range) -> int:
    """Up to BURST flights in each domain."""
    for _ in range(BURST):
        going = False
        for domain in batch:
            if s.own[np.uint64(domain)].state == _GOING:
                _aim(g, rows, s.own[np.uint64(domain)], domain)
        for domain in batch:
            if s.own[np.uint64(domain)].state == _GOING:
                s.own[np.uint64(domain)].state, going = _fly(g, tiles, rows, s, domain), True
        if not going:
            return _ARRIVED
    return _GOING


@inline
def _bring_up(g: VerletLists, tiles: Tiles, rows: Rows, s: Chains, batch: range) -> None:
    for domain in batch:
        chain, moving = s.own[domain], rows.moving[domain]
        chain.goal, chain.mark = s.now * moving, chain.time
        chain.state = _GOING if chain.time < s.end * moving else _ARRIVED
        if chain.goal - chain.time > s.longest * moving / 16:  # it will meet a good part of them
            fetch_domain(g, rows, domain)
        if chain.state == _GOING and chain.chain_end == 0:
            _begin_chain(s, domain, moving)
    while _in_turn(g, tiles, rows, s, batch) == _GOING:
        for domain in batch:
            chain = s.own[domain]
            if chain.state == _GOING and chain.time < chain.mark + min(0.1, s.chain_time):
                chain.state = _JAMMED
            chain.mark = chain.time


@kernel
def _advance(g: VerletLists, tiles: Tiles, tickets: Array, rows: Rows, s: Chains, batches: int) -> None:
    """The domains are taken in so many batches, each of which one thread steps in turn."""
    k = take_ticket(tickets)
    while k < batches:
        _bring_up(g, tiles, rows, s, range(k * len(s.own) // batches, (k + 1) * len(s.own) // batches))
        k = take_ticket(tickets)


@kernel
def _mean_square(g: VerletLists, velocities: Array) -> float:
    count, total = len(velocities) // len(g.shape), 0.0
    for i in range(count):
        total += dot(g, record(g, velocities, i), record(g, velocities, i))
    return total / count


class NewtonianInDomains(InDomains):
    has_velocities = True
    saved = (("active", "<i8"), ("events", "<i8"), *_TIMES, ("virial_parts", "(3,)<f8"))
    working = (("state", "<i8"), ("hit", "<i8"), ("flight", "<f8"), ("mark", "<f8"))

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        p, every = parameters, parameters.redraw_every
        assert isinstance(p.model, Hard)
        # A collision with a standing particle is no event, so a sweep takes longer than in an uncut box.
        self._tick = values.sweep_time / p.N / p.cut.moving_partners(p.model.collision_diameter)
        self._epochs_per_redraw = math.ceil(every / super()._epoch_sweeps()) if every else 0
        self.arrays["time_since_sample"] = np.zeros(1)

    def _epoch_sweeps(self) -> float:
        every = self.parameters.redraw_every
        return every / self._epochs_per_redraw if every else super()._epoch_sweeps()

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        super().start(positions, seed)
        drawn = np.zeros((self.parameters.N, self.box.length))
        draw_velocities(self.box.lists(), drawn.ravel(), self.streams[0], self._mean_square_speed, False)
        self.box.records["velocities"][self.box.rows.in_use] = drawn

    @property
    def _mean_square_speed(self) -> float:
        return MEAN_SQUARE_SPEED[self.parameters.dimension - 2]

    def _redraw(self, domain: int) -> None:
        """The moving particles keep their energy."""
        first, g = domain * self.box.rows.room, self.box.lists()
        if len(velocities := self.box.records["velocities"][first : first + self.box.rows.moving[domain]].ravel()):
            draw_velocities(g, velocities, self.streams[domain], _mean_square(g, velocities), False)

    def _between_epochs(self) -> None:
        self.arrays["time_since_sample"] += math.fsum(self.own["goal"])
        self.own["time"] = self.own["chain_end"] = self.own["goal"] = 0
        if self._epochs_per_redraw and self.clock["epochs"][0] % self._epochs_per_redraw == 0:
            threads.each(self._redraw, range(len(self.own)), self.parameters.most_threads)

    def _run(self) -> bool:
        p, clock = self.parameters, self.clock[0]
        each = self._tick / (p.N * p.cut.moving_share)
        times = self.values.tau_chain, p.chain.startswith("random"), each * clock["passed"], each * clock["epoch"]
        count, chains = threads.count(p.most_threads), Chains(self.own, self.streams, self.box.longest, *times)
        for_each_thread = math.ceil(p.domains / (_LANES[p.dimension] * count))
        self.box.in_threads(_advance, self.box.rows, chains, min(p.domains, count * for_each_thread))
        if (self.own["state"] == _JAMMED).any():
            raise ValueError(f"the {p.model.name} are jammed: a row of touching ones spans a domain")
        return not (self.own["state"] == _CROWDED).any()

    def _flights(self) -> tuple[Array, Array]:
        return self.own["active"].copy(), self.own["goal"] - self.own["time"]

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        """The virial has the collisions with standing particles too, and is divided by the time that is expected.

        The time that the domains have really had scatters round that, with the number of particles in the borders. The
        last term takes that noise out, and its mean is zero.
        """
        p, expected, running = self.parameters, ticks * self._tick, math.fsum(self.own["goal"])
        had, self.arrays["time_since_sample"][0] = self.arrays["time_since_sample"][0] + running, -running
        parts = [math.fsum(part) / (self._mean_square_speed * expected) for part in self.own["virial_parts"].T]
        self.own["virial_parts"] = 0
        noise = (self.values.pressure - p.density) * (had / expected - 1)
        return tuple(p.density * (1 + one) - noise for one in (math.fsum(parts), *(p.dimension * x for x in parts)))
