"""A potential that kernels work out from its formula. That is faster than a table, but takes only simple shapes."""

import math
from typing import Any, NamedTuple, Protocol, Self

import numpy as np


class Shape(Protocol):
    """A NamedTuple of floats. Its potential falls from infinity to one well, if any, and then rises to 0.

    Distances are given as s = (r/σ)², and energies in ε, before the cut and the shift. The methods are compiled as they
    stand, and do not call each other. So that bits are the same everywhere, they use only + − × /, `real_power` and, in
    the last two, `np.sqrt`. Those two take numbers or arrays.
    """

    def well(self) -> float:
        """The s of the least energy; infinite if there is none."""

    def energy(self, s: Any) -> Any:
        """The energy at s, which is a number, an array or a vector register."""

    def virial(self, s: Any, energy: Any) -> Any:
        """−r dU/dr."""

    def inner(self, energy: Any) -> Any:
        """The s inside the well that has this energy."""

    def outer(self, energy: Any) -> Any:
        """The s outside the well that has this energy."""


class Formula(NamedTuple):
    """A shape, cut and shifted. Distances are given as s, as there. A `Table` has the same methods."""

    shape: Any
    well: float
    """At most `cut`."""
    cut: float
    shift: float
    depth: float
    """How far the energy falls below 0 before the shift."""
    steepest: float
    """A bound on dU/ds outside the well."""

    @classmethod
    def of(cls, shape: Shape, cutoff: float) -> Self:
        cut = shape.well() if cutoff == math.sqrt(shape.well()) else cutoff * cutoff
        s = np.linspace(well := min(shape.well(), cut), cut, 10_000)
        steepest = 1.01 * float(np.max(-shape.virial(s, shape.energy(s)) / (2 * s), initial=0))
        return cls(shape, well, cut, float(shape.energy(cut)), max(0.0, -float(shape.energy(well))), steepest)

    @property
    def core(self) -> float:
        """It has no hard core."""
        return 0.0

    @property
    def attracts(self) -> bool:
        return self.well < self.cut

    def energy(self, s: Any) -> Any:
        return self.shape.energy(np.minimum(s, self.cut)) - self.shift

    def virial(self, s: Any) -> Any:
        return self.shape.virial(s, self.shape.energy(s)) * (s < self.cut)

    def repulsion(self, s: Any) -> Any:
        """How far the energy rises on the way in to s."""
        return self.energy(np.minimum(s, self.well)) - self.energy(self.well)

    def wall(self, height: float) -> float:
        """The s at which the repulsion has risen by so much."""
        return float(self.shape.inner(self.shape.energy(self.well) + height))
