"""Particles in cells, as linked lists or sorted by counting."""

from typing import NamedTuple

from ..compiled import Array
from ..compiled.compiler import inline

END = -1


class LinkedCells(NamedTuple):
    side: int
    first: Array
    """For each cell, row by row, a particle in it or END."""
    following: Array
    """For each particle, the next in its cell or END."""


@inline
def enter(lists: LinkedCells, i: int, cell: int) -> None:
    lists.following[i], lists.first[cell] = lists.first[cell], i


@inline
def leave(lists: LinkedCells, i: int, cell: int) -> None:
    j = lists.first[cell]
    if j == i:
        lists.first[cell] = lists.following[i]
        return
    while lists.following[j] != i:
        j = lists.following[j]
    lists.following[j] = lists.following[i]


@inline
def starts(counts: Array, spare: int) -> None:
    """Turn the count of each cell into its first place, with so many `spare` places after each."""
    total = 0
    for k in range(len(counts)):
        counts[k], total = total, total + counts[k] + spare
