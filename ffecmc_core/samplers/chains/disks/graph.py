"""The constraint graph: whom each disk can hit, and who is behind it in its lane, for a whole leg.

Here x is always along the direction of motion and y across it; a turn swaps the two. While no y
changes, a disk can hit only the next disk ahead in each of three bands of dy: (−1, −½), [−½, ½] and
(½, 1) (Kapfer and Krauth, 2013).

Disks are stored by *slot*: in strips a few diameters high, and by x within a strip. So a chain walks
through memory, and the next disk in a band is one of the next few in a list of the strip and its margins.

Everything is a 64-bit *word*: a length in ticks in the high `grid.bits` bits, so that the box is 2⁶⁴ and
arithmetic is periodic by itself, and a *tag* in the low bits. A node is four words, half a cache line:

    nodes[4 i]               x of slot i; no tag
    nodes[4 i + 1, 2, 3]     an arrow for each band: the length −b, tagged with 4 j

Then `nodes[4 j] − x + arrow` is the free path to j, tagged with 4 j, and the least of three such words
says both when the next collision comes and with whom. An empty band has an arrow to the disk itself
with b = 1 tick: a free path of a whole box less a tick, which no step reaches.

A disk that is far ahead is seldom reached within a leg, so it is not sought until it may be. Its arrow is a
*horizon*: it leads to a fixed x, and has an odd tag. No trajectory depends on the horizons.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint64

from ....compiled import Array, zeros
from ....compiled.compiler import inline
from ....compiled.grid import Grid
from ....compiled.intrinsics import NEAR

ROWS_PER_STRIP = 4
ONE, TWO, THREE, FOUR = uint64(1), uint64(2), uint64(3), uint64(4)  # a signed constant would make a float


def _strips(height: float) -> int:
    return max(1, int(height / 1.0001 / ROWS_PER_STRIP))


def _longest_list(N: int, length: float, height: float) -> int:
    """Close packing bounds the disks of a strip and its margins."""
    return min(N, int(1.2 * (1.5 * height / _strips(height) + 1) * (length + 1)))


class Strips(NamedTuple):
    """Where each strip's disks are, and working space for one strip. A *row* is a quarter of a strip."""

    slot_ends: Array
    list_ends: Array
    """Each list is followed by one spare place."""
    lists: Array
    """In order of x at the turn: y, tagged with 4 × the slot."""
    places: Array
    """For each slot, in its own strip's list."""
    margin_of_row: Array
    """The strip that a row borders; its own if it borders none."""
    row_counts: Array
    old_ends: Array
    """The `slot_ends` of the direction before, whose strips lie across these."""
    lane_first: Array
    lane_last: Array
    bins: Array
    by_x: Array
    """Pairs of words, x and the tagged y."""
    dealt: Array
    """For each of those, its slot and its places in two lists."""
    members: Array
    coarse: Array
    found: Array

    @classmethod
    def allocate(cls, N: int, length: float, height: float, lanes: int) -> Self:
        """The box has that `length` along the direction. `lanes` is 0 without a field."""
        strips, old_strips = _strips(height), _strips(length)
        own = np.arange(strips * ROWS_PER_STRIP, dtype=np.uint32) // ROWS_PER_STRIP
        longest = max(_longest_list(N, length, height), _longest_list(N, height, length))
        return cls(
            slot_ends=np.zeros(strips, np.uint32),
            list_ends=np.zeros(strips, np.uint32),
            lists=zeros(2 * N + max(strips, old_strips), np.uint64),
            places=zeros(N, np.uint32),
            margin_of_row=np.roll(own, 1) ^ own ^ np.roll(own, -1),
            row_counts=np.zeros(len(own), np.uint32),
            old_ends=np.zeros(old_strips, np.uint32),
            lane_first=np.zeros(lanes, np.uint32),
            lane_last=np.zeros(lanes, np.uint32),
            bins=np.zeros(2 * N // old_strips + 1, np.uint32),
            by_x=np.zeros(2 * longest, np.uint64),
            dealt=np.zeros(3 * longest, np.uint32),
            members=np.zeros(longest + NEAR + 1, np.uint64),
            coarse=np.zeros(longest + NEAR + 1, np.uint16),
            found=np.zeros((5, longest), np.uint64),
        )


class Graph(NamedTuple):
    grid: Grid
    """It faces the direction."""
    strip_words: int
    """About how far apart in `nodes` two disks are that lie one strip above the other."""
    nodes: Array
    y: Array
    """For each slot, y tagged with the number by which users know the disk."""
    laps: Array
    """How often each slot's x has passed the end of the box. After a turn it means nothing, unless it is cleared."""
    behind: Array
    """4 × the slot of the predecessor in the lane. Empty without a field."""
    in_front: Array
    """The slot of the successor, kept only for lanes so wide that disks overtake each other."""

    @classmethod
    def allocate(cls, N: int, grid: Grid, field: bool, wide: bool) -> Self:
        """In `wide` lanes, disks overtake each other."""
        nodes, y = zeros(4 * N, np.uint64), zeros(N, np.uint64)
        behind, in_front = (zeros(N if needed else 0, np.uint32) for needed in (field, field and wide))
        return cls(grid, 0, nodes, y, np.zeros(N, np.uint32), behind, in_front)

    def facing(self, axis: int, strips: Strips) -> Self:
        """The same arrays, for the chains along an axis."""
        return self._replace(grid=self.grid.facing(axis, 2), strip_words=4 * (len(self.y) // len(strips.slot_ends)))


@inline
def tag_bits(grid: Grid) -> tuple[Any, Any]:
    """How many bits of a word are its tag, and their mask."""
    low = uint64(64 - grid.bits)
    return low, (ONE << low) - ONE
