"""A tabulated potential, in the form that kernels take. It *is* the potential that is sampled.

Distances are given as s = (r/σ)², and energies in ε. The table is a row of *pieces*. Each is a cubic in s that only
rises or only falls, and a jump lies between two of them. The first piece is constant and begins at 0: it is the hard
core, if there is one. The last begins at the cutoff, and is 0.

A pair gains energy wherever U rises along its way, and the falls give nothing back. So each piece also has two sums:
`INWARD`, all the rises on the way in from the cutoff, and `OUTWARD`, all those on the way out from the core.
The gain over any stretch is the difference of one of them.

A piece is found through *bins*, which are the leading bits of s as a float.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ...compiled import Array, zeros

LEFT, C1, C2, C3, VALUE, INWARD, OUTWARD, RIGHT = range(8)
"""A piece's row. The energy is VALUE + C1 t + C2 t² + C3 t³, with t = s − LEFT. The two sums are those at LEFT."""
IN_CORE = 1e30
"""The energy in a hard core. It is finite, so that differences are numbers."""
BIN_BITS = 9
"""Of the mantissa: each doubling of s has 2⁹ bins."""
_LEAST_BIN = 2.0**-10  # the first bin also holds all below it
_ROUNDING = 1e-5  # of s, in the single precision of the event chains' sieve


def rise(pieces: Array, t: Any) -> Any:
    """Of the cubics, from their left ends."""
    return t * (pieces[..., C1] + t * (pieces[..., C2] + t * pieces[..., C3]))


class Table(NamedTuple):
    well: float
    """Beyond this s nothing repels."""
    cut: float
    core: float
    """The s of the hard core; 0 if there is none."""
    depth: float
    """The sum of all outward rises."""
    steepest: float
    """A bound on dU/ds; infinite if U jumps upward."""
    pieces: Array
    """Their rows, end to end."""
    least: float
    most: float
    """The s at which the first bin begins, and the last, which lies wholly beyond the cut."""
    first_bin: int
    """The leading bits of `least` as a double."""
    firsts: Array
    """For each bin, the piece in which it begins."""
    bounds: Array
    """For each bin four single floats: the most and the least of INWARD within it, and the same of OUTWARD."""

    @classmethod
    def of(cls, cubics: Array, cut: float, *, has_core: bool) -> Self:
        """From rows of LEFT, C1, C2, C3, VALUE and the jump at the right end. They reach from the first to `cut`."""
        rows = zeros(8 * (len(cubics) + 2)).reshape(-1, 8)
        inner, jumps = rows[1:-1], cubics[:, 5]
        inner[:, :INWARD], rows[-1, LEFT] = cubics[:, :INWARD], cut
        rows[:, RIGHT] = [*rows[1:, LEFT], math.inf]
        widths = inner[:, RIGHT] - inner[:, LEFT]
        changes = rise(inner, widths)
        inner[:, INWARD] = np.cumsum((np.maximum(-changes, 0) + np.maximum(-jumps, 0))[::-1])[::-1]
        rows[2:, OUTWARD] = np.cumsum(np.maximum(changes, 0) + np.maximum(jumps, 0))
        rows[0, [VALUE, INWARD]] = IN_CORE if has_core else rows[1, [VALUE, INWARD]]
        repelling = rows[rows[:, INWARD] > 0, RIGHT]
        slopes = inner[:, C1] + 2 * widths * inner[:, C2].clip(0) + 3 * widths * widths * inner[:, C3].clip(0)
        steepest = math.inf if (jumps > 0).any() else float(slopes[changes > 0].max(initial=0))
        core, shift = float(rows[1, LEFT]) * has_core, 52 - BIN_BITS
        first, last = (int(np.float64(s).view(np.int64)) >> shift for s in (max(core * 0.99, _LEAST_BIN), cut))
        edges = (np.arange(first, last + 3) << shift).view(np.float64)
        lows = np.concatenate([[0], edges[1:-1]])
        facts = float(repelling.max(initial=0)), cut, core, float(rows[-1, OUTWARD]), steepest
        firsts = (np.searchsorted(rows[:, LEFT], lows, "right") - 1).astype(np.uint32)
        table = cls(*facts, rows.ravel(), float(edges[0]), float(edges[-2]), first, firsts, np.empty(0, np.float32))
        lows, highs = lows * (1 - _ROUNDING), edges[1:] * (1 + _ROUNDING)
        sums = np.stack([table.repulsion(lows), table.repulsion(highs), table.outward(highs), table.outward(lows)], 1)
        sums[:, 1] = np.minimum(sums[:, 1], rows[1, INWARD])  # a pair that is within the core must not pass as harmless
        return table._replace(bounds=(sums * np.tile([1 + 1e-6, 1 - 1e-6], 2)).astype(np.float32).ravel())

    @property
    def rows(self) -> Array:
        return self.pieces.reshape(-1, 8)

    @property
    def attracts(self) -> bool:
        return self.depth > 0

    def _at(self, s: Any) -> tuple[Array, Any]:
        s = np.minimum(s, self.cut)
        pieces = self.rows[np.searchsorted(self.rows[:, LEFT], s, "right") - 1]
        return pieces, s - pieces[..., LEFT]

    def energy(self, s: Any) -> Any:
        pieces, t = self._at(s)
        return np.where(np.less(s, self.core), np.inf, pieces[..., VALUE] + rise(pieces, t))[()]

    def virial(self, s: Any) -> Any:
        """−r dU/dr, without the jumps."""
        pieces, t = self._at(s)
        return -2 * (pieces[..., LEFT] + t) * (pieces[..., C1] + t * (2 * pieces[..., C2] + 3 * t * pieces[..., C3]))

    def repulsion(self, s: Any) -> Any:
        """The sum of the rises on the way in to s."""
        pieces, t = self._at(s)
        return pieces[..., INWARD] + np.minimum(rise(pieces, t), 0)

    def outward(self, s: Any) -> Any:
        """The sum of the rises on the way out to s."""
        pieces, t = self._at(s)
        return pieces[..., OUTWARD] + np.maximum(rise(pieces, t), 0)

    def wall(self, height: float) -> float:
        """The s at which the repulsion has risen by so much; 0 if it never does."""
        if not (count := np.count_nonzero(self.rows[:, INWARD] >= height)):
            return 0.0
        left, c1, c2, c3, _, inward, _, right = self.rows[count - 1].tolist()
        low, high = left, right
        for _ in range(60):
            t = (middle := (low + high) / 2) - left
            low, high = (middle, high) if inward + min(t * (c1 + t * (c2 + t * c3)), 0) >= height else (low, middle)
        return float(high)
