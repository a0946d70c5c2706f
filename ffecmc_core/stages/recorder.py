"""Measuring a sampler at fixed Monte Carlo times, in short steps that can be saved between."""

import time
from collections.abc import Mapping
from typing import Self

import numpy as np

from ..compiled import Array, give_back_memory
from ..models import Configuration
from ..models.soft import Soft
from ..observables import Observable
from ..observables.own import Measurement
from ..samplers.base import Sampler, made
from ..samplers.own import POSITIONS
from ..samplers.pace import CALL_SECONDS
from ..settings.parameters import Parameters, Values
from . import pilot

_BATCH_BYTES = 2**23  # of frames: enough to hide Python, few enough to stay in the last cache


def unstarted(p: Parameters, values: Values, diameters: Array | None) -> Sampler:
    give_back_memory(p.N)
    sampler = made(p, values)
    if p.model.is_mixed:
        sampler.diameters = np.array(diameters)
    return sampler


def values_of(p: Parameters, pressure: float | None = None, collision_rate: float | None = None) -> Values:
    """With what a warm-up has measured, if it has."""
    if not isinstance(p.model, Soft):
        return p.values(pressure)
    guess, rate = pilot.measured(p.model)
    if collision_rate and abs(collision_rate / rate - 1) > 0.1:  # otherwise all replicas keep one length of a sweep
        rate = collision_rate
    return p.values(guess if pressure is None else pressure, rate)


def started(p: Parameters, start: Configuration, seed: np.random.SeedSequence, *measured: float) -> Sampler:
    sampler = unstarted(p, values_of(p, *measured), start.diameters)
    sampler.start(start.positions, seed)
    give_back_memory(p.N)
    return sampler


def save(sampler: Sampler) -> dict[str, Array]:
    """A sampler's state, with the values that it froze."""
    state = sampler.state() | {"values": np.array(sampler.values)}
    if sampler.parameters.model.is_mixed:
        state["diameters"] = sampler.diameters.copy()
    return state if (images := sampler.images) is None else state | {"images": images}


def load(p: Parameters, state: Mapping[str, Array]) -> Sampler:
    sampler = unstarted(p, Values(*state["values"].tolist()), state.get("diameters"))
    sampler.restore(state)
    if "images" in state:
        sampler.follow(state["images"])
    return sampler


def saved_configuration(p: Parameters, state: Mapping[str, Array]) -> Configuration:
    """It runs none of the user's code."""
    if p.own:
        return Configuration(state[POSITIONS], state.get("diameters", p.model.particle_diameters))
    return load(p, state).configuration


