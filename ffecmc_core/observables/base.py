"""What every observable declares."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..compiled import Array
from ..models.base import SHAPES, Model
from ..own_code import Code
from ..settings.parameters import Parameters

Measure = Callable[[Array, Array], None]
"""Takes frames of shape (samples, rows, N) and writes one value for each."""


@dataclass(frozen=True)
class Observable:
    long_name: str
    units: str
    prepare: Callable[[Parameters, Array], Measure] | None = None
    """Given the frame at which production began, makes the measurement."""
    coordinates: int = 0
    """How many of (x, y, z) it reads from each frame."""
    sized: bool = False
    """Whether it reads a mixture's diameters. They follow all the coordinates."""
    one_direction: bool = False
    """Whether it needs event chains along x alone."""
    dimensions: tuple[int, ...] = (1, 2, 3)
    """The dimensions in which it exists."""
    needs_soft: bool = False
    relaxes: bool = False
    """Whether its correlation time is a relaxation time: those are what `precision` waits for."""
    stationary: bool = True
    """Whether its mean means anything."""
    separation: bool = False
    """Whether a mean over 1 says that phases have separated. A study in which they may always measures it."""
    of_mixing: bool = False
    """Whether it shows how unlike particles change places. A study of a mixture's `configurations` measures it."""
    is_order: bool = False
    """Whether it is an orientational order, on which every other series depends."""
    about_zero: bool = False
    """Whether it is complex, with the mean zero by symmetry."""
    shape: tuple[int, ...] = ()
    is_complex: bool = False
    nanoseconds: float = field(default=0, compare=False)
    """The rough cost for each particle."""
    least_spacing: float = 0
    """In sweeps, for one that is slow and costly: "auto" samples no closer, unless a faster one relaxes too."""
    least_tau: Callable[[Parameters], float] | None = None
    """For one that is slower than a density wave: a guess at its correlation time with straight chains, in sweeps."""
    is_average: bool = False
    """Whether it is an average over all particles, whose relative scatter falls as 1/√N."""
    axis: int | None = None
    """For a part of the pressure tensor. Straight chains measure it only if they run along that axis."""
    from_forces: "Observable | None" = None
    """For a tally: how to measure it from the frames of soft particles, if their sampler does not."""
    code: Code | None = None
    """The source, if it is a user's function."""

    @property
    def is_tally(self) -> bool:
        """Whether the sampler has to measure it."""
        return self.prepare is None and self.code is None

    def as_measured(self, name: str, p: Parameters) -> "Observable":
        """Itself, or what stands in for a tally that the sampler lacks."""
        has_forces = p.model.is_soft and not p.model.has_steps
        return self.from_forces if self.from_forces and has_forces and name not in p.entry.tallies else self

    def is_blank(self, p: Parameters) -> bool:
        """Whether all its samples would be NaN."""
        return self.axis is not None and self.axis >= len(p.directions)

    def rows(self, model: Model) -> int:
        return model.dimension + 1 if self.sized and model.is_mixed else min(self.coordinates, model.dimension)

    def objection(self, name: str, p: Parameters) -> str | None:
        """Why it cannot be measured in this simulation, if it cannot."""
        if self.separation and not p.model.pairs.may_separate:
            return f'{name!r} needs a potential that attracts, such as "lj"; or a mixture, or non-additive pairs'
        if self.of_mixing and not p.model.is_mixed:
            return f"{name!r} needs particles of unlike diameters or species"
        if self.needs_soft and not p.model.is_soft:
            return f"{name!r} needs a soft potential"
        if p.dimension not in self.dimensions:
            kinds = " or ".join(SHAPES[dimension] for dimension in self.dimensions)
            return f"{name!r} needs {kinds}, and dimension = {p.dimension} gives {p.model.name}"
        if self.as_measured(name, p).is_tally and name not in p.entry.tallies:
            return f"{name!r} is not measured by the sampler {p.sampler!r}" + (
                ": a virial misses a hard core and jumps" * (p.model.has_steps and not p.own and "pressure" in name)
            )
        if self.one_direction and (p.directions != "x" or not p.entry.unwraps):
            return f'{name!r} needs event chains with directions = "x"'
        if self.about_zero and not self.code and not p.moves_freely:
            return f'{name!r} needs both directions: with directions = "x" its mean is not zero. Take "psi6_sq"'
        return None
