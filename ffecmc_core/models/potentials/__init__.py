"""Soft pair potentials. A further one is a module with a `Shape`, and a row of `KINDS`."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...settings import spelling
from .lennard_jones import LennardJones
from .power import Power


class Shape(Protocol):
    """A NamedTuple of floats. Its potential falls from infinity to one well, if any, and then rises to 0.

    Distances are given as s = (r/σ)², and energies in ε, before the cut and the shift. The methods are compiled as they
    stand, and do not call each other. So that bits are the same everywhere, they use only + − × /, `real_power` and, in
    the last two, `math.sqrt`.
    """

    def well(self) -> float:
        """The s of the least energy; infinite if there is none."""

    def energy(self, s: Any) -> Any:
        """The energy at s, which is a number, an array or a vector register."""

    def virial(self, s: Any, energy: Any) -> Any:
        """−r dU/dr."""

    def inner(self, energy: float) -> Any:
        """The s inside the well that has this energy."""

    def outer(self, energy: float) -> Any:
        """The s outside the well that has this energy."""


class Kind(NamedTuple):
    shape: Callable[..., Shape]
    cutoff: float | None
    """The default; None if it is always cut at its well."""
    formula: str
    """In words, for a paper. {} stands for the number that follows its name."""
    argument: tuple[str, float, float] | None = None
    """The name and the range of a number that follows its name."""


KINDS = {
    "power": Kind(Power, 1.8, "the potential ε (σ/r)^{}", ("the exponent", 6, 256)),
    "wca": Kind(LennardJones, None, "the Weeks–Chandler–Andersen potential 4ε [(σ/r)¹² − (σ/r)⁶]"),
    "lj": Kind(LennardJones, 2.5, "the Lennard-Jones potential 4ε [(σ/r)¹² − (σ/r)⁶]"),
}


class Potential(NamedTuple):
    """A shape, cut and shifted. Distances are given as s, as there."""

    shape: Any
    well: float
    """At most `cut`."""
    cut: float
    shift: float
    depth: float
    """How far the energy falls below 0 before the shift."""
    steepest: float
    """A bound on dU/ds outside the well."""

    @property
    def attracts(self) -> bool:
        return self.well < self.cut

    def energy(self, s: Any) -> Any:
        return self.shape.energy(np.minimum(s, self.cut)) - self.shift

    def virial(self, s: Any) -> Any:
        return self.shape.virial(s, self.shape.energy(s)) * (s < self.cut)

    def wall(self, height: float) -> float:
        """The s at which the repulsion has risen by so much."""
        return float(self.shape.inner(self.shape.energy(self.well) + height))


def label(value: object) -> str:
    """The one spelling: "hard", "power 12", "wca" or "lj"."""
    match = re.fullmatch(r"\s*([a-z]+)\s*(\S*)\s*", value.lower()) if isinstance(value, str) else None
    if match and match[1] == "lennard":
        raise ValueError(f'unknown value {value!r}; did you mean "lj"?')
    name = spelling.keyword(match[1], ("hard", *KINDS)) if match else ""
    argument = KINDS[name].argument if name in KINDS else None
    if not match or bool(argument) != bool(match[2]):
        known = ", ".join(f'"{name}{" 12" * bool(kind.argument)}"' for name, kind in KINDS.items())
        raise ValueError(f'expected "hard" or one such as {known}, not {value!r:.60}')
    if not argument:
        return name
    with spelling.key(argument[0]):
        return f"{name} {spelling.label(spelling.within(match[2], *argument[1:]))}"


def _shape(name: str) -> Shape:
    kind, *numbers = name.split()
    return KINDS[kind].shape(*map(float, numbers))


def cutoff_of(name: str, given: float | None) -> float:
    default, well = KINDS[name.split(maxsplit=1)[0]].cutoff, math.sqrt(_shape(name).well())
    if default is None:
        if given is not None and abs(given - well) > 1e-4:
            raise ValueError(f"cutoff: {name!r} is always cut at its minimum, {well:.6g}; leave the key out")
        return well
    if given is not None and well < math.inf and given < well + 0.1:
        raise ValueError(f"cutoff: must be at least {well + 0.1:.4g} for {name!r}, beyond its minimum, not {given:g}")
    return default if given is None else given


def attracts(name: str) -> bool:
    """At any cutoff that it takes."""
    return name != "hard" and potential_of(name, cutoff_of(name, None)).attracts


@functools.cache
def potential_of(name: str, cutoff: float) -> Potential:
    shape = _shape(name)
    cut = shape.well() if cutoff == math.sqrt(shape.well()) else cutoff * cutoff
    s = np.linspace(well := min(shape.well(), cut), cut, 10_000)
    steepest = 1.01 * float(np.max(-shape.virial(s, shape.energy(s)) / (2 * s), initial=0))
    return Potential(shape, well, cut, float(shape.energy(cut)), max(0.0, -float(shape.energy(well))), steepest)
