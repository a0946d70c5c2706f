"""Valid configurations: made from nothing, or checked when given."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array
from ..numerics.grid import Grid
from ..numerics.neighbours import Cells, push_apart

if TYPE_CHECKING:
    from .base import Model

_LARGEST_THROW = 2**14


def _shortest(u: tuple[int, int], v: tuple[int, int]) -> float:
    """The length of the shortest vector of a lattice, by Gauss's reduction."""
    while True:
        if math.hypot(*u) > math.hypot(*v):
            u, v = v, u
        times = round((u[0] * v[0] + u[1] * v[1]) / (u[0] ** 2 + u[1] ** 2))
        if times == 0:
            return math.hypot(*u)
        v = (v[0] - times * u[0], v[1] - times * u[1])


def lattice(N: int, L: float, rng: np.random.Generator) -> Array:
    """N disks on the roomiest nearly triangular lattice that fits the square, with any vacancies at random.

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
    _, a, b, c, d = best
    sites, rows = a * d - b * c, math.gcd(b, d)
    row, column = np.divmod(np.sort(rng.permutation(sites)[:N]), sites // rows)
    positions: Array = np.stack([(column * d - row * c) % sites, (row * a - column * b) % sites], axis=1)
    return positions * (L / sites)


def tiled(tile: Array, copies: int, N: int, L: float, rng: np.random.Generator) -> Array:
    """`copies` × `copies` of a small periodic box, less disks at random to leave N."""
    corners = np.indices((copies, copies)).reshape(2, -1, 1).transpose(1, 2, 0) * (L / copies)
    positions: Array = (corners + tile).reshape(-1, 2)
    return np.delete(positions, rng.choice(len(positions), len(positions) - N, replace=False), axis=0)


def disordered(N: int, L: float, rng: np.random.Generator) -> Array:
    """N disks thrown at random and pushed apart, which leaves no orientational order beyond a few diameters."""
    if (copies := math.isqrt(N // _LARGEST_THROW) + 1) > 1:  # so that no step of a replica takes long
        tile = disordered(math.ceil(N / copies**2), L / copies, rng)
        return parted(tiled(tile, copies, N, L, rng), L)
    positions, moves = L * rng.random((N, 2)), np.zeros((N, 2))
    for _ in range(20_000):
        shifts = np.zeros((N, 2))
        # Aiming a little beyond contact, and keeping some of the last move, ends it in a few hundred rounds.
        if push_apart(Cells.of(positions[:, 0], positions[:, 1], L, 1.01), 1.01, shifts)[0] > 1.001:
            return parted(positions, L)
        moves = 0.8 * moves + 0.5 * shifts
        positions = (positions + moves) % L
    raise ValueError(f'start_as: {N} disks thrown at random jam at this density; use "ordered"')


def closest_pair(positions: Array, L: float) -> tuple[float, int, int]:
    """The least distance between two particles, and which they are; for disks, only if they overlap."""
    if positions.shape[1] == 2:
        cells = Cells.of(positions[:, 0], positions[:, 1], L, 1.0)
        return push_apart(cells, 1.0, np.zeros(positions.shape))
    order = np.argsort(positions[:, 0])
    distances = np.diff(positions[order, 0], append=positions[order[0], 0] + L)
    k = int(np.argmin(distances))
    return float(distances[k]), int(order[k]), int(order[(k + 1) % len(order)])


def parted(positions: Array, L: float) -> Array:
    """The positions in [0, L), with disks that touch or barely overlap moved a hair apart."""
    positions = positions % L
    clear = 1 + 2.5 * Grid.of(L, len(positions)).tick  # so far apart, rounding to the grid makes no overlap
    for attempt in range(300):
        positions[positions >= L] = 0  # a tiny negative number modulo L is L
        if positions.shape[1] == 1:
            return positions  # rods are parted on the grid, in one pass
        shifts = np.zeros(positions.shape)
        room = min(1e-9 * 1.1**attempt, 1e-3)  # a row of touching disks needs more than a pair does
        cells = Cells.of(positions[:, 0], positions[:, 1], L, clear)
        if push_apart(cells, clear + room, shifts)[1] < 0:
            return positions
        positions = (positions + shifts) % L
    raise ValueError("positions: the disks are jammed; they touch and cannot be moved apart")


def checked(given: ArrayLike, p: "Model", rounding: float) -> Array:
    """A valid copy of positions that a user gave, or a ValueError that says what is wrong with them.

    Overlaps within rounding are mended: `rounding`, or the last digits of single precision.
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
    tolerance = p.L * 2.0**-22 if array.dtype == np.float32 else rounding
    positions = array.astype(np.float64)
    if (span := np.ptp(positions, axis=0).max()) > p.L + tolerance:
        raise ValueError(
            f"positions: they span {span:.6g} diameters, but the box for N = {p.N}, eta = {p.eta} is {p.L:.6g}"
        )
    distance, i, j = closest_pair(positions % p.L, p.L)
    if distance < 1 - tolerance:
        raise ValueError(f"positions: {i} and {j} overlap; their centres are {distance:.10g} diameters apart")
    return parted(positions, p.L)
