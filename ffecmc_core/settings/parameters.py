"""The one table of parameters. The study file, `Simulation`, the Dataset, `plan` and the manual all read it.

The mean diameter and ε are 1, and pressures are βP. Monte Carlo time is the distance that active particles travel.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

from .. import samplers
from ..compiled.roots import power
from ..models import Model, Pairs, Particles, model_of, potentials
from ..samplers import Entry
from . import spelling
from .keys import key, keys_of


class Values(NamedTuple):
    """The numbers that a run freezes before production."""

    pressure: float
    h_ff: float
    tau_chain: float
    """The chain time, or its upper limit where it is drawn at random."""
    sweep_time: float
    """The Monte Carlo time in which N events are expected."""


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """One simulation's settings in their one spelling. Make it with `read`."""

    sampler: str = key(
        samplers.label,
        '`"ecmc"`, `"metropolis"`, `"md"`; for hard disks and spheres `"reflective"`, `"forward"` or `"newtonian"`; '
        'or [your own](own-code.md#a-sampler) as `"FILE.py:Class"`. [Each has its use]'
        "(../results/beyond.md#which-sampler). Settings that mean nothing to a sampler make no further points",
        "ecmc",
        section="grid",
        axis="if named",
        long_name="sampler",
        words="algorithm method dynamics move moves integrator",
    )
    N: int = key(
        lambda value: spelling.count(value, 20, 4096**2),
        "The number of particles: 20 to 4096², or to 128³ for spheres. It need not be a square or a cube",
        section="grid",
        axis="always",
        long_name="number of particles",
        of_model=True,
        words="particles n_particles num_particles number atoms n_atoms disks spheres size system_size L box box_size",
    )
    eta: float | None = key(
        spelling.packing_fraction,
        "The packing fraction of hard particles, from 0.01: to 0.75 for disks and 0.6 for spheres, to 0.83 and 0.64 if "
        "they are mixed, and to 0.99 for rods",
        None,
        section="grid",
        axis="if named",
        long_name="packing fraction η",
        of_model=True,
        unset="",
        words="phi φ ϕ η packing packing_fraction area_fraction volume_fraction density",
    )
    rho: float | None = key(
        lambda value: spelling.within(value, 0.001, 100),
        "The number density, in place of `eta`. Soft potentials need it; hard particles take either",
        None,
        section="grid",
        axis="if named",
        long_name="number density ρ",
        units="diameter^-d",
        of_model=True,
        unset="",
        words="ρ density number_density",
        example=0.9,
    )
    potential: str = key(
        potentials.label,
        '`"hard"`, or a [soft one](#soft-potentials): `"power 12"` (any exponent from 6 to 256), `"wca"` or `"lj"`',
        "hard",
        section="grid",
        axis="if named",
        long_name="pair potential",
        of_model=True,
        words="interaction pair pair_style pair_potential force_field",
    )
    cutoff: float | None = key(
        lambda value: spelling.within(value, 1, 10),
        'Where a power or `"lj"` is cut and shifted, in pair diameters. The box must be at least twice as long',
        None,
        section="grid",
        axis="if named",
        long_name="cutoff",
        units="pair diameter",
        of_model=True,
        unset="1.8; 2.5 for lj",
        instead=lambda _: 1.0,
        words="rc r_cut r_cutoff cut range",
        example=1.8,
    )
    temperature: float | None = key(
        lambda value: spelling.within(value, 0.001, 1000),
        "The temperature in ε, for soft potentials only",
        None,
        section="grid",
        axis="if named",
        long_name="temperature",
        units="ε",
        of_model=True,
        unset="1",
        instead=lambda _: 1.0,
        words="T kT kBT temp beta",
        example=1,
    )
    diameters: str = key(
        spelling.diameters,
        '`"binary 1.4"`: equal numbers of two sizes in that ratio. `"binary 1.4 0.35"`: 35 % large. `"power 2.219"`: '
        "the quantiles of a density ∝ d⁻³, with that ratio of largest to smallest. A ratio is at most 10",
        "equal",
        section="grid",
        axis="if named",
        long_name="distribution of the diameters",
        of_model=True,
        words="sigma radius radii sizes size_ratio polydispersity mixture composition",
    )
    swaps: float = key(
        lambda value: spelling.within(value, 0, 100),
        "Trial exchanges of two diameters, for each particle and sweep. They are not counted as events",
        0.0,
        section="grid",
        axis="if named",
        long_name="swap trials for each particle and sweep",
        unused=0.0,
        words="p_swap swap_probability swap_rate exchange",
    )
    h_ff: str = key(
        spelling.field,
        'The factor field: a number per diameter, `"optimal"` (P × the lane\'s cross-section), '
        'or a multiple such as `"0.9 optimal"`. With a soft potential a plain number may be negative',
        "optimal",
        section="grid",
        axis="always",
        long_name="factor field",
        unused="0",
        comes_to=lambda p: p.values().h_ff,
        words="h field factor_field ff",
    )
    h_side: str = key(
        spelling.field,
        "For straight chains of disks, [a field across the chain](algorithms.md#the-field-across-the-chain), "
        "spelled like `h_ff`. A negative one lifts the other way",
        "0",
        section="grid",
        axis="if named",
        long_name="field across the chain",
        unused="0",
        comes_to=lambda p: p.strength("h_side", p.model.pressure),
        words="side_field transverse_field",
    )
    tau_chain: str = key(
        spelling.chain_time,
        'The time of a chain: a distance, or such as `"0.54 L"`, `"4 sweeps"`, `"random 1 L"` or `"inf"`',
        "auto",
        section="grid",
        axis="always",
        long_name="chain time",
        unused="auto",
        comes_to=lambda p: p.values().tau_chain,
        words="chain chain_length chain_time ell tau",
    )
    w_lane: float = key(
        lambda value: spelling.within(value, 0.1, 1e5),
        "The widest lane allowed, from 0.1. The lanes, which for spheres are square tubes, are L/⌈L/`w_lane`⌉ wide",
        1.0,
        section="grid",
        axis="if named",
        long_name="widest lane allowed",
        units="diameter",
        dim="w_lane_max",
        unused=1.0,
        comes_to=lambda p: p.lane_width,
        words="lane lane_width width w_lane_max",
    )
    time_step: str = key(
        lambda value: spelling.label(step) if (step := spelling.auto_or(value, 1e-6, 1)) else "auto",
        'The time step of `"md"` with a soft potential, in σ√(m/ε). '
        "[Its error](algorithms.md#with-a-soft-potential) grows as its square",
        "auto",
        section="grid",
        axis="if named",
        long_name="time step",
        unused="auto",
        comes_to=lambda p: p.step,
        words="dt delta_t step step_size",
    )
    dimension: int = key(
        lambda value: spelling.count(value, 1, 3),
        "2 for disks, 3 for spheres, or 1 for rods on a ring, which have only event chains",
        2,
        section="grid",
        of_model=True,
        words="d dim dims n_dim dimensionality",
    )
    directions: str = key(
        lambda value: spelling.keyword(value, ("all", "xyz", "xy", "x")),
        'The directions that event chains take in turn: `"xyz"`, `"xy"` or `"x"`. The others are frozen after the '
        "warm-up, as in section III of the paper",
        "all",
        unused="all",
        words="axes",
    )
    turn_every: float = key(
        lambda value: spelling.auto_or(value, 1e-3, 1e6),
        "Sweeps in a *leg*: the direction turns at the first chain end after it. One value may also stand under [run], "
        "and then holds for the whole store",
        4.0,  # the least CPU time per independent sample (docs/results/speed.md)
        section="grid",
        axis="if named",
        also_shared=True,
        long_name="length of a leg",
        units="sweeps",
        unused=4.0,
        words="leg leg_length",
    )
    redraw_every: float | None = key(
        lambda value: spelling.auto_or(value, 1e-3, 1e12),
        'Sweeps between new velocities. For `"md"`, a quarter period of the longest sound wave (soft: half); for '
        '`"newtonian"`, never',
        None,
        unused=None,
        words="thermostat refresh resample",
    )

    own: Entry | None = field(default=None, compare=False, repr=False)
    """The sampler, if it is a user's."""
    kept: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """What a store has recorded of `auto`."""

    @classmethod
    def read(cls, own: Entry | None = None, /, **written: Any) -> Self:
        """Check and normalise values as people write them. A ValueError names the key."""
        given = {}
        for name, value in written.items():
            with spelling.key(name):
                given[name] = (
                    value
                    if (own and name == "sampler") or (value is None and name in _OPEN)
                    else KEYS[name].read(value)
                )
        raw = cls(own=own, **{name: value for name, value in given.items() if value is not None})
        raw = dataclasses.replace(raw, **raw._of_the_potential())
        with spelling.key("sampler"):
            used = raw.entry.settings
        unused = {name: row.unused for name, row in KEYS.items() if row.is_setting and name not in used}
        raw._check()
        parameters = dataclasses.replace(raw, **with_one_spelling(raw.written | unused))
        parameters.values()
        return parameters

    @classmethod
    def warming(cls, model: Model) -> Self:
        """Those of a warm-up. They are spelled out, since a store's trajectories must outlast a change of defaults."""
        chains = {"h_ff": "optimal", "tau_chain": "inf", "w_lane": 1, "directions": "all", "turn_every": 4}
        chains["swaps"] = 0.2 * model.is_mixed
        return cls.read(sampler="ecmc", **model.keys, **chains)

    def _of_the_potential(self) -> dict[str, Any]:
        """The defaults that depend on it, once the keys are known to suit it."""
        if self.potential != "hard":
            if self.eta is not None:
                raise ValueError(f"eta: {self.potential!r} is soft, and has no packing fraction; give rho instead")
            if self.rho is None:
                raise ValueError(f"rho: is required for the soft potential {self.potential!r}")
            return {"cutoff": potentials.cutoff_of(self.potential, self.cutoff), "temperature": self.temperature or 1.0}
        for name in ("temperature", "cutoff"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name}: hard particles have none; leave it out, or give only soft potentials")
        if (self.eta is None) == (self.rho is None):
            raise ValueError("eta: is required, or else rho" if self.eta is None else "rho: give eta or rho, not both")
        if self.h_ff.startswith("-"):
            raise ValueError(f"h_ff: must be 0, or between 1e-6 and 1000, for hard particles, not {self.h_ff}")
        return {}

    def _check(self) -> None:
        if self.rho is None or self.model.is_soft:
            self.model.check()
        else:
            with spelling.key(f"rho: {self.rho:g} means {self.model.density_text}"):
                with spelling.key("eta"):
                    spelling.within(self.packing_fraction, 0.01, 0.99)
                self.model.check()
        if self.swaps and not self.model.is_mixed:
            raise ValueError(f'swaps: {self.swaps:g} would change nothing with diameters = "equal"; it needs a mixture')
        if self.swaps and self.directions == "x" and "directions" in self.entry.settings:
            raise ValueError('swaps: event chains make them as they turn, which they never do with directions = "x"')
        if self.h_side != "0" and self.dimension != 2:
            raise ValueError(f"h_side: needs disks, and dimension = {self.dimension} gives {self.model.name}")
        if self.directions == "xyz" and self.dimension < 3:
            raise ValueError(f'directions: "xyz" needs dimension = 3, not {self.dimension}')

    @property
    def written(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in KEYS}

    @cached_property
    def model(self) -> Model:
        particles, pairs = Particles(self.N, self.diameters), Pairs(self.potential, self.cutoff or 1.0)
        return model_of(self.dimension, particles, pairs, eta=self.eta, rho=self.rho, temperature=self.temperature or 1)

    @property
    def packing_fraction(self) -> float:
        """Of soft particles, that of hard ones with about the same structure."""
        return self.model.packing_fraction

    @property
    def density_label(self) -> str:
        """As it was given: "eta0.7" or "rho0.9"."""
        return f"eta{spelling.label(self.eta)}" if self.eta else f"rho{spelling.label(self.rho or 0)}"

    def on_axis(self, name: str) -> Any:
        """Its coordinate along a key's dimension."""
        value, instead = getattr(self, name), KEYS[name].instead
        return instead(self) if value is None and instead else value

    @property
    def entry(self) -> Entry:
        return samplers.entry(self.sampler, self.model, self.own)

    @cached_property
    def auto(self) -> dict[str, Any]:
        """All that is chosen for the user and shapes the trajectory. A later release may choose otherwise."""
        return {"start_as": self.model.default_start, **self.model.choices(), **self.entry.choices(self), **self.kept}

    def start(self, start_as: str) -> str:
        """What a `start_as` comes to: "ordered", "disordered", "tiles" of a smaller box, or an "exact" sample."""
        if self.model.why_one_start:
            return "exact"
        if start_as != "auto":
            return start_as
        return "tiles" if self.auto["tiles"] > 1 else str(self.auto["start_as"])

    @property
    def L(self) -> float:
        return self.model.L

    @property
    def density(self) -> float:
        return self.N / self.model.box.volume

    @property
    def lanes(self) -> int:
        return self.model.lanes(self.w_lane)

    @property
    def lane_width(self) -> float:
        """The widest lane up to `w_lane` that divides the box."""
        return self.model.lane_width(self.w_lane)

    @property
    def moves_freely(self) -> bool:
        """Whether no coordinate is frozen, so that replicas share their means."""
        return len(self.directions) == self.dimension

    @property
    def chain(self) -> str:
        """`tau_chain` with "auto" spelled out."""
        return str(self.auto["tau_chain"]) if self.tau_chain == "auto" else self.tau_chain

    @property
    def step(self) -> float:
        """`time_step` with "auto" spelled out."""
        return float(self.auto.get("time_step", math.nan) if self.time_step == "auto" else self.time_step)

    def strength(self, name: str, pressure: float) -> float:
        """Of the field `h_ff` or `h_side`, for each diameter."""
        factor, unit = spelling.split(getattr(self, name)) or (0.0, "")
        return float(factor * pressure * power(self.lane_width, self.dimension - 1)) if unit else factor

    def values(self, pressure: float | None = None, collision_rate: float | None = None) -> Values:
        """For what was measured, or else from the equation of state. Without either they are NaN."""
        if pressure is None:
            pressure = self.model.pressure
        if collision_rate is None:
            collision_rate = self.model.collision_rate(pressure)
        values = self._values(pressure, collision_rate)
        if "tau_chain" in self.entry.settings:  # clocks are 64-bit counts of up to 2³¹ ticks a diameter
            for name, time in (("turn_every", self._leg(values.sweep_time)), ("tau_chain", values.tau_chain)):
                if 4e9 < time < math.inf:
                    raise ValueError(f"{name}: comes to {time:.3g} diameters at N = {self.N}; the limit is 4e9")
        return values

    @cached_property
    def guessed_values(self) -> Values:
        """For planning, before anything has run. Soft particles take them from their reference hard ones."""
        model = self.model.reference
        return self._values(model.pressure, model.collision_rate(model.pressure))

    def _leg(self, sweep_time: float) -> float:
        return self.turn_every * sweep_time if self.directions != "x" else math.inf

    def _values(self, pressure: float, collision_rate: float) -> Values:
        h_ff = self.strength("h_ff", pressure)
        sweep_time = self.N / (collision_rate + abs(h_ff) + abs(self.strength("h_side", pressure)))
        if "tau_chain" not in self.entry.settings:
            return Values(pressure, h_ff, math.nan, sweep_time)
        factor, unit = spelling.split(self.chain.removeprefix("random")) or (0.0, "")
        scale = {"": 1.0, "l": self.L * self.density / max(pressure, self.density), "sweeps": sweep_time}
        endless = math.inf if self.entry.chain else self._leg(sweep_time)
        return Values(pressure, h_ff, endless if unit == "inf" else factor * scale[unit], sweep_time)


KEYS = keys_of(Parameters)
_OPEN = [name for name, row in KEYS.items() if row.default is None]


def with_one_spelling(values: Mapping[str, Any]) -> dict[str, Any]:
    """Values of the keys, with those that the others leave no room for at their fixed values."""
    if values["dimension"] == 1 or values["directions"] == "x":
        return {**values, "directions": "x", "turn_every": KEYS["turn_every"].unused}
    if values["directions"] == "all":
        return {**values, "directions": "xyz"[: values["dimension"]]}
    return dict(values)
