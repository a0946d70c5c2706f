"""The density around each particle, which shows where two phases coexist."""

import math

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from ..points import coordinates, density_key, describe, diameters, sides
from ..statistics.estimator import Array
from ..statistics.peaks import shells
from .frames import Tally, averaged, configuration, images_within, require_all, tiles, with_frames, with_verdict

_TILE = 128  # particles that share one search for candidates
_MOST_DISTANCES = 2**16  # at once, so that they stay in the cache
_LARGEST = 11  # mean diameters that a particle can have, and one for the edge


def _sums_within(xy: Array, weights: Array, box: Array, radius: float) -> Array:
    """For each of the wrapped positions, the sum of the weights within the radius, whose edge is a diameter wide."""
    inner, outer = radius - 0.5, radius + 0.5
    points, rows = images_within(xy, box, np.full(len(box), -outer), box + outer)
    tree, weights, sums = KDTree(points), weights[rows], np.empty(len(xy))
    for own in tiles(xy, box, _TILE):
        centre = (xy[own].min(axis=0) + xy[own].max(axis=0)) / 2
        size = np.linalg.norm(xy[own] - centre, axis=1).max()
        near = np.array(tree.query_ball_point(centre, outer + size, return_sorted=False))
        theirs, ours = points.take(near, axis=0) - centre, xy[own] - centre
        squares = np.einsum("ij,ij->i", theirs, theirs)
        # Most candidates count fully for the whole tile; only those near the rim need each distance.
        on_rim = np.sqrt(squares) > inner - size
        counted, inside = weights[near[on_rim]], weights[near[~on_rim]].sum()
        # |a − b|² = a² + b² − 2 a·b is one product of matrices, which is several times faster than the differences.
        left = np.column_stack([-2 * ours, (ours * ours).sum(axis=1), np.ones(len(own))])
        right = np.vstack([theirs[on_rim].T, np.ones(len(counted)), squares[on_rim]])
        sums[own], step = inside + outer * counted.sum(), 1 + _MOST_DISTANCES // len(own)
        for start in range(0, len(counted), step):
            block = left @ right[:, start : start + step]
            sums[own] -= np.sqrt(block.clip(inner**2, outer**2, block), block) @ counted[start : start + step]
    return sums


def _share_of_one(positions: xr.DataArray, radius: float) -> tuple[float, tuple[str, str]]:
    """What a particle of the diameter 1 adds to the local density; and the name and units of that density."""
    if not 0.5 <= radius < math.inf:
        raise ValueError(f"radius must be at least half a diameter, not {radius}")
    D = positions.sizes["axis"]
    # The mean volume of the balls whose radii lie within the edge, in units of one particle's.
    ball = ((2 * radius + 1) ** (D + 1) - (2 * radius - 1) ** (D + 1)) / (2 * (D + 1))
    if density_key(positions) == "eta":
        return 1 / ball, ("local packing fraction", "1")
    return 1 / (ball * shells(np.array([0, 0.5]), D).item()), ("local number density", f"diameter^-{D}")


def _in_particles(frame: xr.DataArray, radius: float) -> Array:
    """The local density over `_share_of_one`."""
    box = sides(frame)
    require_all(xy := frame.values.astype(float) % box % box, frame)
    if 2 * radius + 1 > box.min():
        raise ValueError(f"a radius of {radius} does not fit a box with a side of {box.min():.4g}")
    sizes = diameters(frame) if density_key(frame) == "eta" else None
    return _sums_within(xy, np.ones(len(xy)) if sizes is None else sizes ** len(box), box, radius)


def local_density(positions: xr.DataArray, radius: float) -> xr.DataArray:
    """For each particle of one frame, the density of the centres within `radius` of its own, itself included.

    A centre counts fully up to half a diameter inside that radius, and not at all from half a diameter outside it,
    with a straight line between. A sharp edge would be biased by the shells of neighbours.
    It is in the study's units: a number density where the data has the coordinate `rho`, else a packing fraction.
    """
    frame = configuration(positions)
    share, (name, units) = _share_of_one(frame, radius)
    values, attrs = share * _in_particles(frame, radius), {"long_name": name, "units": units}
    return xr.DataArray(values, coordinates(frame, ["axis"]), ["disk"], "local_density", attrs)


def local_density_histogram(positions: xr.DataArray, radius: float) -> xr.Dataset:
    """The `probability` density of `local_density` along `density`, at each point, over all frames and replicas.

    Two phases give two peaks, once the radius is well above their interface's width and well below their size.
    A bin is half as wide as what one particle of the mean diameter adds.
    The error is from up to 20 stretches of frames. It is `reliable` if the mean of the frames' variances is.
    """
    positions = with_frames(positions)
    share, about = _share_of_one(positions, radius)
    by_volume = density_key(positions) == "eta"
    most = math.ceil((2 * radius + _LARGEST) ** positions.sizes["axis"]) if by_volume else positions.sizes["disk"]
    width, bins = share / 2, 2 * most + 1

    def tally(frame: xr.DataArray) -> Tally:
        values = _in_particles(frame, radius)
        if len(counts := np.bincount(np.rint(2 * values).astype(int))) > bins:
            raise ValueError("these particles overlap, so they have no packing fraction: give the coordinate 'rho'")
        return Tally(counts / width, np.full(bins, len(values)), values.var())

    result, witnesses = averaged(positions, tally, "probability", "density", bins)
    seen = np.flatnonzero((result["probability"] > 0).any(set(result["probability"].dims) - {"density"}))
    result = result.assign_coords(density=width * np.arange(bins))
    result = result.isel(density=slice(max(0, seen[0] - 1), seen[-1] + 2) if len(seen) else slice(0))
    units = "1" if by_volume else f"diameter^{positions.sizes['axis']}"
    return describe(with_verdict(result, witnesses), density=about, probability=("probability density", units))
