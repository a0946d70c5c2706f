"""The orientational order of disks."""

from ..numerics import Array
from ..numerics.compiler import kernel
from ..numerics.neighbours import Cells, collect


@kernel
def _psi6(c: Cells) -> tuple[float, float]:
    """The real and imaginary part of ψ₆, eq. 10 of the paper. A disk without neighbours counts as 0."""
    real, imaginary = 0, 0  # integers, so that the order of the disks does not matter
    for place in range(len(c.disk)):
        n, local = collect(c, place), 0j
        for k in range(n):
            z = complex(c.near[k, 0], c.near[k, 1])
            twice = z * z * (1 / (z.real * z.real + z.imag * z.imag))
            local += twice * twice * twice
        real += int(local.real * (2.0**36 / max(n, 1)))
        imaginary += int(local.imag * (2.0**36 / max(n, 1)))
    return real / (2.0**36 * len(c.disk)), imaginary / (2.0**36 * len(c.disk))


def global_psi6(frame: Array, L: float) -> tuple[float, float]:
    """The real and imaginary part of ψ₆ of a (2, N) frame."""
    return _psi6(Cells.of(frame[0], frame[1], L, cutoff=1.5))
