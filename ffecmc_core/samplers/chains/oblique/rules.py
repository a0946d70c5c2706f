"""Velocities: how they are drawn, and what a collision does to them. d goes from the active particle to the one hit.

Velocities arrive in proportion to their part along d. A rule keeps the distribution if they also leave so.
"""

import math

from ....compiled import Array
from ....compiled.axes import stretched
from ....compiled.compiler import inline
from ....compiled.doubles import put_record
from ....compiled.random_streams import uniform
from ....neighbours.verlet_lists import Point, VerletLists, along, dot, from_lengths, record, scaled

REFLECTIVE, FORWARD, NEWTONIAN = range(3)
MEAN_SQUARE_SPEED = 4 / math.pi, 3 * math.pi / 8
"""For Newtonian disks and spheres. Their mean speed is then 1, so that a chain's time is its mean length.

The velocities have exactly that mean square, by which the pressure is divided."""


@inline
def reflected(g: VerletLists, v: Point, d: Point) -> Point:
    """Bernard, Krauth and Wilson, Phys. Rev. E 80, 056704 (2009)."""
    return along(scaled(-1.0, v), 2 * dot(g, v, d) / dot(g, d, d), d)


@inline
def forwarded(g: VerletLists, v: Point, d: Point, streams: Array) -> Point:
    """Reflected, with a new size for its part across d (Michel, Durmus and Sénécal, JCGS 29, 689, 2020)."""
    u, squared = uniform(streams), dot(g, d, d)
    if g.dimension == 2:
        ahead, aside = math.sqrt(1 - u * u), math.copysign(u, v[0] * d[1] - v[1] * d[0])
        normal = -stretched(g.metric, d[1], 1), stretched(g.metric, d[0], 0), 0.0, 0.0  # the box has the area 1
        return scaled(1 / math.sqrt(squared), along(scaled(ahead, d), aside, normal))
    across = along(scaled(-squared, v), dot(g, v, d), d)
    if dot(g, across, across) == 0:
        return v
    return along(scaled(math.sqrt((1 - u) / squared), d), math.sqrt(u / dot(g, across, across)), across)


@inline
def exchanged(g: VerletLists, v: Point, d: Point, velocities: Array, i: int, j: int) -> Point:
    """j's velocity, after i and j exchange their parts along d (Klement and Engel, JCP 150, 174108, 2019)."""
    other = record(g, velocities, j)
    share = dot(g, along(v, -1.0, other), d) / dot(g, d, d)
    put_record(velocities, g.shape, i, along(v, -share, d))
    return along(other, share, d)


@inline
def direction(g: VerletLists, streams: Array) -> Point:
    """At random."""
    while True:
        x, y = 2 * uniform(streams) - 1, 2 * uniform(streams) - 1
        v = from_lengths(g, x, y, 2 * uniform(streams) - 1 if g.dimension == 3 else 0.0)
        if dot(g, v, v) < 1:
            return scaled(1 / math.sqrt(dot(g, v, v)), v)
