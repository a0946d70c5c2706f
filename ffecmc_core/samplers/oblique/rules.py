"""Velocities: how they are drawn, and what a collision does to them. d goes from the active particle to the one hit.

Velocities arrive in proportion to their part along d. A rule keeps the distribution if they also leave so.
"""

import math

from ...numerics import Array
from ...numerics.compiler import inline, kernel
from ...numerics.doubles import put_record
from ...numerics.random_streams import two_normals, uniform
from .shells import Point, Shells, along, dot, record

REFLECTIVE, FORWARD, NEWTONIAN = range(3)
MEAN_SQUARE_SPEED = 4 / math.pi, 3 * math.pi / 8
"""Of Newtonian disks and spheres. Their mean speed is then 1, so that a chain's time is its mean length."""


@inline
def _scaled(factor: float, a: Point) -> Point:
    return factor * a[0], factor * a[1], factor * a[2], 0.0


@inline
def reflected(g: Shells, v: Point, d: Point) -> Point:
    """Bernard, Krauth and Wilson, Phys. Rev. E 80, 056704 (2009)."""
    return along(_scaled(-1.0, v), 2 * dot(g, v, d) / dot(g, d, d), d)


@inline
def forwarded(g: Shells, v: Point, d: Point, streams: Array) -> Point:
    """Reflected, with a new size for its part across d (Michel, Durmus and Sénécal, JCGS 29, 689, 2020)."""
    u, squared = uniform(streams), dot(g, d, d)
    if g.dimension == 2:
        ahead, aside = math.sqrt(1 - u * u), math.copysign(u, v[0] * d[1] - v[1] * d[0])
        return _scaled(1 / math.sqrt(squared), along(_scaled(ahead, d), aside, (-d[1], d[0], 0.0, 0.0)))
    across = along(_scaled(-squared, v), dot(g, v, d), d)
    if dot(g, across, across) == 0:
        return v
    return along(_scaled(math.sqrt((1 - u) / squared), d), math.sqrt(u / dot(g, across, across)), across)


@inline
def exchanged(g: Shells, v: Point, d: Point, velocities: Array, i: int, j: int) -> Point:
    """That of j, once the two have exchanged their parts along d (Klement and Engel, JCP 150, 174108, 2019)."""
    other = record(g, velocities, j)
    share = dot(g, along(v, -1.0, other), d) / dot(g, d, d)
    put_record(velocities, g.shape, i, along(v, -share, d))
    return along(other, share, d)


@inline
def direction(g: Shells, streams: Array) -> Point:
    """At random."""
    while True:
        x, y = 2 * uniform(streams) - 1, 2 * uniform(streams) - 1
        v = x, y, 2 * uniform(streams) - 1 if g.dimension == 3 else 0.0, 0.0
        if dot(g, v, v) < 1:
            return _scaled(1 / math.sqrt(dot(g, v, v)), v)


@kernel
def draw_velocities(g: Shells, velocities: Array, streams: Array) -> None:
    """Maxwell's, with no total momentum and exactly the MEAN_SQUARE_SPEED, by which the pressure is divided."""
    N, total, squares = len(velocities) // len(g.shape), (0.0, 0.0, 0.0, 0.0), 0.0
    for i in range(N):
        x, y = two_normals(streams)
        v = x, y, two_normals(streams)[0] if g.dimension == 3 else 0.0, 0.0
        put_record(velocities, g.shape, i, v)
        total, squares = along(total, 1.0, v), squares + dot(g, v, v)
    scale = math.sqrt(N * MEAN_SQUARE_SPEED[g.dimension - 2] / (squares - dot(g, total, total) / N))
    for i in range(N):
        put_record(velocities, g.shape, i, _scaled(scale, along(record(g, velocities, i), -1 / N, total)))
