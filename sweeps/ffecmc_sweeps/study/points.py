"""Points: what a study asks for, one replica at a time, with its name, its random stream and its length."""

import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ffecmc_core import OBSERVABLES
from ffecmc_core.observables.slow_order import watch_every
from ffecmc_core.parameters import START_AS, TURN_EVERY, Parameters
from ffecmc_core.spelling import label

MOST_SAMPLES = 2**24
"""Where a run to a precision gives up, if the study sets no `sweeps`."""


@dataclass(frozen=True)
class Settings:
    """What all points of a store share. None stands for "auto", or for "not given"."""

    seed: int = 0
    dimension: int = 2
    directions: str = "xy"
    observables: tuple[str, ...] = ("drift", "pressure", "structure_factor")
    warmup: float | None = None
    sample_every: float | None = None
    record_every: float | None = None
    turn_every: float = TURN_EVERY
    redraw_every: float | None = None
    start: str | None = None
    start_as: str = "auto"
    same_start: bool = False


@dataclass(frozen=True)
class Point:
    """One replica of one combination of parameters, and how far to run it."""

    parameters: Parameters
    replica: int
    settings: Settings
    sweeps: float | None
    precision: float | None

    def _digest(self, keys: tuple[str, ...]) -> str:
        """The keys are listed, so that a parameter added later changes no earlier point's identity."""
        identity = [self.settings.seed, self.replica, *(getattr(self.parameters, key) for key in keys)]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()

    @cached_property
    def identity(self) -> str:
        dynamics = ("sampler", "h_ff", "tau_chain", "w_lane", "directions", "turn_every", "redraw_every")
        return self._digest(("dimension", "N", "eta", *dynamics))

    @property
    def start_identity(self) -> str:
        return self._digest(("dimension", "N", "eta")) if self.settings.same_start else self.identity

    @property
    def start_as(self) -> str:
        return START_AS[self.replica % 2] if self.settings.start_as == "both" else self.settings.start_as

    @cached_property
    def name(self) -> str:
        return f"N{self.parameters.N}-eta{label(self.parameters.eta)}-r{self.replica}-{self.identity[:16]}"

    def __str__(self) -> str:
        p = self.parameters
        shown = {"N": p.N, "eta": p.eta, "sampler": p.sampler}
        if p.sampler == "ecmc":
            shown = {"N": p.N, "eta": p.eta, "h_ff": p.h_ff, "tau_chain": p.tau_chain}
            shown |= {"w_lane": label(p.w_lane)} if p.w_lane != 1 else {}
        return " ".join(f"{key}={value}" for key, value in shown.items()) + f" replica={self.replica}"

    @cached_property
    def observables(self) -> tuple[str, ...]:
        """Those of the study that this sampler can measure."""
        return tuple(n for n in self.settings.observables if not OBSERVABLES[n].objection(n, self.parameters))

    @cached_property
    def sample_every(self) -> float:
        if self.settings.sample_every is not None:
            return self.settings.sample_every
        usual = float(self.parameters.entry.sample_every(self.parameters))
        only_order = [name for name in self.observables if OBSERVABLES[name].relaxes] == ["psi6_sq"]
        return max(usual, 32.0) if only_order else usual  # ψ₆ costs six sweeps, and relaxes over hundreds

    @property
    def samples_per_frame(self) -> int:
        """0 if no configurations are recorded."""
        every = self.settings.record_every
        return 0 if every is None else max(1, round(every / self.sample_every))

    @cached_property
    def samples_per_watch(self) -> int:
        """Between two looks at the slow order; 0 if there is none. A replica keeps what it began with."""
        return math.ceil(watch_every(self.parameters) / self.sample_every)

    @property
    def most_samples(self) -> int:
        return MOST_SAMPLES if self.sweeps is None else max(1, math.ceil(self.sweeps / self.sample_every - 1e-6))

    def is_enough(self, samples: int, precision: float | None) -> bool:
        """Whether so many samples, with times known to that precision, are what the study asks."""
        precise = self.precision is not None and precision is not None and precision <= self.precision
        return precise or samples >= self.most_samples


@dataclass(frozen=True)
class Grid:
    """The values of a study, sorted and without repeats, and the length of its runs."""

    axes: dict[str, list[Any]]
    """`N`, `eta`, `h_ff` and `tau_chain`; and `w_lane` and `sampler` if the study names them."""
    replicas: int
    sweeps: float | None
    precision: float | None

    def parameters(self, settings: Settings) -> Iterator[Parameters]:
        shared = {key: getattr(settings, key) for key in ("dimension", "directions", "turn_every", "redraw_every")}
        rows = (dict(zip(self.axes, values, strict=True)) for values in itertools.product(*self.axes.values()))
        return iter(dict.fromkeys(Parameters.read(**shared, **row) for row in rows))

    def points(self, settings: Settings) -> list[Point]:
        return [
            Point(parameters, replica, settings, self.sweeps, self.precision)
            for parameters in self.parameters(settings)
            for replica in range(self.replicas)
        ]

    def covers(self, other: "Grid") -> bool:
        same_axes = self.axes.keys() == other.axes.keys() and self.replicas >= other.replicas
        return same_axes and all(set(other.axes[key]) <= set(values) for key, values in self.axes.items())


def in_order(key: str, values: Any) -> list[Any]:
    """The distinct values of an axis in their one order: by unit, then by size."""

    def rank(text: str) -> tuple[Any, ...]:
        words = text.split()
        size = next((float(word) for word in words if word[0].isdigit()), 1.0)
        return [word for word in words if not word[0].isdigit()], size

    return sorted(set(values), key=rank if key in ("h_ff", "tau_chain") else None)


def settings_from(stored: dict[str, Any]) -> Settings:
    return dataclasses.replace(Settings(**stored), observables=tuple(stored["observables"]))
