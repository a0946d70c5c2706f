"""Eigenmodes of the displacements in a run with one direction (eqs. 4 to 6 of the paper)."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.sparse.linalg import LinearOperator, eigsh

from ..points import coordinates, describe, frames, one_point, require, sides, with_dimensions, with_sides
from ..statistics.estimator import Array
from ..statistics.series import as_samples
from .frames import FRAMES


def _require_units_of_box(xy: Array, box: Array, N: int) -> None:
    """Frames that were scaled without their L would be unwrapped wrongly. Their origin does not matter."""
    width, height = np.ptp(xy[:, :2], axis=0)
    # Even a crystal leaves no more than a spacing or so free at the sides.
    free = 2.5 * (box[0] * box[1] / N) ** 0.5
    if height > box[1] * (1 + 1e-6) or (len(xy) == N and width < box[0] - free and height < box[1] - free):
        size = f"L = {box[0]:.4g}" if box[0] == box[1] else f"{box[0]:.4g} by {box[1]:.4g}"
        raise ValueError(
            f"the frames span {width:.4g} by {height:.4g}, which does not match a box of {size}, so their jumps "
            "at its sides cannot be undone: give the positions and L in the same units"
        )


def _displacements(positions: xr.DataArray, reference: Array) -> Iterator[tuple[int, Array]]:
    """For each of the `frames`, the displacements along x from `reference`: unwrapped, and less their mean."""
    box, N = sides(positions), int(positions["N"].max()) if "N" in positions.coords else len(reference)
    L = box[0]
    for k, xy in frames(positions):
        if len(xy) != len(reference) or np.abs(xy[:, 1] - reference[:, 1]).max() > 1e-6:
            raise ValueError('modes need frames with the same y: directions = "x", from the same start')
        _require_units_of_box(xy, box, N)
        shift = xy[:, 0] - reference[:, 0]
        shift -= np.angle(np.exp(2j * np.pi * shift / L).sum()) * L / (2 * np.pi)
        shift -= L * np.rint(shift / L)
        if np.abs(shift).max() > 0.45 * L:
            raise ValueError("disks stray half a box from each other, so their paths cannot be unwrapped")
        yield k, shift - shift.mean()


def eigenmodes(positions: xr.DataArray, count: int = 6) -> xr.Dataset:
    """The leading eigenvalues and unit vectors of D = ⟨δx δxᵀ⟩ for one replica (Fig. 4).

    Lanczos' method only multiplies by the frames, so the memory is 8 bytes × frames × N, not N².
    `shear` and `compression` are the shares of each vector in the longest waves along y and along x.
    """
    positions = one_point(positions, *FRAMES)
    (_, first), box = next(frames(positions), (0, np.empty((0, 2)))), sides(positions)[:2]
    shifts, m = np.empty((positions.sizes["frame"], len(first))), 0
    for m, (_, shift) in enumerate(_displacements(positions, first), 1):
        shifts[m - 1] = shift
    if not 0 < count < min(m, len(first)):
        raise ValueError(f"{count} modes need more than {m} frames of {len(first)} disks")
    shifts = shifts[:m]
    centres = first[:, :2] + np.stack([shifts.mean(axis=0), np.zeros(len(first))], axis=1)
    shifts -= shifts.mean(axis=0)
    matrix = LinearOperator((len(first),) * 2, lambda v: shifts.T @ (shifts @ v) / m, dtype=float)
    values, vectors = eigsh(matrix, count, which="LA", v0=shifts[0], tol=1e-10)
    values, vectors = values[::-1], vectors.T[::-1]
    waves = np.abs(vectors @ np.exp(2j * np.pi * centres / box)) ** 2 * 2 / len(first)
    variables = {
        "eigenvalue": ("mode", values),
        "vector": (("mode", "disk"), vectors),
        "compression": ("mode", waves[:, 0]),
        "shear": ("mode", waves[:, 1]),
    }
    where = {"mode": np.arange(count), "x": ("disk", centres[:, 0] % box[0]), "y": ("disk", centres[:, 1])}
    return describe(
        with_sides(xr.Dataset(variables, {**coordinates(positions, FRAMES), **where}), positions),
        eigenvalue=("eigenvalue", "diameter^2"),
        vector=("eigenvector", "1"),
        compression=("share of the longest compression wave", "1"),
        shear=("share of the longest shear wave", "1"),
        x=("mean x", "diameter"),
        y=("y", "diameter"),
    )


def mode_amplitudes(positions: xr.DataArray, modes: xr.Dataset) -> xr.DataArray:
    """One replica's frames projected on `modes`: a series for `autocorrelation` or `correlation_time` (Fig. 5).

    The modes may come from another point, if the study has `same_start = true`.
    """
    modes = with_dimensions(modes, "mode")
    require(modes["vector"], "mode", "disk")
    positions = one_point(positions, *FRAMES)
    vectors, reference = (modes["vector"].transpose("mode", "disk").values, np.stack([modes["x"], modes["y"]], axis=1))
    found = {k: vectors @ shift for k, shift in _displacements(positions, reference)}
    amplitudes = np.full((1 + max(found, default=-1), len(vectors)), np.nan)
    amplitudes[list(found)] = np.reshape(list(found.values()), (-1, len(vectors)))
    coords = as_samples(coordinates(positions.isel(frame=slice(len(amplitudes))), ("disk", "axis")))
    attrs = {"long_name": "amplitude of the eigenmode", "units": "diameter"}
    return xr.DataArray(amplitudes, coords | {"mode": modes["mode"].variable}, ["sample", "mode"], "amplitude", attrs)
