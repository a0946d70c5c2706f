"""Points: what a study asks for, one replica at a time, with its name, its random stream and its length."""

import copy
import dataclasses
import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ffecmc_core.models.base import START_AS
from ffecmc_core.observables import Observable
from ffecmc_core.samplers import costs
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.settings.spelling import label
from ffecmc_core.settings.table import KEYS
from ffecmc_core.stages.slow_order import watch_every

from .frames import Schedule, schedule
from .settings import AXES, DENSITIES, Settings
from .targets import Order, Targets

MOST_SAMPLES = 2**24
"""Where a run to a precision or a target gives up, if the study sets no `sweeps`."""
_FIRST_KEYS = (
    *("dimension", "N", "eta"),
    *("sampler", "h_ff", "tau_chain", "w_lane", "directions", "turn_every", "redraw_every"),
)
"""As they stand in an identity. A later key counts only where it is set, so it changes no earlier point's."""
_MODEL_KEYS = [name for name, row in KEYS.items() if row.of_model]

Auto = Mapping[str, Mapping[str, Any]]
"""`Point.auto`, by the name of the point's replica 0."""


@dataclass(frozen=True)
class Point:
    """One replica of one combination of parameters, and how far to run it."""

    parameters: Parameters
    replica: int
    settings: Settings
    sweeps: float | None
    precision: float | None
    asked: tuple[str, ...]
    """The observables of its study."""
    targets: Targets | None = None
    order: Order | None = None
    """With targets, the length of the present round. `sweeps` is then only the limit."""

    def _digest(self, keys: Iterable[str]) -> str:
        values = {name: getattr(self.parameters, name) for name in keys}
        first = [values.pop(name) for name in _FIRST_KEYS if name in values]
        later = sorted(pair for pair in values.items() if pair[1] not in (KEYS[pair[0]].default, KEYS[pair[0]].unused))
        return hashlib.sha256(json.dumps([self.settings.seed, self.replica, *first, *later]).encode()).hexdigest()

    @cached_property
    def identity(self) -> str:
        return self._digest(KEYS)

    @property
    def start_identity(self) -> str:
        return self._digest(_MODEL_KEYS) if self.settings.same_start else self.identity

    @property
    def start_as(self) -> str:
        return START_AS[self.replica % 2] if self.settings.start_as == "both" else self.settings.start_as

    @property
    def start(self) -> str:
        """As `Parameters.start`, or "given" for one from a file or a store."""
        return "given" if self.settings.start else self.parameters.start(self.start_as)

    @cached_property
    def name(self) -> str:
        return f"N{self.parameters.N}-{self.parameters.density_label}-r{self.replica}-{self.identity[:16]}"

    def __str__(self) -> str:
        return f"{self.setting} replica={self.replica}"

    @property
    def setting(self) -> str:
        """Such as "N=64 eta=0.5 h_ff=0 tau_chain=auto"."""
        p = self.parameters
        used = [name for name, row in AXES.items() if not row.is_setting or name in p.entry.settings]
        shown = [name for name in used if AXES[name].axis == "always" or (name in DENSITIES and getattr(p, name))]
        usual = {name: row.default for name, row in AXES.items()} | dict(self.settings.shared)
        shown += [name for name in used if name not in shown and getattr(p, name) != usual[name]]
        return " ".join(f"{name}={as_text(getattr(p, name))}" for name in shown)

    @cached_property
    def observables(self) -> tuple[str, ...]:
        """The study's observables that this sampler can measure."""
        p, asked = self.parameters, {name: self.settings.observable(name) for name in self.asked}
        return tuple(name for name, one in asked.items() if not one.objection(name, p) and not one.is_blank(p))

    @property
    def measured(self) -> dict[str, Observable]:
        return {name: self.settings.observable(name) for name in self.observables}

    @cached_property
    def auto(self) -> dict[str, Any]:
        """All that is chosen for the user. Its store keeps this, and so outlasts a change of the defaults."""
        p, chosen = self.parameters, dict(self.parameters.auto)
        if self.settings.sample_every is not None:
            chosen["sample_every"] = self.settings.sample_every
        elif "sample_every" not in chosen:
            least = min((o.least_spacing for o in self.measured.values() if o.relaxes), default=0)
            chosen["sample_every"] = float(max(costs.of(p).sample_every, least))
        return {"samples_per_watch": math.ceil(watch_every(p) / chosen["sample_every"])} | chosen

    @property
    def sample_every(self) -> float:
        return float(self.auto["sample_every"])

    @property
    def samples_per_frame(self) -> int:
        """Or for each block of frames; 0 without `record_every`."""
        every = self.settings.record_every
        return 0 if every is None else max(1, round(every / self.sample_every))

    @property
    def frames(self) -> Schedule | None:
        if not self.settings.records_frames:
            return None
        return schedule(self.samples_per_frame, self.settings.frames_per_decade)

    @property
    def recorded(self) -> tuple[str, ...]:
        """The series that have a row for each frame."""
        p = self.parameters
        unwrapped = p.entry.follows and (p.model.always_unwrapped or self.settings.frames_per_decade is not None)
        names = ("positions",) + ("images",) * unwrapped + ("particle_diameters",) * p.model.is_mixed
        return names if self.frames else ()

    @property
    def samples_per_watch(self) -> int:
        """Between two looks at the slow order; 0 if there is none. A replica keeps what it began with."""
        return int(self.auto["samples_per_watch"])

    @property
    def most_samples(self) -> int:
        return MOST_SAMPLES if self.sweeps is None else max(1, math.ceil(self.sweeps / self.sample_every - 1e-6))

    def ordered(self, order: Order) -> "Point":
        """Itself for one round. What it has cached does not depend on the length, and so goes with it."""
        point = copy.copy(self)
        vars(point)["order"] = order
        return point

    @property
    def span(self) -> Order:
        """How far it is to run now."""
        return self.order or Order(0, self.most_samples)

    def is_enough(self, samples: int, precision: float | None) -> bool:
        """Whether so many samples, with times known to that precision, are what the study or the round asks."""
        precise = self.precision is not None and precision is not None and precision <= self.precision
        return samples >= (self.span.least if precise else self.span.most)


