"""The record of a chain: its clocks, its restarts, and the sums behind the pressure."""

from typing import Any

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline
from ...compiled.random_streams import WAITS, below, fill_waits, uniform
from .side_field import pass_time

NEVER = 2**63 - 1
JAMMED = -1
"""In place of the ticks that have passed."""
BURST = 1 << 18
"""Events. So many in next to no time mean that a ring of touching particles spans the box."""
_LOW = 40  # A sum is two words, high · 2⁴⁰ + low, so that it stays exact in a run of any length.
SUMS = "forward_high", "forward_low", "backward_high", "backward_low"
"""Σ b over the collisions, and Σ lane gaps over the lifts, since the last sample."""

CHAIN = np.dtype(
    [
        ("active", "<i8"),
        ("chain_time", "<i8"),  # all times in ticks; NEVER for none
        ("random_time", "<i8"),  # 1 if each chain lasts a uniform fraction of chain_time
        ("leg_time", "<i8"),
        ("mean_wait", "<f8"),  # between factor-field lifts; 0 without a field
        ("chain_left", "<i8"),
        ("leg_left", "<i8"),
        ("wait_left", "<i8"),
        ("waits_used", "<i8"),
        ("axis", "<i8"),  # 0 while moving along x, 1 along y, 2 along z
        ("events", "<i8"),
        *((name, "<i8") for name in SUMS),
    ]
)


@inline
def begin_chain(chain: Any, streams: Array, N: int) -> None:
    chain.active = below(streams, N)
    chain.chain_left = chain.chain_time
    if chain.random_time:
        chain.chain_left = 1 + int(uniform(streams) * chain.chain_time)


@inline
def refill(chain: Any, streams: Array, waits: Array) -> None:
    """Make sure that the next lift finds a waiting time, and that the first one has been drawn."""
    if chain.waits_used == WAITS:
        fill_waits(streams, waits, chain.mean_wait)
        chain.waits_used = 0
        if chain.wait_left < 0:
            chain.wait_left, chain.waits_used = waits[0], 1


@inline
def account(s: Any, time: int, events: int, forward: Any, backward: Any) -> None:
    """Book a stretch of a chain, once its active particle is noted. The field across the chain may then lift."""
    chain = s.chain[0]
    pass_time(s.side, chain, time)
    if chain.chain_time != NEVER:
        chain.chain_left -= time
    if chain.leg_time != NEVER:
        chain.leg_left -= time
    chain.events += events
    add_sums(chain, forward, backward)


@inline
def add_sums(sums: Any, forward: Any, backward: Any) -> None:
    """To a record with the fields `SUMS`."""
    forward += sums.forward_low
    backward += sums.backward_low
    sums.forward_high += forward >> _LOW
    sums.backward_high += backward >> _LOW
    sums.forward_low = forward & ((1 << _LOW) - 1)
    sums.backward_low = backward & ((1 << _LOW) - 1)


@inline
def as_floats(sums: Any) -> tuple[float, float]:
    """The forward and the backward sum."""
    high = float(1 << _LOW)
    return sums.forward_high * high + sums.forward_low, sums.backward_high * high + sums.backward_low


@inline
def unless_jammed(time: int, events: int, tick: float) -> int:
    """The `time` in ticks that some collisions of hard particles have taken."""
    return JAMMED if events == BURST and time * tick < 0.1 else time
