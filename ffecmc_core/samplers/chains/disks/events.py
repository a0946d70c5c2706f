"""The steps of the disks' event loop, in the packed words of `graph`. All of them compile into that loop.

An *event* is one word: the free path to it, tagged with the disk that it makes active. So the first of several
events is their minimum. Which one wins is a coin toss, so the steps `pick` where plain code would branch.
"""

from typing import Any, NamedTuple

from numpy import int64, uint64

from ....compiled.compiler import inline
from ....compiled.intrinsics import CACHED, load, pick, prefetch, rarely
from .graph import FOUR, ONE, THREE, TWO, Graph, tag_bits

NO_EVENT = ~uint64(0)

Three = tuple[Any, Any, Any]


class Disk(NamedTuple):
    """The active disk, held in registers."""

    node: Any
    """Four times its slot."""
    x: Any
    arrows: Three


@inline
def as_length(g: Graph, ticks: Any) -> Any:
    return uint64(ticks) << tag_bits(g.grid)[0]


@inline
def as_ticks(g: Graph, length: Any) -> Any:
    return length >> tag_bits(g.grid)[0]


@inline
def free_path(g: Graph, event: Any) -> Any:
    return event & ~tag_bits(g.grid)[1]


@inline
def _target(g: Graph, word: Any) -> Any:
    return word & tag_bits(g.grid)[1]


@inline
def _arrows(g: Graph, node: Any) -> Three:
    return load(g.nodes, node + ONE), load(g.nodes, node + TWO), load(g.nodes, node + THREE)


@inline
def disk_at(g: Graph, node: Any) -> Disk:
    return Disk(node, g.nodes[node], _arrows(g, node))


@inline
def slot_of(disk: Disk) -> Any:
    return disk.node >> TWO


@inline
def _predecessor(g: Graph, disk: Disk) -> Any:
    return uint64(g.behind[slot_of(disk)])


@inline
def fetch_around(g: Graph, active: Disk, field: bool) -> None:
    """Ask the cache for nodes in the strips beside its own. The offsets, in words, were found by trial."""
    i = int64(active.node)
    if len(g.y) > CACHED:
        for ahead in (-24, 24) if field else (96, 104):
            prefetch(g.nodes, i + g.strip_words + ahead)
            prefetch(g.nodes, i - g.strip_words + ahead)
            if field:
                prefetch(g.nodes, i + 2 * ahead)


@inline
def next_collisions(g: Graph, active: Disk, field: bool) -> Three:
    """With each of the three disks that it can hit."""
    (a, b, c), x = active.arrows, active.x
    j, k, m = _target(g, a), _target(g, b), _target(g, c)
    if not field:  # the chain runs forward
        for ahead in (48, 56):
            prefetch(g.nodes, int64(j) + ahead)
            prefetch(g.nodes, int64(m) + ahead)
    return g.nodes[j] + (a - x), g.nodes[k] + (b - x), g.nodes[m] + (c - x)


@inline
def as_wait(g: Graph, ticks: Any) -> Any:
    """As a length. One of a box or more is cut, but stays out of any step's reach."""
    return as_length(g, min(uint64(ticks), as_ticks(g, NO_EVENT)))


@inline
def next_lift(g: Graph, active: Disk, wait: Any) -> Any:
    """The factor field's event: after the length `wait`, the predecessor in the lane takes over."""
    return wait | _predecessor(g, active)


@inline
def _earlier(one: Any, other: Any) -> Any:
    return pick(one < other, one, other)


@inline
def first_of(collisions: Three, lift: Any) -> Any:
    """In two rounds, not three: the next event waits for this."""
    return _earlier(_earlier(collisions[0], collisions[1]), _earlier(collisions[2], lift))


@inline
def _either(condition: Any, yes: Three, no: Three) -> Three:
    return pick(condition, yes[0], no[0]), pick(condition, yes[1], no[1]), pick(condition, yes[2], no[2])


@inline
def read_ahead(g: Graph, active: Disk, collisions: Three) -> Three:
    """The arrows of the disk that will be hit. All three disks' are read before it is known which that is."""
    (a, b, c), (to_j, to_k, to_m) = active.arrows, collisions
    arrows = _either(to_j < to_k, _arrows(g, _target(g, a)), _arrows(g, _target(g, b)))
    return _either(_earlier(to_j, to_k) < to_m, arrows, _arrows(g, _target(g, c)))


@inline
def disk_hit(g: Graph, collision: Any, arrows: Three) -> Disk:
    node = _target(g, collision)
    return Disk(node, g.nodes[node], arrows)


@inline
def disk_lifted_to(g: Graph, active: Disk, event: Any, may_have_overtaken: bool) -> Disk:
    """By a collision or by the field. With four runners, reading ahead does not pay."""
    return disk_at(g, _predecessor(g, active) if may_have_overtaken else _target(g, event))


@inline
def distance_ahead(g: Graph, stop: Any, disk: Disk) -> Any:
    """In ticks: b after a collision, and after a lift a box less the lane gap."""
    return as_ticks(g, disk.x - stop)


@inline
def _overtake(g: Graph, i: Any, step: Any) -> None:
    """Keep a wide lane in order of (x, y) as slot i is about to move by `step`.

    An order frozen at the start of the leg would not do: it would depend on the past, and break balance.
    """
    first = g.in_front[i]
    while g.in_front[i] != i:
        j = g.in_front[i]
        tie = uint64(g.y[j] < g.y[i])  # at equal x, j counts as behind
        if g.nodes[FOUR * j] - g.nodes[FOUR * i] - tie >= step:
            break
        before, after = g.behind[i] >> TWO, g.in_front[j]
        if before != j:
            g.in_front[before], g.in_front[j], g.in_front[i] = j, i, after
            g.behind[j], g.behind[i], g.behind[after] = FOUR * before, FOUR * j, FOUR * i
        if g.in_front[i] == first:
            break


@inline
def move(g: Graph, active: Disk, step: Any, wide: bool) -> Any:
    """Move the active disk on by a length. Gives where it stops."""
    if wide:
        _overtake(g, slot_of(active), step)
    g.nodes[active.node] = stop = active.x + step
    if rarely(stop < active.x):
        g.laps[slot_of(active)] += 1
    return stop
