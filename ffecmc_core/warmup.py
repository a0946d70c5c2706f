"""From nothing to equilibrium.

Whatever a point's own settings, it is warmed up by event chains in both directions with the optimal
field, because nothing else melts a lattice as fast. Pressure and |ψ₆|² are watched for drift meanwhile.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from .models import Model
from .numerics import Array
from .observables import OBSERVABLES, Observable
from .parameters import Parameters
from .recorder import Recorder, started
from .samplers.base import Sampler

_SAMPLES = 32  # in the first round; each further round doubles the total
_MOST_SAMPLES = 8 * _SAMPLES


@functools.lru_cache(maxsize=64)
def warming(model: Model) -> Parameters:
    """Those of a warm-up. They are spelled out, since a store's trajectories must outlast a change of defaults."""
    chains = {"h_ff": "optimal", "tau_chain": "inf", "w_lane": 1, "directions": "xy", "turn_every": 4}
    return Parameters.read(sampler="ecmc", dimension=model.dimension, **dataclasses.asdict(model), **chains)


def _first_positions(p: Parameters, seed: np.random.SeedSequence, start_as: str) -> Array:
    rng, tiles = np.random.Generator(np.random.SFC64(seed)), p.auto["tiles"]
    if start_as != "auto" or tiles == 1:
        return p.model.start(start_as, rng)
    from .models import configurations

    tile = p.model.tile(tiles)
    small = dataclasses.replace(warming(p.model), N=tile.N, eta=tile.eta)
    sampler = started(small, tile.start("ordered", rng), seed.spawn(1)[0])
    for ticks in sampler.calls(sampler.ticks(p.auto["tile_warmup"])):
        sampler.advance(ticks)
    return configurations.parted(configurations.tiled(sampler.positions, tiles, p.N, p.L, rng), p.L)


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
        positions: Array | None = None,
        start_as: str = "auto",
    ) -> None:
        place, move = seed.spawn(2)
        self.parameters, self.automatic = p, sweeps is None
        self.every = (p.auto["warmup"] if sweeps is None else sweeps) / _SAMPLES
        self.positions = _first_positions(p, place, start_as) if positions is None else positions
        self.series = np.empty((len(self._watched), 0))
        self.recorder: Recorder | None = None
        if self.every:
            sampler = started(warming(p.model), self.positions, move)
            self.recorder, self.positions = Recorder(sampler, self._watched, self.every), np.empty(0)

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
        if samples := self.recorder.step(_SAMPLES - self.series.shape[1] % _SAMPLES):
            self.series = np.hstack([self.series, [samples[name] for name in self._watched]])

    def production(self, seed: np.random.SeedSequence) -> Sampler:
        """The point's own sampler, at the positions reached. It has yet to run its `tuning_sweeps`."""
        p, pressure = self.parameters, None
        if self.recorder is not None:
            self.positions, self.recorder = self.recorder.sampler.positions, None  # frees the memory
            if not p.model.pressure_is_known:
                late = self.series[0, self.series.shape[1] // 2 :]
                # A warm-up of a few events measures nothing; the guess is then the better value.
                pressure = math.fsum(late) / len(late) if self.sweeps * p.N >= 1e4 else None
        return started(p, self.positions, seed, pressure)

    def state(self) -> dict[str, Array]:
        assert self.recorder is not None
        return self.recorder.state() | {"watched": self.series, "plan": np.array([self.every, self.automatic])}

    @classmethod
    def from_state(cls, p: Parameters, state: Mapping[str, Array]) -> Self:
        self = cls.__new__(cls)
        self.parameters, self.series = p, state["watched"]
        self.every, self.automatic = float(state["plan"][0]), bool(state["plan"][1])
        self.recorder = Recorder.from_state(warming(p.model), self._watched, state)
        return self
