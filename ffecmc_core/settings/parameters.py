"""A simulation's keys, checked, with all that follows from them: its model, its sampler and its numbers.

The mean diameter and ε are 1, and pressures are βP. Monte Carlo time is the distance that active particles travel.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..compiled import Array
from ..compiled.roots import root
from ..models import Model, Pairs, Particles, mixtures, model_of
from ..models.domains import Domains
from ..models.mixtures import Mixture
from ..models.tables.tabulated import Tabulated
from ..own_code import Code
from . import checks, choices, spelling
from .sampler_registry import Entry, OwnEntry, entry_for
from .table import KEYS, Keys, with_one_spelling

_OPEN = [name for name, row in KEYS.items() if row.default is None]
_LEAST_FOR_A_THREAD = 1024  # particles; fewer would take less time than it does to wake the thread


class Values(NamedTuple):
    """The numbers that a run freezes before production. Where they differ by direction, they are for chains along x."""

    pressure: float
    h_ff: float
    tau_chain: float
    """The chain time, or its upper limit where it is drawn at random."""
    sweep_time: float
    """The Monte Carlo time in which N events are expected."""


@dataclass(frozen=True, kw_only=True)
class Parameters(Keys):
    """Make it with `read`."""

    own: OwnEntry | None = field(default=None, compare=False, repr=False)
    """The sampler, if it is a user's."""
    kept: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The part of `auto` that a store has recorded."""
    own_potential: Tabulated | None = field(default=None, repr=False)
    own_mixture: Mixture | None = field(default=None, repr=False)
    """What the names in `potential` and `mixture` stand for, if they are a user's."""

    @classmethod
    def read(cls, own: OwnEntry | None = None, /, **written: Any) -> Self:
        """Check and normalise values as people write them. A ValueError names the key.

        A user's potential or mixture is given as the object that its name stands for.
        """
        given: dict[str, Any] = {}
        if isinstance(written.get("potential"), Tabulated):
            given |= {"own_potential": (table := written.pop("potential")), "potential": table.label}
        if isinstance(written.get("mixture"), Mixture):
            given["mixture"] = (mixture := written.pop("mixture")).name
            given["own_mixture"] = None if mixtures.is_shipped(mixture.name) else mixture
        for name, value in written.items():
            with spelling.key(name):
                given[name] = (
                    value
                    if (own and name == "sampler") or (value is None and name in _OPEN)
                    else KEYS[name].read(value)
                )
        raw = cls(own=own, **{name: value for name, value in given.items() if value is not None})
        raw = dataclasses.replace(raw, **checks.defaults_of_the_potential(raw, raw.own_potential))
        checks.check_model(raw, raw.model)
        with spelling.key("sampler"):
            used = raw.entry.settings
        unused = {name: row.unused for name, row in KEYS.items() if row.is_setting and name not in used}
        checks.check_settings(raw, raw.model, raw.entry)
        parameters = dataclasses.replace(raw, **with_one_spelling(raw.written | unused))
        parameters.values()
        if parameters.domains > 1:
            Domains.of(raw.model, parameters.domains)
        return parameters

    @classmethod
    def warming(cls, model: Model, swap_move: str = "pair", domains: int = 1) -> Self:
        """The parameters with which a model is warmed up. They are spelled out, to outlast a change of defaults."""
        chains = {"h_ff": "optimal", "tau_chain": "inf", "w_lane": 1, "directions": "all", "turn_every": 4}
        swaps = (0.5 if swap_move == "collective" else 0.2) * model.is_mixed
        how = {"sampler": "ecmc", **chains}
        if domains > 1:
            how = {"sampler": "newtonian", "domains": domains}
            how["tau_chain"] = f"{0.5 / root(domains, model.dimension):.2g} L"
        return cls.read(**how, **model.keys, swaps=swaps, swap_move=swap_move)

    @cached_property
    def model(self) -> Model:
        with spelling.key("mixture"):
            mixture = self.own_mixture or mixtures.shipped(self.mixture)
        particles = Particles(self.N, self.diameters, mixture)
        pairs = Pairs(self.potential, self.cutoff or 1.0, self.own_potential, self.nonadditivity, mixture)
        state: dict[str, Any] = {"eta": self.eta, "rho": self.rho, "temperature": self.temperature or 1}
        return model_of(self.dimension, self.box, particles, pairs, **state)

    @property
    def arguments(self) -> dict[str, Any]:
        """What `read` takes to give these again."""
        return self.written | {
            "potential": self.own_potential or self.potential,
            "mixture": self.own_mixture or self.mixture,
        }

    @property
    def packing_fraction(self) -> float:
        """For soft particles, the packing fraction of hard ones with about the same structure."""
        return self.model.packing_fraction

    @property
    def density_label(self) -> str:
        """As it was given: "eta0.7" or "rho0.9"."""
        return f"eta{spelling.label(self.eta)}" if self.eta else f"rho{spelling.label(self.rho or 0)}"

    def on_axis(self, name: str) -> Any:
        """The point's coordinate along a key's dimension."""
        value, instead = getattr(self, name), KEYS[name].instead
        if (name, value, self.dimension) == ("box", "square", 3):
            return "cube"
        return instead(self) if value is None and instead else value

    @cached_property
    def entry(self) -> Entry:
        entry = entry_for(self.sampler, self.model, self.own)
        return dataclasses.replace(entry, path=entry.in_domains) if entry.in_domains and self.domains > 1 else entry

    @cached_property
    def cut(self) -> Domains:
        """How the box is cut into its `domains`."""
        return Domains.of(self.model, self.domains)

    @property
    def most_threads(self) -> int:
        """That one replica can keep busy."""
        return min(self.domains, max(1, self.N // _LEAST_FOR_A_THREAD))

    @property
    def own_code(self) -> Code | None:
        """The source of the sampler, if it is a user's."""
        return self.own.code if self.own else None

    @cached_property
    def auto(self) -> dict[str, Any]:
        """All that is chosen for the user and shapes the trajectory. A later release may choose otherwise."""
        of_sampler = choices.of_sampler(self, self.model, self.entry)
        return {"start_as": self.model.default_start, **self.model.choices(), **of_sampler, **self.kept}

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
    def sides(self) -> Array:
        """The sides of the box, as a new array."""
        return np.array(self.model.box.sides)

    @property
    def density(self) -> float:
        return self.N / self.model.box.volume

    @property
    def lanes(self) -> tuple[int, ...]:
        """How many span each side."""
        return self.model.lanes(self.w_lane)

    def lane_section(self, axis: int) -> float:
        """The cross-section of the lanes that run along an axis: the widest up to `w_lane` that divide the box."""
        widths = [side / lanes for side, lanes in zip(self.model.box.sides, self.lanes, strict=True)]
        return float(math.prod(widths[:axis] + widths[axis + 1 :]))

    @property
    def lane_width(self) -> float:
        """The width of the lanes along x; for spheres, the root of their cross-section."""
        return root(self.lane_section(0), self.dimension - 1)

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

    def strength(self, name: str, pressure: float, axis: int = 0) -> float:
        """The field `h_ff` or `h_side` as a number: its lifts for each diameter that a chain runs along an axis."""
        factor, unit = spelling.split(getattr(self, name)) or (0.0, "")
        return factor * pressure * self.lane_section(axis if name == "h_ff" else 1 - axis) if unit else factor

    def values(self, pressure: float | None = None, collision_rate: float | None = None) -> Values:
        """For what was measured, or else from the equation of state. Without either they are NaN."""
        if pressure is None:
            pressure = self.model.pressure
        if collision_rate is None:
            collision_rate = self.model.collision_rate(pressure)
        values = self._values(pressure, collision_rate)
        if "tau_chain" in self.entry.settings:  # clocks are 64-bit counts of up to 2³¹ ticks a diameter
            for name, time in (("turn_every", self._leg(values.sweep_time)), ("tau_chain", values.tau_chain)):
                if (limit := 4e9 * min(sides := self.model.box.sides) / max(sides)) < time < math.inf:
                    shown = f"{limit:.2g}".replace("e+0", "e")
                    raise ValueError(f"{name}: comes to {time:.3g} diameters at N = {self.N}; the limit is {shown}")
        return values

    def along(self, axis: int, values: Values) -> Values:
        """The values for straight chains along an axis: the field follows its lanes, and a time in L its side."""
        if self.model.box.is_square or not axis:
            return values
        sides = self.model.box.sides
        stretch = sides[axis] / sides[0] if self.chain.endswith("L") else 1
        return values._replace(h_ff=self.strength("h_ff", values.pressure, axis), tau_chain=values.tau_chain * stretch)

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
        side = self.model.box.sides[0] if "directions" in self.entry.settings else self.L
        scale = {"": 1.0, "l": side * self.density / max(pressure, self.density), "sweeps": sweep_time}
        endless = math.inf if self.entry.chain else self._leg(sweep_time)
        return Values(pressure, h_ff, endless if unit == "inf" else factor * scale[unit], sweep_time)
