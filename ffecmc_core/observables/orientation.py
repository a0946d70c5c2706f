"""The orientational order of disks and spheres. Terms are summed as integers, so that their order does not matter."""

import math

import numpy as np

from ..compiled import Array
from ..compiled.compiler import kernel
from ..models import Model
from ..models.soft import Soft
from ..neighbours.cell_counts import cell_counts
from ..neighbours.contact import Sizes
from ..neighbours.pair_search import Cells, collect, in_slabs

UNIT = 2.0**36
BOND = 1.5
"""The longest between disks, in pair diameters."""
# Y₆ₘ is proportional to (x + iy)ᵐ times the m-th derivative of the Legendre polynomial P₆(z).
_DERIVATIVES = np.array(
    [
        [*np.polynomial.Polynomial([-5, 0, 105, 0, -315, 0, 231]).deriv(m).coef, *[0] * m]
        * np.array(math.sqrt((2 if m else 1) / math.prod(range(7 - m, 7 + m))) / 16)
        for m in range(7)
    ]
)


@kernel
def _psi6(c: Cells, low: float, high: float) -> tuple[int, int]:
    """A slab's terms of ψ₆, eq. 10 of the paper: real and imaginary. A particle without neighbours counts as 0."""
    real, imaginary = 0, 0
    for place in range(len(c.number)):
        n, local = collect(c, place) if low <= c.points[place, 1] < high else 0, 0j
        for k in range(n):
            z = complex(c.near[k, 0], c.near[k, 1])
            twice = z * z * (1 / (z.real * z.real + z.imag * z.imag + c.near[k, 2] * c.near[k, 2]))
            local += twice * twice * twice
        real += int(local.real * (UNIT / max(n, 1)))
        imaginary += int(local.imag * (UNIT / max(n, 1)))
    return real, imaginary


@kernel
def _harmonics(c: Cells, low: float, high: float, sums: Array) -> int:
    """Add the real and imaginary parts of Y₆ₘ over the bonds of a slab, for m from 0 to 6, and count them."""
    bonds = 0
    for place in range(len(c.number)):
        for k in range(collect(c, place, True) if low <= c.points[place, 1] < high else 0):
            dx, dy, dz = c.near[k, 0], c.near[k, 1], c.near[k, 2]
            scale = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
            across, z, turn, bonds = complex(dx * scale, dy * scale), dz * scale, UNIT + 0j, bonds + 1
            for m in range(7):
                height = 0.0
                for degree in range(6 - m, -1, -1):
                    height = height * z + _DERIVATIVES[m, degree]
                sums[m, 0] += int(turn.real * height)
                sums[m, 1] += int(turn.imag * height)
                turn *= across
    return bonds


def bond_diameters(model: Model) -> Array:
    """The diameters by which neighbours are told, in rising order. For soft particles they are the mean spacing."""
    if isinstance(model, Soft):
        return np.broadcast_to(model.spacing, model.N)
    return np.sort(model.particle_diameters) if model.pairs.mixture else model.particle_diameters


def _reach(model: Model) -> tuple[float, float]:
    """The length of a bond at most: in pair diameters, and for the largest pair."""
    cutoff = BOND if model.dimension == 2 else 1.4
    return cutoff, cutoff * float(bond_diameters(model)[-1])


def _cells(frame: Array, model: Model) -> Cells:
    diameters = frame[-1] if model.is_mixed and not model.is_soft else bond_diameters(model)[: frame.shape[1]]
    cutoff, longest = _reach(model)
    counts = cell_counts(model.box.sides, longest, model.N)
    return Cells.of(frame[: model.dimension], Sizes(diameters), model.box.sides, cutoff, counts)


def global_psi6(frame: Array, model: Model, most_threads: int = 1) -> tuple[float, float]:
    """The real and imaginary part of ψ₆. In any box and dimension; `psi6_of` is faster."""

    def of_slab(part: Array, low: float, high: float) -> tuple[int, int]:
        return _psi6(_cells(part, model), low, high)

    real, imaginary = zip(*in_slabs(of_slab, frame, model.box.sides[1], _reach(model)[1], most_threads), strict=True)
    return sum(real) / (UNIT * frame.shape[1]), sum(imaginary) / (UNIT * frame.shape[1])


def global_q6(frame: Array, model: Model, most_threads: int = 1) -> float:
    """Steinhardt, Nelson and Ronchetti, Phys. Rev. B 28, 784 (1983). It is 0 if there is no bond."""

    def of_slab(part: Array, low: float, high: float) -> tuple[int, Array]:
        return _harmonics(_cells(part, model), low, high, sums := np.zeros((7, 2), np.int64)), sums

    bonds, sums = zip(*in_slabs(of_slab, frame, model.box.sides[1], _reach(model)[1], most_threads), strict=True)
    return math.sqrt(sum(int(part) ** 2 for part in np.sum(sums, axis=0).flat)) / (UNIT * max(1, sum(bonds)))