@dataclass(frozen=True)
class Grid:
    """The values of a study, sorted and without repeats, and what it asks of each."""

    axes: dict[str, list[Any]]
    """The keys that are always dimensions, and the others that the study names."""
    replicas: int
    sweeps: float | str | None
    """A number, or a label such as "3000000000 events"."""
    precision: float | None
    observables: list[str]
    targets: Targets | None = None

    @property
    def has_own_end(self) -> bool:
        """Whether `sweeps` is only a limit."""
        return bool(self.precision or (self.targets and (self.targets.errors or self.targets.configurations)))

    def parameters(self, settings: Settings) -> Iterator[Parameters]:
        rows = (dict(zip(self.axes, values, strict=True)) for values in itertools.product(*self.axes.values()))
        keys = (settings.definitions.filled_in({**settings.shared, **row}) for row in rows)
        read = (Parameters.read(settings.own_samplers.get(one.get("sampler", "")), **one) for one in keys)
        return iter(dict.fromkeys(read))

    def points(self, settings: Settings, auto: Auto | None = None) -> list[Point]:
        points = []
        for p in self.parameters(settings):
            sweeps = float(self.sweeps.split()[0]) / p.N if isinstance(self.sweeps, str) else self.sweeps
            rest = settings, sweeps, self.precision, tuple(self.observables), self.targets
            if auto and (kept := auto.get(Point(p, 0, *rest).name)):
                p = dataclasses.replace(p, kept=kept)
            points += [Point(p, replica, *rest) for replica in range(self.replicas)]
        return points

    def covers(self, other: "Grid") -> bool:
        same_axes = self.axes.keys() == other.axes.keys() and self.replicas >= other.replicas
        return same_axes and all(set(other.axes[key]) <= set(values) for key, values in self.axes.items())


def as_text(value: Any) -> str:
    return label(value) if isinstance(value, float) else str(value)


def in_order(values: Iterable[Any]) -> list[Any]:
    """The distinct values of an axis in their one order. Labels such as "0.54 L" go by unit, then by size."""

    def rank(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        value = value.replace(":", " ") if set(value) <= set("0123456789.:") else value  # the ratios of a box
        sizes = [word for word in value.split() if re.fullmatch(r"-?\d+(\.\d*)?(e[+-]?\d+)?", word)]
        return [word for word in value.split() if word not in sizes], list(map(float, sizes)) or [1.0]

    return sorted(set(values), key=rank)
