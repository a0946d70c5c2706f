"""The loop round the events that all straight chains share: samples, legs, swaps, restarts and cross lanes.

A kernel brings its *layout* `g`, which finds the next event; its *state* `s`, with at least `chain`, `streams`, `waits`
and `side`; and five compiled functions:

    events(g, s, due, until)    Run for up to `until` ticks, or to a sample after `due`. Give the ticks, or JAMMED.
    turn(g, s, by, swaps)       Make the axis that is so far on the direction, and try so many swaps.
    active_at(g, s, axis)       A coordinate of the active particle.
    snapshot(g, s, frame)       As `Sampler.snapshot`.
    words_of(g, k)              For the cross lanes: the k-th disk, as `side_field.place` takes it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline
from .clocks import JAMMED, begin_chain, refill, take_pressures
from .side_field import Side, clear, forget, is_forgotten, place, until_lift

GOING, PAUSED, DONE, FAILED = range(4)
"""A call pauses so that signals are heard. Where it does so changes no result."""
CLOCK = np.dtype([*((name, "<i8") for name in ("due", "next", "taken", "last_event", "outcome")), ("interval", "<f8")])
"""The ticks to the next sample and to each further one; and the same `interval` again, which may not fit 64 bits."""


class Call(NamedTuple):
    """The arguments of `Sampler.sample`, and how far it has come."""

    layout: Any
    state: Any
    N: int
    dimension: int
    directions: int
    density: float
    swaps_per_tick: float
    swaps_due: Array
    most_swaps: int
    """Between two pauses."""
    clock: Array
    tallies: Array
    frames: Array


@inline
def book(c: Call, time: int) -> None:
    """Take note of what `events` gave."""
    if time == JAMMED:
        c.clock[0].outcome = FAILED
    else:
        c.clock[0].due -= time


Hook = Callable[..., Any]


def driver(*, events: Hook, turn: Hook, active_at: Hook, snapshot: Hook, words_of: Hook) -> tuple[Hook, Hook]:
    """Gives `drive(call)`, which runs until the call pauses or ends; and its first half, `prepare(call)`."""

    @inline
    def take_sample(c: Call, clock: Any) -> None:
        g, s, row = c.layout, c.state, c.tallies[clock.taken]
        take_pressures(s.chain[0], clock.interval, c.density, row)
        for axis in range(len(row) - 2):
            row[2 + axis] = active_at(g, s, axis)
        snapshot(g, s, c.frames[clock.taken])
        clock.taken += 1
        clock.due = clock.next if clock.taken < len(c.tallies) else 0

    @inline
    def end_leg(c: Call, chain: Any) -> None:
        """Turn, with a leg's worth of swaps; or go on with the swaps of a turn that had too many for one call."""
        c.swaps_due[0] += c.swaps_per_tick * (chain.leg_time - chain.leg_left)
        axis, swaps = (chain.axis + (chain.leg_left <= 0)) % c.directions, min(int(c.swaps_due[0]), c.most_swaps)
        turn(c.layout, c.state, (axis - chain.axis) % c.dimension, swaps)
        forget(c.state.side)
        chain.axis, chain.leg_left, c.swaps_due[0] = axis, chain.leg_time, c.swaps_due[0] - swaps

    @inline
    def fill_cross_lanes(g: Any, side: Side | None) -> None:
        if side is not None and is_forgotten(side):
            clear(side)
            for k in range(len(side.lane)):
                place(side, *words_of(g, k))

    @inline
    def prepare(c: Call) -> int:
        """Take the sample, and begin the leg and the chain, that are due. Gives `until`; or 0, with an outcome."""
        chain, clock = c.state.chain[0], c.clock[0]
        if clock.due == 0 and clock.taken < len(c.tallies):
            take_sample(c, clock)
        if clock.due == 0 or chain.events > clock.last_event:
            clock.outcome = max(clock.outcome, PAUSED if clock.due else DONE)
        if clock.outcome != GOING:
            return 0
        if chain.chain_left == 0:
            if chain.leg_left <= 0 or c.swaps_due[0] >= 1:
                end_leg(c, chain)
            if c.swaps_due[0] >= 1:
                clock.outcome = PAUSED
                return 0
            begin_chain(chain, c.state.streams, c.N)
        s = c.state
        fill_cross_lanes(c.layout, s.side)
        refill(chain, s.streams, s.waits)
        return until_lift(s.side, s.streams, chain.chain_left)

    @inline
    def drive(c: Call) -> None:
        while True:
            until = prepare(c)
            if not until:
                return
            book(c, events(c.layout, c.state, c.clock[0].due, until))

    return drive, prepare


@inline
def nothing(*_: Any) -> Any:
    """In place of a function that a kernel never needs."""
    return 0
