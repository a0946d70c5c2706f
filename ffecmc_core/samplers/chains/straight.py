"""The sampler that all straight chains are: it sets their clocks, and calls their kernel's `driver`."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...compiled import Array, random_streams
from ...compiled.random_streams import WAITS
from ...settings.parameters import Parameters, Values
from ..base import Sampler
from .clocks import CHAIN, NEVER
from .driver import CLOCK, FAILED, GOING, PAUSED, TIMES, Call
from .pressures import Pressures
from .side_field import Side

_FINEST_PACE = 256  # clock ticks in the shortest tick, if the directions have unlike ones


class EventChains(Sampler):
    """A sampler whose one compiled entry point is `sample`."""

    layouts: tuple[Any, ...]
    """One for each of the `axes`."""
    most_events = most_swaps = NEVER
    """After so many, a call of the kernel pauses."""
    why_jammed = "a ring of touching ones spans the box"

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        p, self.grid = parameters, parameters.model.grid
        self.axes = range(len(p.directions) if self.grid.sides_differ else 1)
        """The directions that need a layout and a state of their own. In a square, x stands for all."""
        shortest = min(map(self.grid.tick_along, self.axes))
        clock_tick = shortest / _FINEST_PACE if len(self.axes) > 1 else shortest
        self.ticks_per_sweep = values.sweep_time / clock_tick
        self.times = np.array([self._times(axis, clock_tick) for axis in self.axes], TIMES)
        self.chain, self.pressures = np.zeros(1, CHAIN), Pressures.allocate(p.density, len(p.directions))
        self.streams, self.waits = random_streams.seeded(np.random.SeedSequence(0)), random_streams.room_for_waits()
        self.swaps_due, self.overrun = np.zeros(1), np.zeros(1, np.int64)
        self._later = {"leg_sums": self.pressures.leg, "axis_sums": self.pressures.axes, "overrun": self.overrun}
        """The arrays that a state of format 2 lacks."""
        self.arrays = {"chain": self.chain, "streams": self.streams, "waits": self.waits[:WAITS], **self._later}
        self.h_side = p.strength("h_side", values.pressure)
        if self.h_side:
            self.arrays["side_wait"] = np.zeros(1, np.int64)
        self.side_fields = [self._side_field(axis) if self.h_side else None for axis in self.axes]

    def _times(self, axis: int, clock_tick: float) -> tuple[int, int, float, int]:
        p, tick = self.parameters, self.grid.tick_along(axis)
        values = p.along(axis, self.values)
        leg = p.turn_every * values.sweep_time if p.directions != "x" else math.inf
        chain_time, leg_time = (NEVER if math.isinf(t) else max(1, round(t / tick)) for t in (values.tau_chain, leg))
        return chain_time, leg_time, 1 / (abs(values.h_ff) * tick) if values.h_ff else 0, round(tick / clock_tick)

    def _side_field(self, axis: int) -> Side:
        p = self.parameters
        rate = p.strength("h_side", self.values.pressure, axis) * self.grid.tick_along(axis)
        return Side.allocate(p.N, p.lanes[axis], rate, self.arrays["side_wait"])

    def start_clocks(self, seed: np.random.SeedSequence) -> None:
        chain = self.chain[0]
        self.streams[:] = random_streams.seeded(seed)
        chain["chain_time"], chain["leg_time"], chain["mean_wait"], _ = self.times[0].item()
        chain["leg_left"], chain["random_time"] = chain["leg_time"], self.parameters.chain.startswith("random")
        chain["wait_left"], chain["waits_used"] = (-1, WAITS) if self.values.h_ff else (0, 0)
        self.pressures.begin_leg(chain)

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore({**self._later, **state})
        if "leg_sums" not in state:
            self.pressures.begin_leg(self.chain[0])

    @property
    def events(self) -> int:
        return int(self.chain["events"][0])

    @property
    def axis(self) -> int:
        """The present direction."""
        return int(self.chain["axis"][0])

    @property
    def diagonal(self) -> Array:
        """The pressure along each direction at the last sample; NaN before any of its legs has ended."""
        return self.pressures.axes["pressure"].copy()

    @diagonal.setter
    def diagonal(self, pressures: Array) -> None:
        """From the warm-up, so that a series has a value before the chain has been along each axis."""
        p = self.parameters
        for axis, last in enumerate(self.pressures.axes):
            field = p.along(axis, self.values).h_ff / p.lane_section(axis)
            last["pressure"], last["drift"] = pressures[axis], pressures[axis] - field

    @abstractmethod
    def _state(self, axis: int) -> Any:
        """The kernel's state for one of the `axes`."""

    @property
    def layout(self) -> Any:
        """The layout of the present direction."""
        return self.layouts[self.axis % len(self.axes)]

    @property
    def _present(self) -> tuple[Any, Any]:
        return self.layout, self._state(self.axis % len(self.axes))

    @abstractmethod
    def _drive(self, call: Call) -> None: ...

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        p, clock = self.parameters, np.array([(due, min(interval, NEVER), 0, 0, PAUSED, interval)], CLOCK)
        directions = self.layouts, tuple(map(self._state, self.axes)), self.times, self.overrun
        swaps = p.swaps * p.N / self.ticks_per_sweep, self.swaps_due, self.most_swaps
        call, progress = Call(*directions, p.N, p.dimension, self.pressures, *swaps, clock, tallies, frames), clock[0]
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
