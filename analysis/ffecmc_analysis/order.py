"""The orientational order of recorded configurations of disks."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr
from scipy import fft
from scipy.spatial import KDTree

from .points import coordinates, describe, diameters, frames, is_soft, map_points, require, shortest_side, sides
from .statistics.estimator import Array
from .structure import FRAMES, close_pairs, configuration, require_order

_MOST_PAIRS, _FEWEST_CENTRES = 2_000_000, 1000  # in a frame, for exact distances
_FINEST = 4096  # points along the side of a square grid


def local_psi6(positions: xr.DataArray, cutoff: float = 1.5) -> xr.DataArray:
    """For each disk of one frame, the mean of exp(6iθ) over neighbours within `cutoff` pair diameters, or 0.

    For soft disks the unit is ρ^(−1/2).
    """
    frame = configuration(positions)
    if frame.sizes["axis"] > 2:
        raise ValueError("ψ₆ needs disks, not spheres")
    sizes = np.full(len(frame), math.sqrt(sides(frame).prod() / len(frame))) if is_soft(frame) else diameters(frame)
    pairs, separations = close_pairs(frame.values, frame, cutoff * (1 if sizes is None else sizes.max()))
    if sizes is not None:
        near = np.hypot(*separations.T) < cutoff * sizes[pairs].mean(axis=1)
        pairs, separations = pairs[near], separations[near]
    bonds = np.exp(6j * np.arctan2(separations[:, 1], separations[:, 0]))
    total = np.zeros(len(frame), complex)
    np.add.at(total, pairs, bonds[:, None])
    psi6 = total / np.bincount(pairs.ravel(), minlength=len(frame)).clip(1)
    attrs = {"long_name": "local ψ₆", "units": "1"}
    return xr.DataArray(psi6, coordinates(frame, ["axis"]), ["disk"], "psi6", attrs)


def _exact_sums(xy: Array, psi6: Array, box: Array, edges: Array, step: int) -> Array:
    """The sums of ψ₆* ψ₆ and of 1, for each bin, over the pairs whose first disk is one of every `step`."""
    tree, centres = (KDTree(part % box % box, boxsize=box) for part in (xy, xy[::step]))
    pairs = centres.sparse_distance_matrix(tree, edges[-1], output_type="ndarray")
    pairs = pairs[step * pairs["i"] != pairs["j"]]
    products = (psi6[step * pairs["i"]].conj() * psi6[pairs["j"]]).real
    return np.array([np.histogram(pairs["v"], len(edges) - 1, (0, edges[-1]), weights=w)[0] for w in (products, None)])


def _gridded_sums(xy: Array, psi6: Array, box: Array, edges: Array) -> Array:
    """The same over all pairs, by Fourier transforms, with each disk at the nearest point of a grid."""
    finest = np.rint(_FINEST * box / math.sqrt(box.prod())).astype(int)
    shape = np.minimum(finest, [fft.next_fast_len(math.ceil(8 * side / edges[1])) for side in box])
    cells = np.rint(xy * (shape / box)).astype(int) % shape @ [shape[1], 1]
    x, y = map(fft.fftfreq, shape, 1 / box)
    r, sums = np.hypot(x[:, None], y), []
    for parts in ((psi6.real, psi6.imag), (np.ones(len(xy)),)):
        fields = (np.bincount(cells, part, shape.prod()).reshape(shape) for part in parts)
        products = fft.irfft2(sum(np.abs(fft.rfft2(field)) ** 2 for field in fields), shape)
        products[0, 0] -= np.square(parts).sum()  # each disk with itself
        sums.append(np.histogram(r, len(edges) - 1, (0, edges[-1]), weights=products)[0])
    return np.array([sums[0], np.rint(sums[1])])


def _sums(frame: xr.DataArray, edges: Array) -> Array:
    xy, psi6, box = frame.values, local_psi6(frame).values, sides(frame)
    centres = _MOST_PAIRS / (np.pi * edges[-1] ** 2 * len(xy) / box.prod())
    if centres < _FEWEST_CENTRES:
        return _gridded_sums(xy, psi6, box, edges)
    return _exact_sums(xy, psi6, box, edges, math.ceil(len(xy) / centres))


def orientational_correlation(positions: xr.DataArray, r_max: float | None = None, bins: int = 100) -> xr.Dataset:
    """g₆(r), the mean of Re ψ₆* ψ₆ over pairs of disks at the distance r, at each point, over all frames and replicas.

    A point has NaN beyond half its shortest side, and where it has no pair. `r_max` defaults to as far as any reaches.
    `g6_err` is from the scatter of up to 20 stretches of frames, so each should span many correlation times.
    """
    require(positions, *FRAMES)
    half = float(shortest_side(positions).max()) / 2
    if not 0 < (r_max := half if r_max is None else r_max) <= half:
        raise ValueError(f"r_max must be above 0 and at most half the box, {half:.6g}, not {r_max}")
    if bins < 1:
        raise ValueError(f"bins must be at least 1, not {bins}")
    require_order(positions)
    edges = np.linspace(0, r_max, bins + 1)

    def one(where: dict[Hashable, int]) -> dict[str, Array]:
        point, found, rows = positions.isel(where), np.full((2, bins), np.nan), []
        for k in range(point.sizes.get("replica", 1)):
            for place, _ in frames(replica := point.isel(replica=k, missing_dims="ignore")):
                if len(within := edges[edges <= sides(point).min() / 2]) > 1:
                    rows.append(_sums(configuration(replica.isel(frame=place)), within))
        if rows:
            blocks = np.array([block.sum(axis=0) for block in np.array_split(rows, min(20, len(rows)))])
            (products, pairs), n = blocks.transpose(1, 0, 2), len(blocks)
            total = np.where(pairs.any(axis=0), pairs.sum(axis=0), np.nan)
            found[0, : len(total)] = g6 = products.sum(axis=0) / total
            if n > 1:
                found[1, : len(total)] = np.sqrt(((products - g6 * pairs) ** 2).sum(axis=0) * n / (n - 1)) / total
        return {"g6": found[0], "g6_err": found[1]}

    result = map_points(positions, ("replica", *FRAMES), one, "r").assign_coords(r=(edges[1:] + edges[:-1]) / 2)
    return describe(result, g6=("orientational correlation g₆(r)", "1"), r=("distance r", "diameter"))
