"""Checking a given configuration, and mending what rounding has done to it."""

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from .base import Model
from .configuration import Configuration

MOST_ROUNDING = 1e-3
"""In diameters. Positions with fewer digits are taken at their word, and their overlaps are refused."""


def _described(diameters: Array) -> str:
    """The diameters in words, with the value of the key that would fit them, where that is plain."""
    least, most = diameters.min(), diameters.max()
    if least == most:
        return f"all {least:.6g}"
    if not np.isin(diameters, (least, most)).all():
        return f"from {least:.6g} to {most:.6g}"
    return f'{least:.6g} and {most:.6g}, as in "binary {most / least:.6g} {(diameters == most).mean():.6g}"'


def _exact_diameters(given: ArrayLike, model: Model, rounding: float) -> Array:
    """The model's own diameters, in the order of the given ones."""
    array, own = np.asarray(given), model.particle_diameters
    if array.dtype.kind not in "fiu" or array.shape != own.shape:
        raise ValueError(
            f"particle_diameters: expected {model.N} real numbers, not {array.dtype} of shape {array.shape}"
        )
    exact = np.empty(model.N)
    exact[np.argsort(array, kind="stable")] = np.sort(own) if model.pairs.mixture else own
    key = "mixture" if model.pairs.mixture else "diameters"
    if not (np.abs(array - exact) <= max(rounding, 1e-6) * np.maximum(exact, 1)).all():
        raise ValueError(
            f"particle_diameters: they are {_described(array)}, but the key `{key}` makes them {_described(own)}"
            + ", and they differ in between" * (_described(array) == _described(own))
        )
    return exact


def diameters_of_species(given: ArrayLike, model: Model) -> Array:
    """From each particle's species, counted from 0."""
    array, known = np.asarray(given), model.particles.species_diameters
    if not known:
        raise ValueError("the model has no species; give `mixture`")
    if array.shape != (model.N,) or array.dtype.kind not in "fiub" or not np.isin(array, range(len(known))).all():
        raise ValueError(f"expected {model.N} whole numbers from 0 to {len(known) - 1}")
    held = np.bincount(array.astype(int), minlength=len(known))
    if (held != (needed := np.bincount(model.particles.species(model.particle_diameters)))).any():
        raise ValueError(
            f"the species have {', '.join(map(str, held))} particles, but their fractions of N = {model.N} make "
            + ", ".join(map(str, needed))
        )
    return np.asarray(np.take(known, array.astype(int)))


def checked(
    given: ArrayLike, given_diameters: ArrayLike | None, model: Model, rounding: float = 1e-9, *, wrap: bool = False
) -> Configuration:
    """A valid copy of what a user gave, or a ValueError that says what is wrong with it.

    Overlaps within rounding are mended: `rounding`, or the last digits of single precision.
    Positions that span more than the box are refused, since they may come from a larger one. With `wrap` the caller
    knows the box to be right, and they stand for their periodic images.
    """
    array = np.asarray(given)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"positions: must be real numbers, not {array.dtype}")
    if array.ndim == 1 and model.dimension == 1:
        array = array[:, None]
    if array.shape != (model.N, model.dimension):
        raise ValueError(f"positions: expected the shape ({model.N}, {model.dimension}), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"positions: row {np.argmin(np.isfinite(array).all(axis=1))} is not finite")
    positions, tolerance, box = array.astype(np.float64), rounding, model.box
    if array.dtype == np.float32:  # its last digit is coarser far outside the box
        outside = min(np.abs(positions).max() * 2.0**-22, MOST_ROUNDING) if wrap else 0
        tolerance = max(max(box.sides) * 2.0**-22, outside)
    if not wrap and ((spans := np.ptp(positions, axis=0)) > np.add(box.sides, tolerance)).any():
        shown = " × ".join(f"{span:.6g}" for span in ([spans.max()] if box.is_square else spans))
        raise ValueError(
            f"positions: they span {shown} diameters, but the box for N = {model.N}, {model.density_text} is {box}"
        )
    diameters = (
        model.particle_diameters if given_diameters is None else _exact_diameters(given_diameters, model, rounding)
    )
    if given_diameters is not None:
        tolerance += np.abs(diameters - given_diameters).max()
    if clash := model.clash(Configuration(positions % box.sides, diameters), tolerance / diameters.min()):
        unsized = model.is_mixed and model.core > 0 and given_diameters is None
        order = "particle_species, the rows are taken to be in order of species"
        order = order if model.pairs.mixture else "particle_diameters, the rows are taken to be in rising order of size"
        raise ValueError(f"positions: {clash}" + f". Without {order}" * unsized)
    return Configuration(model.mended(Configuration(positions, diameters)), diameters)


def fit_for_the_grid(configuration: Configuration, model: Model) -> Configuration:
    """A configuration from any sampler, made fit for any other: particles that touch might overlap once rounded."""
    grid = model.grid
    if np.array_equal(grid.to_positions(grid.to_ticks(configuration.positions)), configuration.positions):
        return configuration
    return configuration._replace(positions=model.mended(configuration))
