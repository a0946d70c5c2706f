"""The roomiest lattices that hold N particles in a periodic square or cube."""

import functools
import itertools
import math

import numpy as np

from ...compiled import Array
from ...compiled.roots import whole_root
from ..box import Box


def _shortest(u: tuple[int, int], v: tuple[int, int]) -> float:
    """The length of the shortest vector of a lattice, by Gauss's reduction."""
    while True:
        if math.hypot(*u) > math.hypot(*v):
            u, v = v, u
        times = round((u[0] * v[0] + u[1] * v[1]) / (u[0] ** 2 + u[1] ** 2))
        if times == 0:
            return math.hypot(*u)
        v = (v[0] - times * u[0], v[1] - times * u[1])


@functools.lru_cache(maxsize=256)
def _roomiest(N: int) -> tuple[int, int, int, int]:
    """The roomiest nearly triangular lattice that fits a square with N sites or more.

    The box is spanned by integer combinations (a, b) and (c, d) of the lattice's vectors; a·d − b·c sites fit.
    """
    n = math.sqrt(N / (math.sqrt(3) / 2))  # rows of a triangular lattice; each has N/n sites
    best = (0.0, 0, 0, 0, 0)
    for angle in np.linspace(0, math.pi / 6, 16 if N < 4000 else 1):
        cos, sin = math.cos(angle), math.sin(angle)
        ideal = (N / n * cos - n * sin / 2, n * sin, -N / n * sin - n * cos / 2, n * cos)
        for offset in np.ndindex(3, 3, 3, 3):
            a, b, c, d = (round(value) + k - 1 for value, k in zip(ideal, offset, strict=True))
            if (sites := a * d - b * c) >= N:
                best = max(best, (round(_shortest((d, -b), (-c, a)) / sites, 12), a, b, c, d))
    return best[1:]


def _triangular(N: int, L: float, rng: np.random.Generator) -> Array:
    """N disks on a nearly triangular lattice that fits the square, with any vacancies at random."""
    a, b, c, d = _roomiest(N)
    sites, rows = a * d - b * c, math.gcd(b, d)
    row, column = np.divmod(np.sort(rng.permutation(sites)[:N]), sites // rows)
    positions: Array = np.stack([(column * d - row * c) % sites, (row * a - column * b) % sites], axis=1)
    return positions * (L / sites)


def _face_centred(N: int, L: float, rng: np.random.Generator) -> Array:
    """N spheres on every second point of a grid, with any vacancies at random.

    A cubic grid gives fcc, as for N = 4 n³. Otherwise it is stretched, as far as to bcc.
    """

    def room(counts: tuple[int, ...]) -> float:
        a, b, _ = sorted(1 / (count * count) for count in counts)
        return min(4 * a, a + b)

    near = range(2, 2 * whole_root(N, 3) + 6, 2)
    grids = ((a, b, 2 * math.ceil(N / (a * b))) for a, b in itertools.combinations_with_replacement(near, 2))
    counts = max(grids, key=lambda counts: (room(counts), -math.prod(counts)))
    points = np.indices(counts, np.int32).reshape(3, -1).T
    sites = points[points.sum(axis=1) % 2 == 0]
    positions: Array = sites[np.sort(rng.permutation(len(sites))[:N])] * (L / np.array(counts))
    return positions


def lattice(N: int, box: Box, rng: np.random.Generator) -> Array:
    """(N, dimension) sites of the triangular or face-centred lattice that fits the box best."""
    return (_triangular if box.dimension == 2 else _face_centred)(N, box.L, rng)
