"""Particles in cells, as linked lists or sorted by counting."""

from typing import NamedTuple, Self

import numpy as np

from . import Array
from .compiler import inline
from .roots import whole_root

END = -1


class CellLists(NamedTuple):
    side: int
    first: Array
    """For each cell, row by row, a particle in it or END."""
    following: Array
    """For each particle, the next in its cell or END."""

    @classmethod
    def allocate(cls, N: int, dimension: int, room: float) -> Self:
        """For a box with `room` for so many of the largest diameters: cells wider than one, and at most 2 N."""
        side = min(int(room / 1.001), whole_root(2 * N, dimension))
        return cls(side, np.full(side**dimension, END, np.int32), np.full(N, END, np.int32))


@inline
def enter(lists: CellLists, i: int, cell: int) -> None:
    lists.following[i], lists.first[cell] = lists.first[cell], i


@inline
def leave(lists: CellLists, i: int, cell: int) -> None:
    j = lists.first[cell]
    if j == i:
        lists.first[cell] = lists.following[i]
        return
    while lists.following[j] != i:
        j = lists.following[j]
    lists.following[j] = lists.following[i]


@inline
def laps(lists: CellLists, k: int) -> int:
    """−1, 0 or 1: how many boxes away a row or column next to the box's own lies."""
    return (k >= lists.side) - (k < 0)


@inline
def starts(counts: Array, spare: int) -> None:
    """Turn the count of each cell into its first place, with so many `spare` places after each."""
    total = 0
    for k in range(len(counts)):
        counts[k], total = total, total + counts[k] + spare
