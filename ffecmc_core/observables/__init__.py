"""The one registry of observables. Compiled code is loaded only when one is measured."""

from functools import partial

import numpy as np

from ..compiled import Array
from ..own_code import reference
from ..settings import spelling
from ..settings.parameters import Parameters
from .base import Measure, Observable

__all__ = ["OBSERVABLES", "Observable", "label"]


def _structure_factor(p: Parameters, _: Array) -> Measure:
    from .fourier import structure_factors

    return lambda frames, out: structure_factors(frames, p.model.box.sides[0], out, p.most_threads)


def _volume_structure_factor(p: Parameters, origin: Array) -> Measure:
    from .fourier import weighted_structure_factors

    if not p.model.is_mixed:
        return _structure_factor(p, origin)
    wave = p.model.box.sides[0], p.model.volume_weights, p.model.largest
    return lambda frames, out: weighted_structure_factors(frames, *wave, out, p.most_threads)


def _mode(axis: int, p: Parameters, origin: Array) -> Measure:
    from .fourier import projections, sine_wave

    wave = origin[axis].copy()
    sine_wave(origin[axis], p.model.box.sides[axis], wave)
    return lambda frames, out: projections(frames, origin[0], wave, p.L, out)


def _psi6(p: Parameters, _: Array) -> Measure:
    from .psi6 import psi6_of

    return psi6_of(p.model, p.most_threads)


def _psi6_sq(p: Parameters, origin: Array) -> Measure:
    psi6 = _psi6(p, origin)

    def measure(frames: Array, out: Array) -> None:
        psi6(frames, z := np.empty(len(frames), complex))
        out[:] = z.real * z.real + z.imag * z.imag

    return measure


def _q6(p: Parameters, _: Array) -> Measure:
    from .orientation import global_q6

    def measure(frames: Array, out: Array) -> None:
        out[:] = [global_q6(frame, p.model, p.most_threads) for frame in frames]

    return measure


def _energy(p: Parameters, _: Array) -> Measure:
    from .energy import energy_and_virial

    def measure(frames: Array, out: Array) -> None:
        out[:] = [energy_and_virial(frame, p.model)[0] for frame in frames]

    return measure


def _pressure_from_forces(axis: int, p: Parameters, _: Array) -> Measure:
    from .energy import pressure_of

    def measure(frames: Array, out: Array) -> None:
        out[:] = [pressure_of(frame, p.model, axis) for frame in frames]

    return measure


def _pressure_along(axis: int) -> Observable:
    """A diagonal element of the pressure tensor."""
    name, dimensions = "xyz"[axis], (1, 2, 3)[axis:]
    long_name = f"pressure along {name}, βP_{name}{name}"
    part = partial(Observable, long_name, "diameter^-d", dimensions=dimensions, is_average=True)
    forces = part(partial(_pressure_from_forces, axis), coordinates=3, sized=True, nanoseconds=300)
    return part(axis=axis, from_forces=forces)


def _clumping(p: Parameters, _: Array) -> Measure:
    from .clumping import clumping

    return partial(clumping, p.model, p.most_threads)


def _composition(p: Parameters, _: Array) -> Measure:
    from .clumping import composition_factors

    return partial(composition_factors, p.model, p.most_threads)


def _mixing_time(p: Parameters) -> float:
    """Without swaps, the particles have to diffuse across the box."""
    return 0.0 if p.swaps else float(p.N ** (2 / p.dimension)) * (300 if "time_step" in p.entry.settings else 6)


_Mode = partial(Observable, units="diameter", coordinates=1, one_direction=True, relaxes=True, nanoseconds=1)
# The figures are for ψ₆, which costs two sweeps, and in a dense fluid relaxes over hundreds.
_Order = partial(
    Observable,
    units="1",
    coordinates=2,
    sized=True,
    dimensions=(2,),
    relaxes=True,
    is_order=True,
    nanoseconds=30,
    least_spacing=32,
)
_Active = partial(Observable, units="diameter", one_direction=True, dimensions=(2, 3), stationary=False)

OBSERVABLES: dict[str, Observable] = {
    "pressure": Observable("pressure βP", "diameter^-d", is_average=True),
    **{f"pressure_{name}": _pressure_along(axis) for axis, name in enumerate("xyz")},
    "drift": Observable("pressure less the factor field, βP − h_ff/w_lane", "diameter^-d"),
    "energy": Observable(
        "potential energy for each particle",
        "ε",
        _energy,
        coordinates=3,
        sized=True,
        needs_soft=True,
        is_average=True,
        relaxes=True,
        nanoseconds=300,
    ),
    "structure_factor": Observable(
        "structure factor at q = (2π/L, 0)", "1", _structure_factor, coordinates=1, relaxes=True, nanoseconds=1.5
    ),
    "volume_structure_factor": Observable(
        "structure factor of the partial molar volumes at q = (2π/L, 0)",
        "1",
        _volume_structure_factor,
        coordinates=1,
        sized=True,
        relaxes=True,
        nanoseconds=5,
    ),
    "composition_structure_factor": Observable(
        "structure factor of the composition at q = (2π/L, 0)",
        "1",
        _composition,
        coordinates=1,
        sized=True,
        of_mixing=True,
        nanoseconds=10,
        least_tau=_mixing_time,
    ),
    "shear": _Mode("amplitude of the shear mode", prepare=partial(_mode, 1), dimensions=(2, 3)),
    "compression": _Mode("amplitude of the compression mode", prepare=partial(_mode, 0)),
    "psi6": _Order(
        "orientational order ψ₆",
        prepare=_psi6,
        about_zero=True,
        is_complex=True,
        least_tau=lambda p: max(500, 4 * p.model.slow_order_time),
    ),
    "psi6_sq": _Order(
        "orientational order |ψ₆|²",
        prepare=_psi6_sq,
        least_tau=lambda p: 500 if p.packing_fraction < 0.69 else 100 * p.N**0.5,
    ),
    "q6": _Order(
        "orientational order Q₆", prepare=_q6, coordinates=3, dimensions=(3,), nanoseconds=500, least_spacing=4
    ),
    "clumping": Observable(
        "long waves of the density, over the most that one fluid phase has",
        "1",
        _clumping,
        coordinates=3,
        sized=True,
        separation=True,
        nanoseconds=10,
    ),
    "active_x": _Active("x of the active disk"),
    "active_y": _Active("y of the active disk"),
}


def label(value: object) -> str:
    """The name of one of ours, or the one spelling of "FILE.py:function"."""
    return reference(value) or spelling.keyword(value, OBSERVABLES)
