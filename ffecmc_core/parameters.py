"""What defines a simulation, as written (`Parameters`) and as numbers (`Values`).

The diameter and β are 1. Monte Carlo time is the distance that active disks travel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from . import spelling
from .models.equation_of_state import FLUID_LIMIT, disk_pressure, rod_pressure
from .samplers import SAMPLERS, Entry

MAX_N = 4096**2
TURN_EVERY = 4.0
"""Sweeps in a leg: the least CPU time per independent sample (docs/speed.md)."""
START_AS = ("ordered", "disordered")


def _packing_fraction(value: object) -> float:
    eta = spelling.number(value)
    if 1 <= eta <= 95:
        raise ValueError(f"is a fraction, not {value!r}; did you mean {eta / 100:g}?")
    if eta < 0.01 or eta >= 1:
        raise ValueError(f"must be between 0.01 and 0.75 (0.99 for rods), not {value!r}")
    return eta


READERS: dict[str, Callable[[Any], Any]] = {
    "N": lambda value: spelling.count(value, 20, MAX_N),
    "eta": _packing_fraction,
    "h_ff": spelling.field,
    "tau_chain": spelling.chain_time,
    "w_lane": lambda value: spelling.within(value, 0.1, 1e5),
    "directions": lambda value: spelling.keyword(value, ("xy", "x")),
    "turn_every": lambda value: spelling.auto_or(value, 1e-3, 1e6) or TURN_EVERY,
    "redraw_every": lambda value: spelling.auto_or(value, 1e-3, 1e12),
    "sampler": lambda value: spelling.keyword(value, dict.fromkeys(name for name, _ in SAMPLERS)),
    "dimension": lambda value: spelling.count(value, 1, 2),
}
"""For each parameter, the function that checks a value and gives its one spelling."""

# What a setting is held at for a sampler that has no use for it, so that equal points are equal.
_UNUSED = {
    "h_ff": "0",
    "tau_chain": "auto",
    "w_lane": 1.0,
    "directions": "xy",
    "turn_every": TURN_EVERY,
    "redraw_every": None,
}


class Values(NamedTuple):
    """The numbers that a run freezes before production."""

    pressure: float
    h_ff: float
    tau_chain: float
    """The chain time, or its upper limit where it is drawn at random."""
    sweep_time: float
    """The Monte Carlo time in which N events are expected."""


@dataclass(frozen=True)
class Parameters:
    """One simulation's settings in their one spelling. Make it with `read`."""

    N: int
    eta: float
    h_ff: str = "optimal"
    tau_chain: str = "auto"
    w_lane: float = 1.0
    """The widest lane allowed; see `lane_width`."""
    directions: str = "xy"
    turn_every: float = TURN_EVERY
    redraw_every: float | None = None
    sampler: str = "ecmc"
    dimension: int = 2

    @classmethod
    def read(cls, **written: Any) -> Self:
        """Check and normalise values as people write them. A ValueError names the key."""
        given = {}
        for key, value in written.items():
            with spelling.key(key):
                given[key] = READERS[key](value)
        raw = cls(**given)
        if (raw.sampler, raw.dimension) not in SAMPLERS:
            raise ValueError(f"sampler: {raw.sampler!r} does not exist in dimension {raw.dimension}")
        if raw.eta > (densest := 0.75 if raw.dimension == 2 else 0.99):
            raise ValueError(f"eta: must be between 0.01 and {densest}, not {raw.eta}")
        given |= {key: value for key, value in _UNUSED.items() if key not in raw.entry.settings}
        if raw.dimension == 1 or given.get("directions") == "x":
            given |= {"directions": "x", "turn_every": TURN_EVERY}
        parameters = cls(**given)
        parameters.values()
        return parameters

    @property
    def entry(self) -> Entry:
        return SAMPLERS[self.sampler, self.dimension]

    @property
    def L(self) -> float:
        return math.sqrt(math.pi * self.N / (4 * self.eta)) if self.dimension == 2 else self.N / self.eta

    @property
    def density(self) -> float:
        return self.N / (self.L * self.L if self.dimension == 2 else self.L)

    @property
    def lanes(self) -> int:
        return math.ceil(self.L / self.w_lane) if self.dimension == 2 else 1

    @property
    def lane_width(self) -> float:
        """The widest lane up to `w_lane` that divides the box. Rods are one lane of width 1."""
        return self.L / self.lanes if self.dimension == 2 else 1.0

    @property
    def chain(self) -> str:
        """`tau_chain` with "auto" spelled out."""
        if self.tau_chain != "auto":
            return self.tau_chain
        if self.h_ff != "0":
            return "inf"
        return "0.54 L" if self.dimension == 2 else "random 1 L"  # a fixed time can resonate on a ring

    def values(self, pressure: float | None = None) -> Values:
        """The numbers for a given pressure, by default that of the equation of state."""
        if pressure is None:
            pressure = disk_pressure(self.eta) if self.dimension == 2 else rod_pressure(self.N, self.L)
        factor, unit = spelling.split(self.h_ff) or (0.0, "")
        h_ff = factor * pressure * self.lane_width if unit else factor
        collisions = (pressure / self.density - 1) * (4 / math.pi if self.dimension == 2 else 1)
        sweep_time = self.N / (collisions + h_ff)
        leg = self.turn_every * sweep_time if self.directions == "xy" else math.inf
        factor, unit = spelling.split(self.chain.removeprefix("random")) or (0.0, "")
        scale = {"": 1.0, "l": self.L * self.density / pressure, "sweeps": sweep_time}
        tau_chain = leg if unit == "inf" else factor * scale[unit]
        if "tau_chain" not in self.entry.settings:
            return Values(pressure, h_ff, math.nan, sweep_time)
        # Clocks are 64-bit counts of up to 2³¹ ticks a diameter.
        for key, time in (("turn_every", leg), ("tau_chain", tau_chain)):
            if 4e9 < time < math.inf:
                raise ValueError(f"{key}: comes to {time:.3g} diameters at N = {self.N}; the limit is 4e9")
        return Values(pressure, h_ff, tau_chain, sweep_time)

    @property
    def tiles(self) -> int:
        """How many copies of a small, equilibrated box span the start of a large fluid one."""
        return max(1, math.isqrt(self.N // 1024)) if self.dimension == 2 and self.eta <= FLUID_LIMIT else 1

    @property
    def least_warmup(self) -> float:
        """The sweeps with which an "auto" warm-up begins. Rods start in equilibrium."""
        if self.dimension == 1:
            return 0
        if self.eta > FLUID_LIMIT:
            return 256 * max(100, math.isqrt(self.N))
        return (256 if self.eta < 0.6 else 2048 if self.eta <= 0.675 else 8192) * (1 if self.tiles > 1 else 4)
