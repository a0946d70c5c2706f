"""Measuring a sampler at fixed Monte Carlo times, in short steps that can be saved between."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from .numerics.compiler import Array
from .observables import OBSERVABLES
from .parameters import Parameters, Values
from .samplers.base import Sampler

_BATCH_BYTES = 2**21  # of frames: enough to hide Python, few enough to stay in the cache


def save(sampler: Sampler) -> dict[str, Array]:
    """A sampler's state, with the values that it froze."""
    return sampler.state() | {"values": np.array(sampler.values)}


def load(p: Parameters, state: Mapping[str, Array]) -> Sampler:
    sampler = p.entry.load()(p, Values(*state["values"].tolist()))
    sampler.restore(state)
    return sampler


class Recorder:
    """Takes a sample of some observables every so many sweeps. Sampling never disturbs the chain."""

    def __init__(self, sampler: Sampler, names: Sequence[str], every: float, after: float = 0) -> None:
        """The first interval begins `after` some sweeps."""
        p = sampler.parameters
        self.sampler, self.names = sampler, tuple(names)
        self.interval = self.due = max(1, sampler.ticks(every))
        self.lead, self.events_before = sampler.ticks(after), sampler.events
        self.events = 0  # from the beginning of the first interval to the last sample
        self.origin = np.empty((p.dimension if p.directions == "x" else 0, p.N))
        sampler.snapshot(self.origin)
        sampler.take_tallies(1)
        self._prepare()

    def _prepare(self) -> None:
        p, wanted = self.sampler.parameters, {name: OBSERVABLES[name] for name in self.names}
        self._measures = {name: o.prepare(p, self.origin) for name, o in wanted.items() if o.prepare}
        coordinates = max((o.coordinates for o in wanted.values()), default=0)
        batch = min(self.sampler.ticks_per_call // self.interval, _BATCH_BYTES // (8 * coordinates * p.N + 64))
        self._frames = np.empty((max(1, batch), coordinates, p.N))

    def step(self, most: int) -> dict[str, Array]:
        """Work for a few hundredths of a second at most. Gives up to `most` new samples, or perhaps none."""
        if self.lead:
            self.sampler.advance(ticks := min(self.lead, self.sampler.ticks_per_call))
            self.sampler.take_tallies(1)
            self.lead, self.events_before = self.lead - ticks, self.sampler.events
            return {name: np.empty(0) for name in self.names}
        if self.due > self.sampler.ticks_per_call:
            self.sampler.advance(self.sampler.ticks_per_call)
            self.due -= self.sampler.ticks_per_call
            return {name: np.empty(0) for name in self.names}
        frames, own = self._frames[:most], self.sampler.parameters.entry.tallies
        tallies = np.empty((len(frames), len(own)))
        self.sampler.sample(self.due, self.interval, tallies, frames)
        self.due, self.events = self.interval, self.sampler.events - self.events_before
        samples = {name: tallies[:, own.index(name)] for name in self.names if name not in self._measures}
        for name, measure in self._measures.items():
            samples[name] = np.empty(len(frames))
            measure(frames, samples[name])
        return samples

    def state(self) -> dict[str, Array]:
        # As decimal digits: a long interval does not fit 64 bits.
        clock = np.array([str(n) for n in (self.interval, self.due, self.lead, self.events_before, self.events)], "S")
        return save(self.sampler) | {"sample_clock": clock, "origin": self.origin}

    @classmethod
    def from_state(cls, p: Parameters, names: Sequence[str], state: Mapping[str, Array]) -> Self:
        self = cls.__new__(cls)
        self.sampler, self.names, self.origin = load(p, state), tuple(names), state["origin"]
        self.interval, self.due, self.lead, self.events_before, self.events = map(int, state["sample_clock"])
        self._prepare()
        return self
