"""The sampler that all straight chains are: it sets their clocks, and calls their kernel's `driver`."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from ...compiled import Array, random_streams
from ...compiled.random_streams import WAITS
from ...settings.parameters import Parameters, Values
from ..base import Sampler
from .clocks import CHAIN, NEVER
from .driver import CLOCK, FAILED, GOING, PAUSED, Call
from .side_field import Side


class EventChains(Sampler):
    """A sampler whose one compiled entry point is `sample`."""

    layout: Any
    most_events = most_swaps = NEVER
    """After so many, a call of the kernel pauses."""
    why_jammed = "a ring of touching ones spans the box"

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.grid = parameters.model.grid
        self.ticks_per_sweep = values.sweep_time / self.grid.tick
        self.chain = np.zeros(1, CHAIN)
        self.streams = random_streams.seeded(np.random.SeedSequence(0))
        self.waits = random_streams.room_for_waits()
        self.arrays = {"chain": self.chain, "streams": self.streams, "waits": self.waits[:WAITS]}
        self.swaps_due = np.zeros(1)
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

    @property
    @abstractmethod
    def _state(self) -> Any:
        """The kernel's second argument, beside the `layout`."""

    @abstractmethod
    def _drive(self, call: Call) -> None: ...

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        p, clock = self.parameters, np.array([(due, min(interval, NEVER), 0, 0, PAUSED, interval)], CLOCK)
        swaps = p.swaps * p.N / self.ticks_per_sweep, self.swaps_due, self.most_swaps
        box = p.N, p.dimension, len(p.directions), p.density
        call, progress = Call(self.layout, self._state, *box, *swaps, clock, tallies, frames), clock[0]
        while progress["outcome"] == PAUSED:
            progress["outcome"], progress["last_event"] = GOING, min(self.events + self.most_events, NEVER)
            self._drive(call)
        if progress["outcome"] == FAILED:
            raise ValueError(f"the {p.model.name} are jammed: {self.why_jammed}")

    def advance(self, ticks: int) -> None:
        self.sample(ticks, 1, np.empty((0, 4)), np.empty((0, 0, 0)))

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        row = np.empty((1, len(self.parameters.entry.tallies)))
        self.sample(0, ticks, row, np.empty((1, 0, 0)))
        return tuple(row[0])
