"""Density waves on the box's own wave vectors, and the static structure factor."""

import functools
import math

import numpy as np
import xarray as xr
from scipy import fft, special

from ..points import describe, sides
from ..statistics.estimator import Array
from .frames import Tally, averaged, with_frames, with_verdict

_WIDTH = 8  # grid points over which a particle is spread, along each axis
_SHAPE = 0.75 * math.pi * _WIDTH  # of the Kaiser–Bessel window, for a grid twice as fine as the waves need
_MOST_GRID = 2**28  # points, of 16 bytes each
_CHUNK = 2**20  # weights that are in memory at once


def _highest(box: Array, q_max: float) -> Array:
    """The most wavelengths that fit along each side."""
    return np.floor(q_max * box / (2 * math.pi)).astype(int)


def wave_numbers(box: Array, q_max: float) -> list[Array]:
    """The components of q along each axis of `intensities`, ready to broadcast. The last has none below 0."""
    highest = _highest(box, q_max)
    lowest = [*-highest[:-1], 0]
    return list(np.ix_(*(2 * math.pi / L * np.arange(a, b + 1) for L, a, b in zip(box, lowest, highest, strict=True))))


def lengths_of(waves: list[Array]) -> Array:
    lengths: Array = np.sqrt(sum(q * q for q in waves))
    return lengths


def _spread(xy: Array, box: Array, shape: list[int]) -> Array:
    """The particles on a periodic grid, each as a Kaiser–Bessel window."""
    grid, step = np.zeros(math.prod(shape)), _CHUNK // _WIDTH ** len(box)
    xy = xy[np.argsort(xy[:, 0])]  # so that a chunk writes to nearby memory
    for start in range(0, len(xy), step):
        chunk = xy[start : start + step] * (shape / box)
        cells, weights = np.zeros((len(chunk), 1), int), np.ones((len(chunk), 1))
        for x, count in zip(chunk.T, shape, strict=True):
            near = np.ceil(x - _WIDTH / 2).astype(int)[:, None] + np.arange(_WIDTH)
            window = special.i0(_SHAPE * np.sqrt((1 - (2 * (near - x[:, None]) / _WIDTH) ** 2).clip(0)))
            cells = (count * cells[:, :, None] + (near % count)[:, None]).reshape(len(x), -1)
            weights = (weights[:, :, None] * window[:, None]).reshape(len(x), -1)
        np.add.at(grid, cells.ravel(), weights.ravel())
    return grid.reshape(shape)


def intensities(xy: Array, box: Array, q_max: float) -> Array:
    """|Σ exp(iq·r)|²/N at the `wave_numbers`, to six digits.

    A direct sum would take N² steps. This is a non-uniform Fourier transform: the particles are spread on a grid, and
    the transform of that grid is divided by the transform of the window.
    """
    highest = _highest(box, q_max)
    shape = [fft.next_fast_len(max(4 * most + 2, _WIDTH), real=True) for most in highest]
    if math.prod(shape) > _MOST_GRID:
        raise ValueError(f"waves up to q = {q_max:.4g} need {16e-9 * math.prod(shape):.0f} GB in this box: lower q_max")
    found = fft.rfft(_spread(xy % box, box, shape))[..., : highest[-1] + 1].copy()
    for axis, most in enumerate(highest[:-1]):
        found = fft.fft(found, axis=axis, overwrite_x=True).take(np.arange(-most, most + 1), axis)
    squares: Array = (found.real**2 + found.imag**2) / len(xy)
    for q, side, count in zip(wave_numbers(box, q_max), box, shape, strict=True):
        root = np.sqrt(_SHAPE**2 - (_WIDTH / 2 * q * side / count) ** 2)
        squares /= (_WIDTH * np.sinh(root) / root) ** 2
    return squares


