"""Small sets of slots, in no order, each with room for a whole number of vectors."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint64

from ..compiled import Array, zeros
from ..compiled.compiler import inline
from ..compiled.intrinsics import lowest_bit, pick
from ..compiled.vectors import WIDTH, packed, put, words_at

_SURE = 3 * WIDTH  # places that are searched even if they are not in use, which spares a wrong guess at a branch


class Bags(NamedTuple):
    room: int
    members: Array
    """`room` places for each bag."""
    counts: Array

    @classmethod
    def allocate(cls, bags: int, least_room: float) -> Self:
        room = WIDTH * int(np.ceil(least_room / WIDTH))
        return cls(room, zeros(bags * room, np.uint32), np.zeros(bags, np.int32))


@inline
def add(bags: Bags, bag: Any, slot: Any) -> bool:
    """False if there is no room."""
    count = bags.counts[uint64(bag)]
    if count == bags.room:
        return False
    bags.members[uint64(bag * bags.room + count)], bags.counts[uint64(bag)] = slot, count + 1
    return True


@inline
def remove(bags: Bags, bag: Any, slot: Any, filler: Any) -> None:
    """The place that becomes free gets the `filler`."""
    first, count, place = bag * bags.room, bags.counts[uint64(bag)] - 1, 0
    for start in range(first + max(count & -WIDTH, min(bags.room, _SURE) - WIDTH), first - 1, -WIDTH):
        found = packed(words_at(bags.members, start) == slot)
        place = pick(found != 0, start + lowest_bit(found), place)
    bags.members[uint64(place)] = bags.members[uint64(first + count)]
    bags.members[uint64(first + count)], bags.counts[uint64(bag)] = filler, count


@inline
def pour(bags: Bags, bag: Any, into: Array, n: int) -> int:
    """Copy its members to place n on, and give their end. Up to WIDTH further places are overwritten."""
    first, count, done = bag * bags.room, bags.counts[uint64(bag)], 0
    while True:
        put(into, n + done, words_at(bags.members, first + done))
        done += WIDTH
        if done >= count:
            return int(n + count)