class Recorder:
    """Takes a sample of some observables every so many sweeps. Sampling never disturbs the chain."""

    def __init__(
        self, sampler: Sampler, wanted: Mapping[str, Observable], every: float, after: float = 0, tried: bool = True
    ) -> None:
        """The first interval begins `after` some sweeps. `tried` is as for a `Measurement`."""
        p = sampler.parameters
        self.sampler = sampler
        self.interval = self.due = max(1, sampler.ticks(every))
        self.lead, self.events_before = sampler.ticks(after), sampler.events
        self.events = 0  # from the beginning of the first interval to the last sample
        self.origin = np.empty((p.dimension if p.directions == "x" else 0, p.N))
        sampler.snapshot(self.origin)
        sampler.take_tallies(1)
        self._prepare(wanted, tried)

    def _prepare(self, wanted: Mapping[str, Observable], tried: bool) -> None:
        p = self.sampler.parameters
        give_back_memory(p.N)
        wanted = {name: observable.as_measured(name, p) for name, observable in wanted.items()}
        self._tallies = {name: p.entry.tallies.index(name) for name, o in wanted.items() if o.is_tally}
        self._measures = {name: o.prepare(p, self.origin) for name, o in wanted.items() if o.prepare}
        self._kinds = {name: complex if o.is_complex else float for name, o in wanted.items()}
        self._own = {name: Measurement(o, tried=tried) for name, o in wanted.items() if o.code}
        coordinates = max((o.rows(p.model) for o in wanted.values()), default=0)
        batch = _BATCH_BYTES // (8 * coordinates * p.N + 64)
        if nanoseconds := p.N * sum(o.nanoseconds for o in wanted.values()):
            batch = min(batch, int(1e9 * CALL_SECONDS / nanoseconds))
        self._frames = np.empty((max(1, batch), coordinates, p.N))

    def step(self, most: int) -> dict[str, Array]:
        """Work for a few hundredths of a second at most. Gives up to `most` new samples of each, or nothing."""
        if self.lead:
            ticks = self._advance(self.lead)
            self.sampler.take_tallies(1)
            self.lead, self.events_before = self.lead - ticks, self.sampler.events
            return {}
        if self.due > self.sampler.ticks_per_call:
            self.approach(0)
            return {}
        in_a_call = self.sampler.ticks_per_call // self.interval
        if not (self._own and in_a_call):  # those are taken one by one, with an eye on the clock
            most = min(most, max(1, in_a_call))
        frames = self._frames[:most]
        tallies = np.empty((len(frames), len(self.sampler.parameters.entry.tallies)))
        if self._own:
            count, samples = self._one_by_one(tallies, frames)
        else:
            with self.sampler.timed_call(self.due + (len(frames) - 1) * self.interval):
                self.sampler.sample(self.due, self.interval, tallies, frames)
            count, samples = len(frames), {}
        self.due, self.events = self.interval, self.sampler.events - self.events_before
        samples |= {name: tallies[:count, column] for name, column in self._tallies.items()}
        for name, measure in self._measures.items():
            samples[name] = np.empty(count, self._kinds[name])
            measure(frames[:count], samples[name])
        return samples

    def approach(self, due: int) -> None:
        """One short step toward the time at which the next sample is `due` ticks away."""
        self.due -= self._advance(self.due - due)

    def _advance(self, most: int) -> int:
        """By one short call. Gives the ticks that have passed."""
        with self.sampler.timed_call(ticks := min(most, self.sampler.ticks_per_call)):
            self.sampler.advance(ticks)
        return ticks

    def own_values(self) -> dict[str, Array]:
        """The user's observables, measured on the present configuration."""
        if not self._own:
            return {}
        configuration = self.sampler.configuration
        return {name: measure(configuration, self.sampler.parameters.model) for name, measure in self._own.items()}

    def _one_by_one(self, tallies: Array, frames: Array) -> tuple[int, dict[str, Array]]:
        rows, end = list[dict[str, Array]](), time.monotonic() + CALL_SECONDS
        for k in range(len(frames)):
            with self.sampler.timed_call(due := self.interval if k else self.due):
                self.sampler.sample(due, self.interval, tallies[k : k + 1], frames[k : k + 1])
            rows.append(self.own_values())
            if time.monotonic() > end:
                break
        return len(rows), {name: np.array([row[name] for row in rows]) for name in self._own}

    def state(self) -> dict[str, Array]:
        # As decimal digits: a long interval does not fit 64 bits.
        clock = np.array([str(n) for n in (self.interval, self.due, self.lead, self.events_before, self.events)], "S")
        return save(self.sampler) | {"sample_clock": clock, "origin": self.origin}

    @staticmethod
    def since_sample(state: Mapping[str, Array]) -> int:
        """The ticks from the last sample to a `state`."""
        interval, due = map(int, state["sample_clock"][:2])
        return interval - due

    def is_at(self, state: Mapping[str, Array]) -> bool:
        """Whether it has come to the same configuration as the recorder that gave `state`."""
        return all(map(np.array_equal, self.sampler.configuration, saved_configuration(self.sampler.parameters, state)))

    @classmethod
    def from_state(cls, p: Parameters, wanted: Mapping[str, Observable], state: Mapping[str, Array]) -> Self:
        self = cls.__new__(cls)
        self.sampler, self.origin = load(p, state), state["origin"]
        self.interval, self.due, self.lead, self.events_before, self.events = map(int, state["sample_clock"])
        self._prepare(wanted, tried=True)
        return self
