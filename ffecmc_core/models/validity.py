"""Checking a given configuration, and mending what rounding has done to it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from ..neighbours.pair_search import Cells, push_apart
from .configuration import Configuration

if TYPE_CHECKING:
    from .base import Model

MOST_ROUNDING = 1e-3
"""In diameters. Positions with fewer digits are taken at their word, and their overlaps are refused."""


def closest_pair(configuration: Configuration, L: float) -> tuple[float, int, int]:
    """The least distance in pair diameters, and between which particles; except for rods, only if they overlap."""
    positions, diameters = configuration
    if positions.shape[1] > 1:
        return push_apart(Cells.of(positions.T, diameters, L, 1.0), 1.0, np.zeros(positions.shape))
    order = np.argsort(positions[:, 0])
    distances = np.diff(positions[order, 0], append=positions[order[0], 0] + L)
    k = int(np.argmin(distances))
    return float(distances[k]), int(order[k]), int(order[(k + 1) % len(order)])


def parted(configuration: Configuration, model: Model) -> Array:
    """The positions in [0, L), with particles that touch or barely overlap moved a hair apart."""
    L, diameters = model.L, configuration.diameters
    positions = np.mod(configuration.positions, L, order="F")  # which the cells need not copy
    # So far apart, rounding the coordinates and the diameters to the grid makes no overlap.
    clear = 1 + (0.5 + model.dimension + model.is_mixed) * model.grid.tick / diameters.min()
    for attempt in range(300):
        positions[positions >= L] = 0  # a tiny negative number modulo L is L
        if positions.shape[1] == 1:
            return positions  # rods are parted on the grid, in one pass
        shifts = np.zeros(positions.shape)
        room = min(1e-9 * 1.1**attempt, 1e-3)  # a row of touching particles needs more than a pair does
        if push_apart(Cells.of(positions.T, diameters, L, clear), clear + room, shifts)[1] < 0:
            return np.ascontiguousarray(positions)
        positions = (positions + shifts) % L
    raise ValueError(f"positions: the {model.name} are jammed; they touch and cannot be moved apart")


def _described(diameters: Array) -> str:
    """With the label that would fit, where that is plain."""
    least, most = diameters.min(), diameters.max()
    if least == most:
        return f"all {least:.6g}"
    if not np.isin(diameters, (least, most)).all():
        return f"from {least:.6g} to {most:.6g}"
    return f'{least:.6g} and {most:.6g}, as in "binary {most / least:.6g} {(diameters == most).mean():.6g}"'


def _exact_diameters(given: ArrayLike, p: Model, rounding: float) -> Array:
    """The model's own, in the order of those given."""
    array, own = np.asarray(given), p.particle_diameters
    if array.dtype.kind not in "fiu" or array.shape != own.shape:
        raise ValueError(f"particle_diameters: expected {p.N} real numbers, not {array.dtype} of shape {array.shape}")
    exact = np.empty(p.N)
    exact[np.argsort(array, kind="stable")] = own
    if not (np.abs(array - exact) <= max(rounding, 1e-6) * np.maximum(exact, 1)).all():
        raise ValueError(
            f"particle_diameters: they are {_described(array)}, but the key `diameters` makes them {_described(own)}"
            + ", and they differ in between" * (_described(array) == _described(own))
        )
    return exact


def checked(
    given: ArrayLike, given_diameters: ArrayLike | None, p: Model, rounding: float, *, wrap: bool = False
) -> Configuration:
    """A valid copy of what a user gave, or a ValueError that says what is wrong with it.

    Overlaps within rounding are mended: `rounding`, or the last digits of single precision.
    Positions that span more than the box are refused, since they may come from a larger one. With `wrap` the caller
    knows the box to be right, and they stand for their periodic images.
    """
    array = np.asarray(given)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"positions: must be real numbers, not {array.dtype}")
    if array.ndim == 1 and p.dimension == 1:
        array = array[:, None]
    if array.shape != (p.N, p.dimension):
        raise ValueError(f"positions: expected the shape ({p.N}, {p.dimension}), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"positions: row {np.argmin(np.isfinite(array).all(axis=1))} is not finite")
    positions, tolerance = array.astype(np.float64), rounding
    if array.dtype == np.float32:  # its last digit is coarser far outside the box
        tolerance = max(p.L * 2.0**-22, min(np.abs(positions).max() * 2.0**-22, MOST_ROUNDING) if wrap else 0)
    if not wrap and (span := np.ptp(positions, axis=0).max()) > p.L + tolerance:
        raise ValueError(
            f"positions: they span {span:.6g} diameters, but the box for N = {p.N}, {p.density_text} is {p.L:.6g}"
        )
    diameters = p.particle_diameters if given_diameters is None else _exact_diameters(given_diameters, p, rounding)
    if given_diameters is not None:
        tolerance += np.abs(diameters - given_diameters).max()
    if clash := p.clash(Configuration(positions % p.L, diameters), tolerance / diameters.min()):
        unsized = p.is_mixed and not p.is_soft and given_diameters is None
        raise ValueError(
            f"positions: {clash}"
            + ". Without particle_diameters, the rows are taken to be in rising order of size" * unsized
        )
    return Configuration(p.mended(Configuration(positions, diameters)), diameters)


def fit_for_the_grid(configuration: Configuration, model: Model) -> Configuration:
    """One from any sampler. Particles that touch off the grid might overlap on it."""
    grid = model.grid
    if np.array_equal(grid.to_positions(grid.to_ticks(configuration.positions)), configuration.positions):
        return configuration
    return configuration._replace(positions=model.mended(configuration))
