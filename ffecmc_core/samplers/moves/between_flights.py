"""What happens between *epochs*, while no particle is in flight: swaps, and new velocities."""

import math

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline, kernel
from ...compiled.doubles import put_record
from ...compiled.random_streams import two_normals
from ...neighbours.verlet_lists import (
    VerletLists,
    along,
    anchor,
    dot,
    from_lengths,
    has_outgrown_list,
    overlaps,
    record,
    scaled,
)
from .cascades import Ranks
from .swaps import CROWDED, EXCHANGED, REFUSED, both_may_overlap, exchange, swap_move


@inline
def try_exchange(structure: tuple[VerletLists, Array], diameters: Array, small: int, large: int, _: float) -> int:
    g, slots = structure
    sizes, i, j = g.points[3::4], int(np.int64(slots[small])), int(np.int64(slots[large]))
    exchange(sizes, i, j)
    if overlaps(g, i) or (both_may_overlap(g.rule) and overlaps(g, j)):
        exchange(sizes, i, j)
        return REFUSED
    exchange(diameters, small, large)
    for slot in (i, j):
        if has_outgrown_list(g, slot) and not anchor(g, slot, record(g, g.points, slot)):
            return CROWDED
    return EXCHANGED


_swap = swap_move(try_exchange, soft=False)


@kernel
def swap(g: VerletLists, slots: Array, diameters: Array, ranks: Ranks, streams: Array, trials: int) -> tuple[int, bool]:
    """Gives the trials made, and whether the lists had room. If not, it stops, and they must be built again."""
    return _swap((g, slots), diameters, ranks, streams, trials)


@kernel
def draw_velocities(g: VerletLists, velocities: Array, streams: Array, mean_square: float, at_rest: bool) -> None:
    """Maxwell's, with exactly that mean square; and with no total momentum, if the whole is `at_rest`."""
    N, total, squares = len(velocities) // len(g.shape), (0.0, 0.0, 0.0, 0.0), 0.0
    for i in range(N):
        x, y = two_normals(streams)
        v = from_lengths(g, x, y, two_normals(streams)[0] if g.dimension == 3 else 0.0)
        put_record(velocities, g.shape, i, v)
        total, squares = along(total, 1.0 if at_rest else 0.0, v), squares + dot(g, v, v)
    scale = math.sqrt(N * mean_square / (squares - dot(g, total, total) / N))
    for i in range(N):
        put_record(velocities, g.shape, i, scaled(scale, along(record(g, velocities, i), -1 / N, total)))
