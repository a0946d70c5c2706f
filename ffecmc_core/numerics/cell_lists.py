"""Disks in square cells, as linked lists, for samplers in which disks move in any direction."""

import math
from typing import NamedTuple, Self

import numpy as np

from . import Array
from .compiler import inline

END = -1


class CellLists(NamedTuple):
    side: int
    first: Array
    """For each cell, row by row, a disk in it or END."""
    following: Array
    """For each disk, the next in its cell or END."""

    @classmethod
    def allocate(cls, N: int, L: float) -> Self:
        """Cells wider than a diameter, at least three a side, and no more of them than 2 N."""
        side = min(int(L / 1.001), math.isqrt(2 * N))
        return cls(side, np.full(side * side, END, np.int32), np.full(N, END, np.int32))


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