def _longest_waves(values: Array, q: Array) -> float:
    """The mean over the longest waves, which are the slowest to change."""
    return float(values[(q > 0) & (q <= q[q > 0].min(initial=math.inf) * 1.2)].mean()) if q.any() else math.nan


def _shells(box: Array, q_max: float, bins: int) -> tuple[Array, Array, Array]:
    """For each of the `wave_numbers`: its length, its bin, and for how many vectors up to `q_max` it stands."""
    q = lengths_of(waves := wave_numbers(box, q_max))
    weights = (1 + (waves[-1] > 0)) * ((q > 0) & (q <= q_max))  # it stands for −q too, where that is not listed
    return q, (q * (bins / q_max)).astype(int).clip(None, bins - 1).ravel(), weights.ravel()


def _in_shells(q_max: float, bins: int, frame: xr.DataArray) -> Tally:
    """S in each bin, and after those the length of q in each."""
    values = intensities(frame.values, box := sides(frame), q_max)
    q, shell, weights = _shells(box, q_max, bins)
    sums = [np.bincount(shell, weights * part.ravel(), bins) for part in (values, q)]
    return Tally(np.concatenate(sums), np.tile(np.bincount(shell, weights, bins), 2), _longest_waves(values, q))


def _in_plane(q_max: float, frame: xr.DataArray) -> Tally:
    """For spheres, the waves with q_z = 0 see only x and y."""
    half = intensities(frame.values[:, :2], box := sides(frame)[:2], q_max)
    q = lengths_of(wave_numbers(box, q_max))
    values, counts = (np.hstack([part[::-1, :0:-1], part]).ravel() for part in (half, q > 0))
    return Tally(values, counts, _longest_waves(half, q))


def static_structure_factor(
    positions: xr.DataArray, q_max: float = 10, bins: int = 100, *, plane: bool = False
) -> xr.Dataset:
    """`s` = ⟨|Σ exp(iq·r)|²⟩/N on the box's own wave vectors, at each point, over all frames and replicas.

    It is averaged over the vectors in each bin of `q`, and NaN in a bin without any. `q_mean` is their mean length.
    With `plane`, it is given for each vector instead, along `q_x` and `q_y`; the points must then share one box.
    `s_err` is from the scatter of up to 20 stretches of frames. It is `reliable` if the mean of the longest waves is.

    >>> static_structure_factor(ds.positions, q_max=8).s.sel(eta=0.7)  # doctest: +SKIP
    """
    positions = with_frames(positions)
    if not 0 < q_max < math.inf or bins < 1:
        raise ValueError(f"q_max must be above 0 and bins at least 1, not {q_max} and {bins}")
    about = {"long_name": "wave number q", "units": "diameter^-1"}
    if not plane:
        both, witnesses = averaged(positions, functools.partial(_in_shells, q_max, bins), "s", "q", 2 * bins)
        result = both.isel(q=slice(bins)).assign(q_mean=both["s"].variable.isel(q=slice(bins, None)))
        result = result.assign_coords(q=("q", (np.arange(bins) + 0.5) * (q_max / bins), about))
        describe(result, q_mean=("mean wave number in the bin", about["units"]))
        return describe(with_verdict(result, witnesses), s=("structure factor S(q)", "1"))
    if len(box := sides(positions)) < 2:
        raise ValueError("a plane needs disks or spheres, not rods")
    q_x, q_y = (wave_numbers(box[[axis, axis]], q_max)[0].ravel() for axis in range(2))
    result, witnesses = averaged(positions, functools.partial(_in_plane, q_max), "s", "q", len(q_x) * len(q_y))
    result = result.assign(
        {name: flat.variable.unstack(q={"q_x": len(q_x), "q_y": len(q_y)}) for name, flat in result.data_vars.items()}
    )
    axes = {name: (name, q, about | {"long_name": name}) for name, q in {"q_x": q_x, "q_y": q_y}.items()}
    return describe(with_verdict(result.assign_coords(axes), witnesses), s=("structure factor S(q)", "1"))
