"""The event loop, for one replica or for two in tandem."""

from typing import Any, NamedTuple

from numpy import int64, uint64

from ....compiled import Array
from ....compiled.compiler import Flag, inline, subroutine
from ....compiled.intrinsics import load, pick, rarely
from ....compiled.random_streams import WAITS
from ..clocks import BURST, account
from ..side_field import Side, track
from .events import (
    NO_EVENT,
    Disk,
    as_length,
    as_ticks,
    as_wait,
    disk_at,
    disk_hit,
    disk_lifted_to,
    distance_ahead,
    fetch_around,
    first_of,
    free_path,
    move,
    next_collisions,
    next_lift,
    read_ahead,
    slot_of,
)
from .graph import FOUR, ONE, Graph

_ZERO = uint64(0)
_UNCHECKED = 8  # events of each of two replicas, between two looks at their waits and at the cache


class State(NamedTuple):
    chain: Array
    streams: Array
    waits: Array
    images: Array
    side: Side | None
    field: Flag
    wide: Flag
    """Whether disks overtake each other in their lanes."""


class Run(NamedTuple):
    """What a loop holds in registers."""

    active: Disk
    left: Any
    wait: Any
    """The lengths until it stops, and until the next lift."""
    used: Any
    """How many of the random `waits` are spent."""
    ahead: Any
    lifted: Any
    """The sums of `distance_ahead` over all events, and over the lifts."""


@inline
def _begin(g: Graph, s: State, time: int) -> Run:
    chain = s.chain[0]
    active, wait = disk_at(g, FOUR * uint64(chain.active)), as_wait(g, chain.wait_left)
    return Run(active, as_length(g, time), wait, uint64(chain.waits_used), _ZERO, _ZERO)


@inline
def _step(g: Graph, s: State, run: Run, weak: bool) -> tuple[Run, Any, bool]:
    """Make the next event, unless it lies beyond the end or is a horizon. Gives that event, and whether it is left.

    In a `weak` field, a wait may be longer than the box.
    """
    field, wide = len(s.field) > 0, len(s.wide) > 0
    active = disk_at(g, run.active.node) if field else run.active
    collisions = next_collisions(g, active, field)
    lift = next_lift(g, active, run.wait) if field else NO_EVENT
    event = first_of(collisions, lift)
    arrows = active.arrows if field else read_ahead(g, active, collisions)
    step, lifts = free_path(g, event), field and event == lift
    if rarely(step >= run.left):
        return run, event, True
    if event & ONE:
        return run, event, True

    stop = move(g, active, step, wide)
    track(s.side, slot_of(active), stop)
    active = disk_lifted_to(g, active, event, wide and lifts) if field else disk_hit(g, event, arrows)
    distance, wait = distance_ahead(g, stop, active), run.wait
    if field:
        drawn = load(s.waits, run.used)
        wait = pick(lifts, as_wait(g, drawn) if weak else as_length(g, drawn), wait - step)
    sums = run.ahead + distance, run.lifted + pick(lifts, distance, _ZERO)
    return Run(active, run.left - step, wait, run.used + uint64(lifts), *sums), _ZERO, False


@inline
def _end(g: Graph, s: State, run: Run, time: Any, events: int, unmade: Any) -> tuple[int, int, bool]:
    """Gives the ticks and the events that have passed, and whether the active disk has met a horizon."""
    chain, slot = s.chain[0], slot_of(run.active)
    last = run.left if free_path(g, unmade) >= run.left else _ZERO  # the end of the chain, or a sample, comes first
    if last:
        track(s.side, slot, move(g, disk_at(g, run.active.node), last, len(s.wide) > 0))
    lifts, time = int64(run.used) - chain.waits_used, time - int64(as_ticks(g, run.left - last))
    if len(s.field):
        drawn = s.waits[run.used - ONE] if lifts else chain.wait_left
        chain.wait_left = drawn - int64(as_ticks(g, as_wait(g, drawn) - (run.wait - last)))
    chain.active, chain.waits_used = slot, run.used
    account(s, time, events, int64(run.ahead - run.lifted), (lifts << g.grid.bits) - int64(run.lifted))  # eq. 1
    return time, events, bool(unmade & ONE)


@subroutine
def events(g: Graph, s: State, time: int) -> tuple[int, int, bool]:
    """It runs for up to `time` ticks, and gives what `_end` does."""
    run, count, unmade = _begin(g, s, time), 0, _ZERO
    while count < BURST and not (len(s.field) and run.used == WAITS):
        fetch_around(g, run.active, len(s.field) > 0)
        run, unmade, stops = _step(g, s, run, True)
        if stops:
            break
        count += 1
    return _end(g, s, run, time, count, unmade)


@subroutine
def events_of_two(g: Graph, s: State, time: int, other: Graph, t: State, other_time: int) -> tuple[Any, Any]:
    """Until either stops. They have one box and a field that is not weak.

    Each event waits for the last one's result, and the other replica's event fills that wait.
    """
    h = Graph(g.grid, g.strip_words, other.nodes, other.y, other.laps, other.behind, other.in_front)  # spares registers
    one, two, count, first, second, stops = _begin(g, s, time), _begin(h, t, other_time), 0, _ZERO, _ZERO, False
    while count < BURST and not stops and max(one.used, two.used) < WAITS:
        fetch_around(g, one.active, True)
        fetch_around(h, two.active, True)
        for _ in range(min(_UNCHECKED, WAITS - int(int64(max(one.used, two.used))))):
            one, first, stops = _step(g, s, one, False)
            if stops:
                break
            two, second, stops = _step(h, t, two, False)
            if stops:
                break
            count += 1
    return _end(g, s, one, time, count + (second != 0), first), _end(h, t, two, other_time, count, second)
