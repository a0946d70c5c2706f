"""The loop round the events that all straight chains share: samples, legs, swaps, restarts and cross lanes.

A kernel brings its *layout* `g`, which finds the next event; its *state* `s`, with at least `chain`, `streams`, `waits`
and `side`; and five compiled functions:

    events(g, s, due, until)    Run for up to `until` ticks, or to a sample after `due`. Give the ticks, or JAMMED.
    turn(old, g, s, by, swaps)  Make the axis that is so far on the direction, and try so many swaps.
    active_at(g, s, axis)       A coordinate of the active particle.
    snapshot(g, s, frame)       As `Sampler.snapshot`.
    words_of(g, k)              For the cross lanes: the k-th disk, as `side_field.place` takes it.

Where the sides differ, each direction has a layout and a state of its own, which share their large arrays. Its ticks
differ too. A kernel counts in those, whereas samples are timed in finer *clock* ticks: `pace` of them for each.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...compiled import Array
from ...compiled.axes import of_axis
from ...compiled.compiler import inline
from ...compiled.random_streams import WAITS
from .clocks import JAMMED, begin_chain, refill
from .pressures import COLUMNS, Pressures, end_leg, take_pressures
from .side_field import Side, clear, forget, is_forgotten, place, until_lift

GOING, PAUSED, DONE, FAILED = range(4)
"""A call pauses so that signals are heard. Where it does so changes no result."""
CLOCK = np.dtype([*((name, "<i8") for name in ("due", "next", "taken", "last_event", "outcome")), ("interval", "<f8")])
"""Clock ticks to the next sample and to each further one; and the same `interval` again, which may not fit 64 bits."""
TIMES = np.dtype([("chain_time", "<i8"), ("leg_time", "<i8"), ("mean_wait", "<f8"), ("pace", "<i8")])


class Call(NamedTuple):
    """The arguments of `Sampler.sample`, and how far it has come."""

    layouts: tuple[Any, ...]
    states: tuple[Any, ...]
    times: Array
    """These three have one item, or one for each direction."""
    overrun: Array
    """The clock ticks by which the chain's last tick has passed the last sample."""
    N: int
    dimension: int
    pressures: Pressures
    swaps_per_tick: float
    swaps_due: Array
    most_swaps: int
    """Between two pauses."""
    clock: Array
    tallies: Array
    frames: Array


@inline
def present(c: Call) -> tuple[Any, Any]:
    """The layout and the state of the present direction."""
    axis = c.states[0].chain[0].axis
    return of_axis(c.layouts, axis), of_axis(c.states, axis)


@inline
def _pace(c: Call) -> Any:
    return c.times[c.states[0].chain[0].axis].pace if len(c.layouts) > 1 else 1


@inline
def due(c: Call) -> Any:
    """The chain's ticks to the next sample."""
    return (c.clock[0].due - 1) // _pace(c) + 1


@inline
def _spend(c: Call, clock_ticks: int) -> None:
    clock = c.clock[0]
    clock.due -= clock_ticks
    if len(c.layouts) > 1:
        left = clock.due - c.overrun[0]
        clock.due, c.overrun[0] = max(left, 0), max(-left, 0)


@inline
def next_stretch(c: Call, s: Any) -> int:
    """Begin a chain if one has ended, and draw what its events need. Gives `until`."""
    chain = s.chain[0]
    if chain.chain_left == 0:
        begin_chain(chain, s.streams, c.N)
    refill(chain, s.streams, s.waits)
    return until_lift(s.side, s.streams, chain.chain_left)


@inline
def book(c: Call, time: int) -> None:
    """Take note of what `events` gave."""
    if time == JAMMED:
        c.clock[0].outcome = FAILED
    else:
        _spend(c, time * _pace(c))


@inline
def _set_times(chain: Any, times: Any) -> None:
    """For a new direction. Waits have no memory, so those drawn at the old rate are dropped."""
    chain.chain_time, chain.leg_time, chain.mean_wait = times.chain_time, times.leg_time, times.mean_wait
    if times.mean_wait:
        chain.wait_left, chain.waits_used = -1, WAITS


