"""The structure of recorded configurations of disks: pair distances and local order."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from .points import box, coordinates, describe, frames, map_points, one_point, require
from .statistics.estimator import Array

_FRAMES = ("frame", "disk", "axis")


def _pairs(xy: Array, point: xr.DataArray, cutoff: float) -> tuple[Array, Array]:
    """All pairs (i, j) within `cutoff` in a frame of a point, and their separations."""
    L = box(point)
    if "N" in point.coords and point["N"].size == 1 and len(xy) != point["N"].item():
        raise ValueError(f"neighbours need all {point['N'].item()} disks of a frame, and it has {len(xy)}")
    if xy.shape[1] != 2:
        raise ValueError("this needs disks, not rods")
    if 2 * cutoff > L:
        raise ValueError(f"distances up to {cutoff} do not fit a box of {L:.4g}")
    pairs = KDTree(xy % L % L, boxsize=L).query_pairs(cutoff, output_type="ndarray")
    separations = xy[pairs[:, 1]] - xy[pairs[:, 0]]
    return pairs, separations - L * np.rint(separations / L)


def _histograms(positions: xr.DataArray, r_max: float, bins: int) -> tuple[Array, int]:
    """For each frame of each replica, the count of pairs by distance from 1 to `r_max`; and N."""
    rows, N = [], 0
    if "frame_number" in positions.coords:  # errors come from stretches of frames
        steps = positions["frame_number"].diff("frame").values
        if not ((steps > 0).all() or (steps < 0).all()):
            raise ValueError("the frames are shuffled, repeated, or joined along 'frame' instead of 'replica'")
    for k in range(positions.sizes.get("replica", 1)):
        for _, xy in frames(positions.isel(replica=k, missing_dims="ignore")):
            r, N = np.hypot(*_pairs(xy, positions, r_max)[1].T), len(xy)
            rows.append(np.histogram(r, bins, (1, r_max))[0])
    return np.reshape(rows, (-1, bins)), N


def pair_distribution(positions: xr.DataArray, r_max: float = 2, bins: int = 100) -> xr.Dataset:
    """g(r) and r g(r) from contact to `r_max` diameters, at each point, over all frames and replicas (Fig. 2).

    `g_err` is from the scatter of up to 20 stretches of frames, so each should span many correlation times.
    """
    require(positions, *_FRAMES)
    edges = np.linspace(1, r_max, bins + 1)

    def one(where: dict[Hashable, int]) -> dict[str, Array]:
        counts, N = _histograms(point := positions.isel(where), r_max, bins)
        missing = np.full(bins, np.nan)
        if not len(counts):
            return {"g": missing, "g_err": missing}
        g = counts / (N * N / (2 * box(point) ** 2) * np.pi * np.diff(edges**2))
        blocks = np.array([block.mean(axis=0) for block in np.array_split(g, min(20, len(g)))])
        return {
            "g": g.mean(axis=0),
            "g_err": blocks.std(axis=0, ddof=1) / len(blocks) ** 0.5 if len(g) > 1 else missing,
        }

    result = map_points(positions, ("replica", *_FRAMES), one, "r")
    result = result.assign_coords(r=(edges[1:] + edges[:-1]) / 2)
    result["r_g"] = result["g"] * result["r"]
    return describe(result, g=("g(r)", "1"), r_g=("r g(r)", "diameter"), r=("distance r", "diameter"))


def ks_distance(a: xr.DataArray, b: xr.DataArray) -> xr.Dataset:
    """The largest difference between two points' cumulative distributions of r g(r), 1 < r < 2 (Fig. 2).

    It is averaged over disjoint sets of `recordings` frames. If both sample the same distribution it falls
    with the `slope` −½ on log-log axes; otherwise it levels off. `last_slope` is over the last factor of 8.
    """
    first, second = (_histograms(x, 2, 1000)[0].cumsum(axis=1) for x in (a, b))
    n = min(len(first), len(second))
    if n < 8:
        raise ValueError(f"this needs at least 8 frames of each; there are {len(first)} and {len(second)}")
    sizes, distances = 2 ** np.arange((n // 4).bit_length()), []
    for size in sizes:
        p, q = (x[: n // size * size].reshape(n // size, size, -1).sum(axis=1) for x in (first, second))
        each = np.abs(p / p[:, -1:] - q / q[:, -1:]).max(axis=1)
        distances.append((each.mean(), each.std(ddof=1) / len(each) ** 0.5))
    distance, error = np.transpose(distances)
    slope, last = (np.polyfit(np.log(sizes[part]), np.log(distance[part]), 1)[0] for part in (np.s_[:], np.s_[-4:]))
    variables = {"distance": ("recordings", distance), "distance_err": ("recordings", error)}
    return describe(
        xr.Dataset({**variables, "slope": slope, "last_slope": last}, {"recordings": sizes}),
        distance=("Kolmogorov–Smirnov distance", "1"),
        slope=("slope on log-log axes", "1"),
        last_slope=("slope over the last factor of 8", "1"),
        recordings=("number of recordings", "1"),
    )


def configuration(positions: xr.DataArray) -> xr.DataArray:
    """One frame, read, without the padding that larger systems in the sweep bring."""
    frame = one_point(positions, "disk", "axis").transpose("disk", "axis").compute().dropna("disk")
    if not frame.size:
        raise ValueError("that frame was not recorded")
    return frame


def local_psi6(positions: xr.DataArray, cutoff: float = 1.5) -> xr.DataArray:
    """For each disk of one frame, the mean of exp(6iθ) over the neighbours within `cutoff`; 0 if it has none."""
    frame = configuration(positions)
    pairs, separations = _pairs(frame.values, frame, cutoff)
    bonds = np.exp(6j * np.arctan2(separations[:, 1], separations[:, 0]))
    total = np.zeros(len(frame), complex)
    np.add.at(total, pairs, bonds[:, None])
    psi6 = total / np.bincount(pairs.ravel(), minlength=len(frame)).clip(1)
    attrs = {"long_name": "local ψ₆", "units": "1"}
    return xr.DataArray(psi6, coordinates(frame, ["axis"]), ["disk"], "psi6", attrs)
