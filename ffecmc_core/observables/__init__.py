"""The one registry of observables. Compiled code is loaded only when one is measured."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..numerics.compiler import Array
    from ..parameters import Parameters

    Measure = Callable[[Array, Array], None]
    """Takes frames of shape (samples, coordinates, N) and writes one value for each."""


class Observable(NamedTuple):
    long_name: str
    units: str
    prepare: Callable[[Parameters, Array], Measure] | None = None
    """Given the frame at which production began, makes the measurement. None if the sampler tallies it."""
    coordinates: int = 0
    """How many of (x, y) it reads from each frame."""
    one_direction: bool = False
    disks_only: bool = False
    relaxes: bool = False
    """Whether its correlation time is a relaxation time: those are what `precision` waits for."""
    stationary: bool = True
    """Whether its mean means anything."""
    nanoseconds: float = 0
    """The rough cost for each particle."""

    def objection(self, name: str, p: Parameters) -> str | None:
        """Why it cannot be measured in this simulation, if it cannot."""
        if self.disks_only and p.dimension != 2:
            return f"{name!r} needs disks (dimension = 2)"
        if self.prepare is None and name not in p.entry.tallies:
            return f"{name!r} is not measured by the sampler {p.sampler!r}"
        if self.one_direction and p.directions != "x":
            return f'{name!r} needs event chains with directions = "x"'
        return None


def _structure_factor(p: Parameters, _: Array) -> Measure:
    from .fourier import structure_factors

    return lambda frames, out: structure_factors(frames, p.L, out)


def _mode(axis: int) -> Callable[[Parameters, Array], Measure]:
    def prepare(p: Parameters, origin: Array) -> Measure:
        from .fourier import projections, sine_wave

        wave = origin[axis].copy()
        sine_wave(origin[axis], p.L, wave)
        return lambda frames, out: projections(frames, origin[0], wave, p.L, out)

    return prepare


def global_psi6(frame: Array, L: float) -> tuple[float, float]:
    """The real and imaginary part of ψ₆ of a (2, N) frame."""
    from ..numerics.neighbours import Cells, psi6

    return psi6(Cells.of(frame[0], frame[1], L, cutoff=1.5))


def _psi6_sq(p: Parameters, _: Array) -> Measure:
    def measure(frames: Array, out: Array) -> None:
        out[:] = [a * a + b * b for a, b in (global_psi6(frame, p.L) for frame in frames)]

    return measure


OBSERVABLES: dict[str, Observable] = {
    "pressure": Observable("pressure βP", "diameter^-d"),
    "drift": Observable("pressure less the factor field, βP − h_ff/w_lane", "diameter^-d"),
    "structure_factor": Observable(
        "structure factor at q = (2π/L, 0)", "1", _structure_factor, 1, relaxes=True, nanoseconds=1.5
    ),
    "shear": Observable(
        "amplitude of the shear mode", "diameter", _mode(1), 1, True, True, relaxes=True, nanoseconds=1
    ),
    "compression": Observable(
        "amplitude of the compression mode", "diameter", _mode(0), 1, True, relaxes=True, nanoseconds=1
    ),
    "psi6_sq": Observable("orientational order |ψ₆|²", "1", _psi6_sq, 2, disks_only=True, relaxes=True, nanoseconds=90),
    "active_x": Observable("x of the active disk", "diameter", None, 0, True, True, stationary=False),
    "active_y": Observable("y of the active disk", "diameter", None, 0, True, True, stationary=False),
}
