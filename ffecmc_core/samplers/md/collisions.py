"""The event loop. Coordinates are fractions of the sides, as in `verlet_lists`.

A particle is a *line*: its velocity, and the point where it would have been at time 0. So the time at which two collide
follows from their lines alone, and no trajectory depends on the neighbour lists, the slots or the queue. Each particle
has one next event, a collision or the exit from its shell; a tournament tree gives the earliest in O(log N).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from ...compiled import Array
from ...compiled.compiler import inline, kernel
from ...compiled.doubles import as_doubles, least, put_record, records_at, spread, wholes
from ...compiled.intrinsics import pick, prefetch
from ...compiled.vectors import WIDTH, lesser, roots, where, words_at
from ...neighbours.contact import pair_diameter
from ...neighbours.verlet_lists import Point, VerletLists, add_along_axes, along, anchor, between, dot, record

_FAR, _EXIT = 1e100, -1
EVENT = np.dtype([(name, "<i4") for name in ("partner", "partner_hits", "hits")])
"""A collision stands only if the partner has still had `partner_hits` collisions."""


class System(NamedTuple):
    velocities: Array
    """A record for each slot, as the points of the lines are in `VerletLists`."""
    events: Array
    tree: Array
    """Pairs of a time's bits and a slot. Slot i's is pair N + i, and pair k is the earlier of 2k and 2k + 1."""
    clock: Array
    virial_parts: Array
    """The clock's virial, along each axis."""
    lead: float
    """How far ahead of a particle its shell is centred."""


@inline
def _collision_times(g: VerletLists, s: System, here: Point, v: Point, now: float, start: int) -> Any:
    """With WIDTH members of a list; NaN or far for those that it misses. It has the same bits from either side."""
    x, y, z, size = records_at(g.points, g.shape, g.lists.members, start)
    vx, vy, vz, _ = records_at(s.velocities, g.shape, g.lists.members, start)
    x, y, z, u = x - here[0], y - here[1], z - here[2], (vx - v[0], vy - v[1], vz - v[2], size)
    d = x - wholes(x + u[0] * now), y - wholes(y + u[1] * now), z - wholes(z + u[2] * now), size
    slowness = 1.0 / dot(g, u, u)
    nearest = (0.0 - dot(g, d, u)) * slowness  # the time of the closest approach
    miss, pair = along(d, nearest, u), pair_diameter(g.rule, size, here[3])
    gap = g.diameter * g.diameter - dot(g, miss, miss) if len(g.shape) == 2 else pair * pair - dot(g, miss, miss)
    return where(nearest < now, _FAR, nearest - roots(gap * slowness))


@inline
def _exit_time(g: VerletLists, i: int, here: Point, v: Point, now: float) -> float:
    d = between(record(g, g.anchors, i), along(here, now, v))
    outward, squared = dot(g, d, v), dot(g, v, v)
    room = max(0.0, outward * outward + squared * (g.radius * g.radius - dot(g, d, d)))
    return float(now + (math.sqrt(room) - outward) / squared) if squared else _FAR


@inline
def _schedule(s: System, i: int, time: float) -> None:
    """Times that are not negative are in the order of their bits."""
    k, key, winner, one = uint64(2 * (len(s.events) + i)), np.float64(time).view(int64), int64(i), uint64(1)
    while k > 2:
        s.tree[k], s.tree[k + one] = key, winner
        other = k ^ uint64(2)
        is_first = s.tree[other] < key
        key, winner = pick(is_first, s.tree[other], key), pick(is_first, s.tree[other + one], winner)
        k = k >> uint64(2) << one
    s.tree[2], s.tree[3] = key, winner


@inline
def _predict(g: VerletLists, s: System, i: Any, now: float) -> None:
    here, v, first = record(g, g.points, i), record(g, s.velocities, i), i * g.lists.room
    times, partners = spread(_exit_time(g, i, here, v, now)), spread(_EXIT)
    for start in range(first, first + g.lists.counts[uint64(i)], WIDTH):
        found = lesser(_collision_times(g, s, here, v, now, start), times)
        times, partners = found, where(found < times, as_doubles(words_at(g.lists.members, start)), partners)
    time = least(times)
    event, j = s.events[uint64(i)], int(least(where(times > time, _FAR, partners)))
    event.partner, event.partner_hits = j, s.events[uint64(max(j, 0))].hits
    _schedule(s, i, max(time, now))


@kernel
def predict_all(g: VerletLists, s: System, now: float) -> None:
    for i in range(len(s.events)):
        _predict(g, s, i, now)


@inline
def _collide(g: VerletLists, s: System, i: Any, j: Any, now: float) -> float:
    """Exchange the momentum along the line of centres, and give the virial Δp·r."""
    a, b, v, w = record(g, g.points, i), record(g, g.points, j), record(g, s.velocities, i), record(g, s.velocities, j)
    d = between(along(a, now, v), along(b, now, w))
    virial = dot(g, d, along(v, -1.0, w))
    share = virial / dot(g, d, d)
    add_along_axes(g, s.virial_parts, share, d)
    for slot, point, velocity, change in ((i, a, v, -share), (j, b, w, share)):
        put_record(s.velocities, g.shape, slot, along(velocity, change, d))
        put_record(g.points, g.shape, slot, along(point, -change * now, d))
        s.events[uint64(slot)].hits += 1
    return float(virial)


@kernel
def run(g: VerletLists, s: System, until: float) -> tuple[float, bool]:
    """Gives the time reached, and whether the lists had room. If not, they must be built again."""
    clock = s.clock[0]
    while True:
        now, i = int64(s.tree[2]).view(np.float64), s.tree[3]
        if now >= until:
            return until, True
        j, changed = int64(s.events[uint64(i)].partner), 1
        prefetch(g.lists.members, i * g.lists.room)
        prefetch(g.lists.members, j * g.lists.room)
        if j == _EXIT:
            v = record(g, s.velocities, i)
            if not anchor(g, i, along(record(g, g.points, i), now + s.lead / math.sqrt(dot(g, v, v)), v)):
                return now, False
        elif s.events[uint64(j)].hits == s.events[uint64(i)].partner_hits:
            clock.virial += _collide(g, s, i, j, now)
            clock.collisions, changed = clock.collisions + 1, 2
        for k in range(changed):
            _predict(g, s, j if k else i, now)
