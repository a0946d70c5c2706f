"""The roomiest lattices that hold N particles in a periodic box."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...compiled import Array
from ...compiled.roots import whole_root
from ..box import Box

Vector = tuple[float, float]
Proportions = tuple[float, ...]
_MOST_STRAIN = 1e-3  # of the spacing, in a lattice that fits its box


def _shortest(u: Vector, v: Vector) -> Vector:
    """The shortest vector of a lattice, by Gauss's reduction."""
    while True:
        if math.hypot(*u) > math.hypot(*v):
            u, v = v, u
        times = (u[0] * v[0] + u[1] * v[1]) / (u[0] ** 2 + u[1] ** 2)
        if abs(times) < 0.5 + 1e-10:  # it is ½ in a perfect triangular lattice, but for rounding
            return u
        v = (v[0] - round(times) * u[0], v[1] - round(times) * u[1])


def _nearly_triangular(N: int, width: float, height: float) -> Iterator[tuple[int, int, int, int]]:
    """Lattices in a box of the area 1. Its sides are the integer combinations (a, b) and (c, d) of their vectors."""
    n = math.sqrt(N / (math.sqrt(3) / 2))  # rows of a triangular lattice in a square; each has N/n sites
    for angle in np.linspace(0, math.pi / 6, 16 if N < 4000 else 1 if width == height else 2):
        cos, sin = math.cos(angle), math.sin(angle)
        x, y = (N / n * cos - n * sin / 2, n * sin), (-N / n * sin - n * cos / 2, n * cos)
        ideal = x[0] * width, x[1] * width, y[0] * height, y[1] * height
        for offset in np.ndindex(3, 3, 3, 3):
            a, b, c, d = (round(value) + k - 1 for value, k in zip(ideal, offset, strict=True))
            yield a, b, c, d
            if width != height and a > 0 and d > 0:  # one row more in a thin box takes many sites off each
                yield from ((-(-(N + b * c) // d), b, c, d), (a, b, c, -(-(N + b * c) // a)))


@functools.lru_cache(maxsize=256)
def _best_triangular(N: int, proportions: Proportions) -> tuple[float, tuple[int, int, int, int]]:
    """The widest spacing with N sites or more, in units of L, and that lattice; it has a·d − b·c sites."""
    (width, height), found = proportions, []
    for a, b, c, d in _nearly_triangular(N, width, height):
        if (sites := a * d - b * c) >= N:
            room = round(math.hypot(*_shortest((d * width, -b * height), (-c * width, a * height))) / sites, 12)
            found.append((room, b == 0 and width != height, (a, b, c, d)))  # rows along x win a tie
    return max(found)[::2]


def fitting_angle(N: int, box: Box) -> float | None:
    """The angle between x and a row of the triangular `lattice`, if that has no vacancy and next to no strain."""
    (room, (a, b, c, d)), (width, height) = _best_triangular(N, box.proportions), box.proportions
    if a * d - b * c > N or room < (1 - _MOST_STRAIN) * math.sqrt(2 / (math.sqrt(3) * N)):
        return None
    x, y = _shortest((d * width, -b * height), (-c * width, a * height))
    return math.atan2(y, x)


def _triangular(N: int, box: Box, rng: np.random.Generator) -> Array:
    """N disks on a nearly triangular lattice that fits the box, with any vacancies at random."""
    a, b, c, d = _best_triangular(N, box.proportions)[1]
    sites, rows = a * d - b * c, math.gcd(b, d)
    row, column = np.divmod(np.sort(rng.permutation(sites)[:N]), sites // rows)
    positions: Array = np.stack([(column * d - row * c) % sites, (row * a - column * b) % sites], axis=1)
    scaled: Array = positions * np.divide(box.sides, sites)
    return scaled


@functools.lru_cache(maxsize=256)
def _best_face_centred(N: int, proportions: Proportions) -> tuple[float, tuple[int, int, int]]:
    """The widest spacing of N sites or more on every second point of a grid, in units of L; and the grid's counts."""

    def room(counts: tuple[int, ...]) -> float:
        a, b, _ = sorted(side * side / (count * count) for side, count in zip(proportions, counts, strict=True))
        return min(4 * a, a + b)

    along_x, along_y = (range(2, int(2 * whole_root(N, 3) * side) + 6, 2) for side in proportions[:2])
    grids = ((a, b, 2 * math.ceil(N / (a * b))) for a, b in itertools.product(along_x, along_y))
    counts = max(grids, key=lambda counts: (room(counts), -math.prod(counts)))
    return math.sqrt(room(counts)), counts


def _face_centred(N: int, box: Box, rng: np.random.Generator) -> Array:
    """N spheres on every second point of a grid, with any vacancies at random.

    A cubic grid gives fcc, as for N = 4 n³ in a cube. Otherwise it is stretched, as far as to bcc.
    """
    counts = _best_face_centred(N, box.proportions)[1]
    points = np.indices(counts, np.int32).reshape(3, -1).T
    sites = points[points.sum(axis=1) % 2 == 0]
    positions: Array = sites[np.sort(rng.permutation(len(sites))[:N])] * np.divide(box.sides, counts)
    return positions


def lattice(N: int, box: Box, rng: np.random.Generator) -> Array:
    """(N, dimension) sites of the triangular or face-centred lattice that fits the box best."""
    return (_triangular if box.dimension == 2 else _face_centred)(N, box, rng)


def spacing(N: int, box: Box) -> float:
    """The least distance between two sites of that `lattice`."""
    return box.L * (_best_triangular if box.dimension == 2 else _best_face_centred)(N, box.proportions)[0]
