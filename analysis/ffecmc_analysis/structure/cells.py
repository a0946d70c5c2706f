"""Voronoi cells in a periodic box, by SciPy's Qhull."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import QhullError, Voronoi

from ..points import coordinates, describe, sides
from ..statistics.estimator import Array
from .frames import configuration, images_within, require_all, tiles

_TILE = 20_000  # particles that are tessellated at once, which bounds the memory
_MARGIN = 3  # mean spacings around a tile, at first
_NO_FACE = 1e-9  # of a usual face: in a perfect lattice, cells may touch in a mere corner


class Faces(NamedTuple):
    """The faces of some particles' cells. A face between two of them is listed for each."""

    owners: Array
    bonds: Array
    """The vector from the owner to the neighbour behind the face."""
    areas: Array


def _areas(corners: Array, first: Array, counts: Array) -> Array:
    """Of faces whose corners are listed in turn, from the row `first`. In two dimensions a face is a line."""
    if corners.shape[1] == 2:
        lengths: Array = np.linalg.norm(corners[first + 1] - corners[first], axis=1)
        return lengths
    spokes = corners - np.repeat(corners[first], counts, axis=0)  # each face's first is 0, which ends the last face
    triangles = np.linalg.norm(np.cross(spokes, np.roll(spokes, -1, axis=0)), axis=1) / 2
    return np.add.reduceat(triangles, first)


def _faces_within(xy: Array, box: Array, own: Array, margin: float) -> Faces | None:
    """For the rows `own`; None if a particle beyond the `margin` around them might still cut one of their cells."""
    low, high = xy[own].min(axis=0) - margin, xy[own].max(axis=0) + margin
    points, rows = images_within(xy, box, low, high)
    is_own = np.isin(rows, own) & (points == xy[rows]).all(axis=1)
    centre = (low + high) / 2
    try:
        diagram = Voronoi(points - centre)
    except QhullError:  # too few particles, or all in a line
        return None
    ridges, ends = np.nonzero(is_own[diagram.ridge_points])
    owners, others = diagram.ridge_points[ridges, ends], diagram.ridge_points[ridges, 1 - ends]
    all_corners = diagram.ridge_vertices
    listed = [all_corners[ridge] for ridge in ridges.tolist()]
    counts, numbers = np.fromiter(map(len, listed), int), np.fromiter(itertools.chain.from_iterable(listed), int)
    corners = diagram.vertices[numbers] + centre
    # A corner is right if the sphere around it that touches its owner is empty.
    reach = np.linalg.norm(corners - points[np.repeat(owners, counts)], axis=1, keepdims=True)
    if (numbers < 0).any() or (corners - reach < low).any() or (corners + reach > high).any():
        return None
    return Faces(rows[owners], points[others] - points[owners], _areas(corners, counts.cumsum() - counts, counts))


def faces(frame: xr.DataArray) -> Iterator[Faces]:
    """The faces of all cells of a `configuration`, for one part of the box at a time."""
    box = sides(frame)
    require_all(xy := frame.values.astype(float) % box % box, frame)
    spacing = (box.prod() / len(xy)) ** (1 / len(box))
    for own in tiles(xy, box, _TILE):
        margin = _MARGIN * spacing
        while (found := _faces_within(xy, box, own, margin)) is None:
            if margin > np.linalg.norm(box):  # no cell reaches beyond its own particle's images
                raise ValueError("Qhull cannot find the Voronoi cells of this frame")
            margin *= 2
        is_face = found.areas > _NO_FACE * spacing ** (len(box) - 1)
        yield Faces(*(column[is_face] for column in found))


def voronoi(positions: xr.DataArray) -> xr.Dataset:
    """For each particle of one frame, the number of its Voronoi `neighbours` and the `volume` of its cell.

    A cell holds the places that are nearer to its particle's centre than to any other, whatever their diameters.

    >>> (voronoi(ds.positions.isel(frame=-1)).neighbours != 6).mean()  # the share of defects  # doctest: +SKIP
    """
    frame = configuration(positions)
    (N, dimension), where = frame.shape, coordinates(frame, ["axis"])
    neighbours, volume = np.zeros(N, int), np.zeros(N)
    for owners, bonds, areas in faces(frame):
        np.add.at(neighbours, owners, 1)
        np.add.at(volume, owners, areas * np.linalg.norm(bonds, axis=1) / (2 * dimension))  # a pyramid on each face
    return describe(
        xr.Dataset({"neighbours": ("disk", neighbours), "volume": ("disk", volume)}, where),
        neighbours=("number of Voronoi neighbours", "1"),
        volume=("volume of the Voronoi cell", f"diameter^{dimension}"),
    )
