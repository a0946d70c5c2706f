"""One simulation, for use from Python."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from . import recorder, spelling
from .models import configurations
from .numerics.compiler import Array
from .observables import OBSERVABLES
from .parameters import START_AS, Parameters
from .warmup import Warmup


class Simulation:
    """Hard disks in a periodic square, or hard rods on a ring, in units of the diameter.

    The arguments are the study file's keys, in any of their spellings (docs/study-file.md). Without
    `positions` the constructor makes a start and warms it up; with them it begins right there, unless
    `warmup` asks otherwise. Bad arguments raise a ValueError that names them.

    >>> sim = Simulation(N=1024, eta=0.67, h_ff="optimal", seed=1)
    >>> sim.run(sweeps=100)
    >>> sim.measure(["pressure"], samples=1000, every=2)["pressure"].mean().round(1)
    np.float64(8.0)
    """

    def __init__(
        self,
        N: int | str,
        eta: float,
        h_ff: float | str = "optimal",
        tau_chain: float | str = "auto",
        directions: str = "xy",
        seed: int = 0,
        *,
        positions: ArrayLike | None = None,
        warmup: float | str | None = None,
        w_lane: float = 1.0,
        turn_every: float | str = "auto",
        sampler: str = "ecmc",
        dimension: int = 2,
        redraw_every: float | str = "auto",
        start_as: str = "auto",
    ) -> None:
        p = Parameters.read(
            N=N,
            eta=eta,
            h_ff=h_ff,
            tau_chain=tau_chain,
            directions=directions,
            w_lane=w_lane,
            turn_every=turn_every,
            sampler=sampler,
            dimension=dimension,
            redraw_every=redraw_every,
        )
        with spelling.key("seed"):
            warm, main = np.random.SeedSequence(spelling.count(seed, 0, 2**128 - 1)).spawn(2)
        with spelling.key("warmup"):
            sweeps = 0 if warmup is None and positions is not None else spelling.auto_or(warmup, 0, 1e12)
        with spelling.key("start_as"):
            start_as = spelling.keyword(start_as, ("auto", *START_AS))
            if start_as != "auto" and (positions is not None or p.dimension == 1):
                raise ValueError("it is for disks, without `positions`")
        warming = Warmup(p, sweeps, warm, None if positions is None else configurations.checked(positions, p), start_as)
        while not warming.done:
            warming.step()
        self._sampler = warming.production(main)
        self._events_before = 0
        if sweeps != 0:
            self.run(self._sampler.tuning_sweeps)
            self._events_before = self._sampler.events

    def run(self, sweeps: float) -> None:
        """Advance by the Monte Carlo time in which `sweeps` × N events are expected."""
        with spelling.key("sweeps"):
            total = self._sampler.ticks(spelling.within(sweeps, 0, 1e15))
        for ticks in self._sampler.calls(total):
            self._sampler.advance(ticks)

    def measure(self, observables: str | Sequence[str], samples: int, every: float = 1) -> dict[str, Array]:
        """Run on, taking `samples` values of each observable, `every` sweeps apart.

        `shear` and `compression` are displacements from where this call began.
        """
        with spelling.key("observables"):
            asked = [observables] if isinstance(observables, str) else observables
            names = list(dict.fromkeys(spelling.keyword(name, OBSERVABLES) for name in asked))
            if not names:
                raise ValueError("the list is empty")
            for name in names:
                if objection := OBSERVABLES[name].objection(name, self._sampler.parameters):
                    raise ValueError(objection)
        with spelling.key("samples"):
            samples = spelling.count(samples, 0, 2**40)
        with spelling.key("every"):
            source = recorder.Recorder(self._sampler, names, spelling.within(every, 1e-9, 1e9))
        series, n = {name: np.empty(samples) for name in names}, 0
        while n < samples:
            for name, values in source.step(samples - n).items():
                series[name][n : n + len(values)] = values
            n += len(values)
        return series

    def state(self) -> dict[str, Array]:
        """Everything, the random stream included, as plain arrays that `numpy.savez` takes."""
        text = json.dumps(dataclasses.asdict(self._sampler.parameters))
        own = {"parameters": np.array(text, "S"), "events_before": np.array(self._events_before)}
        return recorder.save(self._sampler) | own

    @classmethod
    def from_state(cls, state: Mapping[str, Array]) -> Self:
        """The simulation that gave `state`. It continues bit for bit."""
        self = cls.__new__(cls)
        self._sampler = recorder.load(Parameters(**json.loads(state["parameters"].item())), state)
        self._events_before = int(state["events_before"])
        return self

    @property
    def positions(self) -> Array:
        """A new (N, dimension) float64 array in [0, L); row i is always particle i."""
        return self._sampler.positions

    @property
    def events(self) -> int:
        """Collisions and lifts (Metropolis: trials) since the warm-up."""
        return self._sampler.events - self._events_before

    @property
    def N(self) -> int:
        return self._sampler.parameters.N

    @property
    def L(self) -> float:
        return self._sampler.parameters.L

    @property
    def w_lane(self) -> float:
        return self._sampler.parameters.lane_width

    @property
    def h_ff(self) -> float:
        """The factor field, per diameter."""
        return self._sampler.values.h_ff

    @property
    def tau_chain(self) -> float:
        """The chain time in diameters: infinite without restarts, NaN for a sampler without chains."""
        return self._sampler.values.tau_chain
