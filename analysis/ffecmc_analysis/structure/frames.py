"""One recorded frame with its periodic images, and averages over all frames of each point."""

import itertools
import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..points import coordinates, map_points, one_point, require
from ..statistics.estimator import Array
from ..statistics.findings import findings
from ..statistics.verdict import judged, warn

FRAMES = ("frame", "disk", "axis")
_STRETCHES = 20


def configuration(positions: xr.DataArray) -> xr.DataArray:
    """One frame, read, without the padding that larger systems in the sweep bring."""
    frame = one_point(positions, "disk", "axis").transpose("disk", "axis").compute().dropna("disk")
    if not frame.size:
        raise ValueError("that frame was not recorded")
    return frame


def require_order(positions: xr.DataArray) -> None:
    if "frame_number" in positions.coords and positions["frame_number"].ndim:  # errors come from stretches of frames
        steps = positions["frame_number"].diff("frame").values
        if not ((steps > 0).all() or (steps < 0).all()):
            raise ValueError("the frames are shuffled, repeated, or joined along 'frame' instead of 'replica'")


def require_all(xy: Array, point: xr.DataArray) -> None:
    """Neighbours can only be found among all particles of a frame, along all of its axes."""
    if "N" in point.coords and point["N"].size == 1 and len(xy) != point["N"].item():
        raise ValueError(f"neighbours need all {point['N'].item()} disks of a frame, and it has {len(xy)}")
    if xy.shape[1] < 2:
        raise ValueError("this needs disks or spheres, not rods")


def images_within(xy: Array, box: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """All periodic images of wrapped positions between two corners, and the row in `xy` of each."""
    rows = np.arange(len(xy))
    for axis, side in enumerate(box):
        shifts = side * np.arange(math.floor(low[axis] / side), math.floor(high[axis] / side) + 1)
        moved = xy[:, axis] + shifts[:, None]
        image, which = np.nonzero((low[axis] <= moved) & (moved <= high[axis]))
        xy, rows = xy[which], rows[which]
        xy[:, axis] = moved[image, which]
    return xy, rows


def tiles(xy: Array, box: Array, particles: int) -> list[Array]:
    """The rows of wrapped positions in each part of the box, which is cut into parts of about so many particles."""
    counts = np.ceil(box / (box.prod() * particles / len(xy)) ** (1 / len(box))).astype(int)
    tile = np.ravel_multi_index(tuple((xy / box * counts).astype(int).T), counts, mode="clip")
    rows = np.argsort(tile, kind="stable")
    return np.split(rows, np.flatnonzero(np.diff(tile[rows])) + 1)


class Tally(NamedTuple):
    """What one frame adds to an average."""

    sums: Array
    """For each bin."""
    counts: Array
    """The number of terms in each of the `sums`."""
    witness: float = math.nan
    """A number that changes as slowly as the sums do. The average is as reliable as the mean of its series."""


class _Average:
    """The ratio of all sums to all counts, and its error from the scatter of the stretches that are added."""

    def __init__(self, bins: int) -> None:
        self.stretches, self._moments = 0, np.zeros((5, bins))

    def add(self, sums: Array, counts: Array) -> None:
        self.stretches += 1
        self._moments += [sums, counts, sums * sums, sums * counts, counts * counts]

    def result(self) -> tuple[Array, Array]:
        (sums, counts, squares, products, count_squares), n = self._moments, self.stretches
        counts = np.where(counts > 0, counts, np.nan)
        mean = sums / counts
        scatter = (squares - 2 * mean * products + mean * mean * count_squares).clip(0)
        return mean, np.sqrt(scatter * (n / (n - 1) if n > 1 else math.nan)) / counts


def with_frames(positions: xr.DataArray) -> xr.DataArray:
    """A single frame counts as a run of one."""
    require(positions, "disk", "axis")
    return positions if "frame" in positions.dims else positions.expand_dims("frame")


def averaged(
    positions: xr.DataArray, tally: Callable[[xr.DataArray], Tally], name: str, along: str, bins: int
) -> tuple[xr.Dataset, xr.DataArray]:
    """The average of a `tally` over the frames and replicas of each point, with its error; and the witnesses' series.

    The error is from the scatter of up to 20 stretches of frames. Only one frame is in memory at a time.
    """
    require_order(positions)
    dims = [dim for dim in positions.dims if dim not in ("disk", "axis")]
    witnesses = np.full([positions.sizes[dim] for dim in dims], np.nan)

    def one(where: dict[Hashable, int]) -> dict[str, Array]:
        point, average = positions.isel(where), _Average(bins)
        places = [
            {"replica": replica, "frame": frame}
            for replica, frame in itertools.product(range(point.sizes.get("replica", 1)), range(point.sizes["frame"]))
            if point.variable.isel(replica=replica, frame=frame, missing_dims="ignore").notnull().any()
        ]
        for stretch in np.array_split(np.arange(len(places)), min(_STRETCHES, len(places))) if places else ():
            total = np.zeros((2, bins))
            for k in stretch:
                found = tally(configuration(point.isel(places[k], missing_dims="ignore")))
                total[0, : len(found.sums)] += found.sums
                total[1, : len(found.counts)] += found.counts
                witnesses[tuple({**where, **places[k]}[dim] for dim in dims)] = found.witness
            average.add(*total)
        return dict(zip((name, f"{name}_err"), average.result(), strict=True))

    result = map_points(positions, ("replica", *FRAMES), one, along)
    return result, xr.DataArray(witnesses, coordinates(positions, ("disk", "axis")), dims, name)


def with_verdict(result: xr.Dataset, witnesses: xr.DataArray) -> xr.Dataset:
    """What `averaged` gives, with `reliable` and `more_sweeps`. It warns the caller's caller."""
    warn(verdict := judged(findings(witnesses, timed=False)), stacklevel=4)
    return result.assign({name: verdict[name].variable for name in ("reliable", "more_sweeps")})
