"""What event chains of all models share: clocks, restarts, and the sums behind the pressure."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...compiled import Array, random_streams
from ...compiled.compiler import inline
from ...compiled.random_streams import WAITS, below, fill_waits, uniform
from ...settings.parameters import Parameters, Values
from ..base import Sampler
from .side_field import Side

NEVER = 2**63 - 1
JAMMED = -1
"""In place of the ticks that a kernel has left."""
_LOW = 40  # A sum is two words, high · 2⁴⁰ + low, so that it stays exact in a run of any length.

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
        ("forward_high", "<i8"),  # Σ b over collisions
        ("forward_low", "<i8"),
        ("backward_high", "<i8"),  # Σ lane gaps over lifts
        ("backward_low", "<i8"),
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
def account(chain: Any, time: int, events: int, forward: Any, backward: Any) -> None:
    """Book a stretch of a chain."""
    if chain.chain_time != NEVER:
        chain.chain_left -= time
    if chain.leg_time != NEVER:
        chain.leg_left -= time
    chain.events += events
    forward += chain.forward_low
    backward += chain.backward_low
    chain.forward_high += forward >> _LOW
    chain.backward_high += backward >> _LOW
    chain.forward_low = forward & ((1 << _LOW) - 1)
    chain.backward_low = backward & ((1 << _LOW) - 1)


@inline
def take_pressures(chain: Any, ticks: int, density: float, row: Array) -> None:
    """Write pressure and drift (eq. 1 of the paper) over the last `ticks`, and clear the sums."""
    forward = chain.forward_high * 2.0**_LOW + chain.forward_low
    backward = chain.backward_high * 2.0**_LOW + chain.backward_low
    row[0] = density * (1 + forward / ticks)
    row[1] = density * (1 + (forward - backward) / ticks)
    chain.forward_high = chain.forward_low = chain.backward_high = chain.backward_low = 0


class EventChains(Sampler):
    """A sampler whose one compiled entry point is `sample`."""

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.grid = parameters.model.grid
        self.ticks_per_sweep = values.sweep_time / self.grid.tick
        self.chain = np.zeros(1, CHAIN)
        self.streams = random_streams.seeded(np.random.SeedSequence(0))
        self.waits = random_streams.room_for_waits()
        self.arrays = {"chain": self.chain, "streams": self.streams, "waits": self.waits[:WAITS]}
        self.side, self.h_side = None, parameters.strength("h_side", values.pressure)
        if self.h_side:
            self.side = Side.allocate(parameters.N, parameters.lanes, self.h_side * self.grid.tick)
            self.arrays["side_wait"] = self.side.wait

    def start_clocks(self, seed: np.random.SeedSequence) -> None:
        p, values, chain = self.parameters, self.values, self.chain[0]

        def whole(time: float) -> int:
            return NEVER if math.isinf(time) else max(1, round(time / self.grid.tick))

        self.streams[:] = random_streams.seeded(seed)
        chain["chain_time"] = whole(values.tau_chain)
        chain["random_time"] = p.chain.startswith("random")
        leg = p.turn_every * values.sweep_time if p.directions != "x" else math.inf
        chain["leg_time"] = chain["leg_left"] = whole(leg)
        chain["mean_wait"] = 1 / (abs(values.h_ff) * self.grid.tick) if values.h_ff else 0
        chain["wait_left"], chain["waits_used"] = (-1, WAITS) if values.h_ff else (0, 0)

    @property
    def events(self) -> int:
        return int(self.chain["events"][0])

    def advance(self, ticks: int) -> None:
        self.sample(ticks, 1, np.empty((0, 4)), np.empty((0, 0, 0)))

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        row = np.empty((1, len(self.parameters.entry.tallies)))
        self.sample(0, ticks, row, np.empty((1, 0, 0)))
        return tuple(row[0])


def sample_in_calls(kernel_call: Callable[..., tuple[int, int]], due: int, tallies: Array, frames: Array) -> bool:
    """Call a kernel that may return early, so that signals are heard, until it is done. False if it is jammed.

    It takes `due`, `tallies` and `frames`, and gives the samples that it has taken and the ticks left to the next.
    """
    while True:
        taken, due = kernel_call(due, tallies, frames)
        if due <= 0:
            return due != JAMMED
        tallies, frames = tallies[taken:], frames[taken:]
