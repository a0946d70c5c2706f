"""From nothing to equilibrium.

Whatever a point's own settings, it is warmed up by event chains in all directions with the optimal field, and a
mixture with swaps, because nothing else is as fast on one core. The pressure, any energy and the orientational order
are watched for drift.

A box that is cut into domains takes Newtonian chains in those, so that all its cores work. They would need a time ∝ L²
for the longest waves, which a start lacks. So a short *prelude* of chains with the field comes first, on one core.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from ..compiled import Array
from ..models import Configuration
from ..models.hard import Hard
from ..observables import OBSERVABLES, Observable
from ..samplers.base import Sampler
from ..settings.parameters import Parameters
from .recorder import Recorder, started
from .rehearsal import rehearsals

_SAMPLES = 32  # in the first round; each further round doubles the total
_MOST_SAMPLES = 8 * _SAMPLES
_PRELUDE = 512  # sweeps, or about ten correlation times of the longest wave


_warming = functools.lru_cache(maxsize=64)(Parameters.warming)


def warming(p: Parameters, *, uncut: bool = False) -> Parameters:
    """The parameters with which a point is warmed up; or with which it would be, if its box were `uncut`."""
    swap_move, domains = p.auto.get("warmup_swap_move", "pair"), 1 if uncut else p.domains
    names = ["swap_reach"] * (swap_move != "pair") + ["domain_period"] * (domains > 1)
    warm = _warming(p.model, swap_move, domains)
    return dataclasses.replace(warm, kept={name: p.auto[name] for name in names}) if names else warm


def prelude_sweeps(p: Parameters, sweeps: float) -> float:
    """They come before a warm-up that begins with so many."""
    return min(_PRELUDE, sweeps) if p.domains > 1 else 0


def _first(p: Parameters, seed: np.random.SeedSequence, start_as: str) -> Configuration:
    rng, tiles = np.random.Generator(np.random.SFC64(seed)), p.auto["tiles"]
    if (start := p.start(start_as)) != "tiles":
        return Configuration(p.model.start(start, rng), p.model.particle_diameters)
    from ..models.starts.packing import tiled

    assert isinstance(p.model, Hard)
    tile = p.model.tile(tiles)
    small = dataclasses.replace(warming(p, uncut=True), N=tile.N, eta=tile.eta)
    sampler = started(small, Configuration(tile.start("ordered", rng), tile.particle_diameters), seed.spawn(1)[0])
    for ticks in sampler.calls(sampler.ticks(p.auto["tile_warmup"])):
        sampler.advance(ticks)
    copies = Configuration(tiled(sampler.positions, tiles, p.N, p.model.box, rng), p.model.particle_diameters)
    return copies._replace(positions=p.model.mended(copies))


def _in_rows_of(diameters: Array, configuration: Configuration) -> Configuration:
    """With its particles renumbered, so that they have these diameters."""
    positions = np.empty_like(configuration.positions)
    positions[np.argsort(diameters, kind="stable")] = configuration.positions[
        np.argsort(configuration.diameters, kind="stable")
    ]
    return Configuration(positions, diameters)


def drifts(series: Array) -> bool:
    """Whether the second half of a series still has a slope, by four standard errors of 16 block means."""
    blocks = series[len(series) // 2 :].reshape(16, -1).mean(axis=1)
    time = np.arange(16) - 7.5
    slope = (time * blocks).sum() / (time * time).sum()
    residuals = blocks - blocks.mean() - slope * time
    return bool(slope * slope * (time * time).sum() > 4**2 * (residuals * residuals).sum() / 14)


class Warmup:
    """A warm-up of `sweeps`, or with None an automatic one that doubles, up to three times, while it drifts.

    Call `step` until `done`, then `production`.
    """

    def __init__(
        self,
        p: Parameters,
        sweeps: float | None,
        seed: np.random.SeedSequence,
        start: Configuration | None = None,
        start_as: str = "auto",
    ) -> None:
        from ..compiled.cache.turns import rather_than_wait

        place, move = seed.spawn(2)
        self.parameters, self.automatic = p, sweeps is None
        self.every = (p.auto["warmup"] if sweeps is None else sweeps) / _SAMPLES
        self.series = np.empty((len(self._watched), 0))
        self.recorder: Recorder | None = None
        prelude, first = prelude_sweeps(p, self.every * _SAMPLES), warming(p, uncut=True)
        self._later_seed = move.spawn(1)[0].generate_state(4) if prelude else None
        """For the chains in domains, while the prelude lasts."""
        with rather_than_wait(*rehearsals(first) if self.every else ()):
            self.start = start or _first(p, place, start_as)
            if self.every:
                sampler = started(first, p.model.eased(self.start), move)
                self.start = self.start._replace(positions=np.empty(0))
                self.recorder = Recorder(sampler, self._watched, prelude or self.every)

    @property
    def _watched(self) -> dict[str, Observable]:
        return {name: OBSERVABLES[name] for name in self.parameters.model.watched}

    @property
    def sweeps(self) -> float:
        """So far."""
        return self.every * int(self.series.shape[1])

    @property
    def settled(self) -> bool:
        """Once done: whether the drift had stopped."""
        return not (self.series.size and any(drifts(series) for series in self.series))

    @property
    def done(self) -> bool:
        n = self.series.shape[1]
        if self.recorder is None:
            return True
        round_ends = n >= _SAMPLES and n & (n - 1) == 0
        return round_ends and (not self.automatic or n == _MOST_SAMPLES or self.settled)

    def step(self) -> None:
        assert self.recorder is not None
        if self._later_seed is not None:
            if self.recorder.step(1):
                reached, self.recorder = self.recorder.sampler.configuration, None
                sampler = started(warming(self.parameters), reached, np.random.SeedSequence(self._later_seed))
                self.recorder, self._later_seed = Recorder(sampler, self._watched, self.every), None
        elif samples := self.recorder.step(_SAMPLES - self.series.shape[1] % _SAMPLES):
            self.series = np.hstack([self.series, [samples[name] for name in self._watched]])

    def production(self, seed: np.random.SeedSequence) -> Sampler:
        """The point's own sampler, where the warm-up has ended. It has yet to run its `tuning_sweeps`.

        If it makes no swaps, each row has the diameter that it had in the start.
        """
        from ..samplers.chains.straight import EventChains

        p, measured, diagonal = self.parameters, self._measured(), None
        if self.recorder is not None:
            sampler, self.recorder = self.recorder.sampler, None  # each step frees some memory for the next
            reached, diagonal = sampler.configuration, sampler.diagonal if isinstance(sampler, EventChains) else None
            del sampler
            self.start = _in_rows_of(self.start.diameters, reached) if p.model.is_mixed and not p.swaps else reached
        start, self.start = self.start, self.start._replace(positions=np.empty(0))
        sampler = started(p, start, seed, *measured)
        if isinstance(sampler, EventChains) and diagonal is not None:
            sampler.diagonal = diagonal
        return sampler

    def _measured(self) -> tuple[float, ...]:
        """The pressure and the rate of collisions. A few events measure nothing; the guess is then the better value."""
        p, late = self.parameters, self.series[0, self.series.shape[1] // 2 :]
        if self.recorder is None or p.model.pressure_is_known or self.sweeps * p.N < (1e5 if p.model.is_soft else 1e4):
            return ()
        events, values = self.recorder.sampler.events, self.recorder.sampler.values
        return math.fsum(late) / len(late), max(0.0, events / (self.sweeps * values.sweep_time) - abs(values.h_ff))

    def state(self) -> dict[str, Array]:
        assert self.recorder is not None
        state = self.recorder.state() | {"watched": self.series, "plan": np.array([self.every, self.automatic])}
        state |= {} if self._later_seed is None else {"later_seed": self._later_seed}
        return state | {"first_diameters": self.start.diameters} if self.parameters.model.is_mixed else state

    @classmethod
    def from_state(cls, p: Parameters, state: Mapping[str, Array]) -> Self:
        self = cls.__new__(cls)
        self.parameters, self.series = p, state["watched"]
        self.every, self.automatic = float(state["plan"][0]), bool(state["plan"][1])
        self.start = Configuration(np.empty(0), state.get("first_diameters", p.model.particle_diameters))
        self._later_seed = state.get("later_seed")
        self.recorder = Recorder.from_state(warming(p, uncut="later_seed" in state), self._watched, state)
        return self