Hook = Callable[..., Any]


def driver(*, events: Hook, turn: Hook, active_at: Hook, snapshot: Hook, words_of: Hook) -> tuple[Hook, Hook]:
    """Gives `drive(call)`, which runs until the call pauses or ends; and its part between legs, `prepare(call)`."""

    @inline
    def take_sample(c: Call, clock: Any) -> None:
        (g, s), row = present(c), c.tallies[clock.taken]
        take_pressures(c.pressures, s.chain[0], clock.interval, len(c.layouts) > 1, row)
        for axis in range(len(row) - COLUMNS):
            row[COLUMNS + axis] = active_at(g, s, axis)
        snapshot(g, s, c.frames[clock.taken])
        clock.taken += 1
        clock.due = clock.next if clock.taken < len(c.tallies) else 0

    @inline
    def next_leg(c: Call, chain: Any) -> None:
        """Turn, with a leg's worth of swaps; or go on with the swaps of a turn that had too many for one call."""
        c.swaps_due[0] += c.swaps_per_tick * (chain.leg_time - chain.leg_left) * _pace(c)
        axis = (chain.axis + (chain.leg_left <= 0)) % len(c.pressures.axes)
        s, times = of_axis(c.states, axis), c.times[axis if len(c.layouts) > 1 else 0]
        by, swaps = (axis - chain.axis) % c.dimension, min(int(c.swaps_due[0]), c.most_swaps)
        turn(present(c)[0], of_axis(c.layouts, axis), s, by, swaps)
        forget(s.side, len(c.layouts) > 1)
        if len(c.layouts) > 1:
            _set_times(chain, times)
        end_leg(c.pressures, chain, chain.leg_time)
        chain.axis, chain.leg_left, c.swaps_due[0] = axis, chain.leg_time, c.swaps_due[0] - swaps

    @inline
    def fill_cross_lanes(g: Any, side: Side | None) -> None:
        if side is not None and is_forgotten(side):
            clear(side)
            for k in range(len(side.lane)):
                place(side, *words_of(g, k))

    @inline
    def prepare(c: Call) -> bool:
        """Take the samples, and make the turn, that are due. False if the call then has an outcome."""
        chain, clock = c.states[0].chain[0], c.clock[0]
        _spend(c, 0)
        while clock.due == 0 and clock.taken < len(c.tallies):
            take_sample(c, clock)
            _spend(c, 0)
        if clock.due == 0 or chain.events > clock.last_event:
            clock.outcome = max(clock.outcome, PAUSED if clock.due else DONE)
        if clock.outcome == GOING and chain.chain_left == 0 and (chain.leg_left <= 0 or c.swaps_due[0] >= 1):
            next_leg(c, chain)
            clock.outcome = PAUSED if c.swaps_due[0] >= 1 else GOING
        g, s = present(c)
        fill_cross_lanes(g, s.side)
        return bool(clock.outcome == GOING)

    @inline
    def go_on(c: Call) -> None:
        """To the next sample or turn. A chain may have only a few events, so the way from one to the next is short."""
        chain, clock, (g, s) = c.states[0].chain[0], c.clock[0], present(c)
        while True:
            book(c, events(g, s, due(c), next_stretch(c, s)))
            leg_ends = chain.chain_left == 0 and chain.leg_left <= 0
            if leg_ends or clock.due == 0 or clock.outcome != GOING or chain.events > clock.last_event:
                return

    @inline
    def drive(c: Call) -> None:
        """The events are written first, and so compiled first: another process may still be compiling the turn."""
        is_prepared = False
        while True:
            if is_prepared:
                go_on(c)
            is_prepared = prepare(c)
            if not is_prepared:
                return

    return drive, prepare


@inline
def nothing(*_: Any) -> Any:
    """In place of a function that a kernel never needs."""
    return 0
