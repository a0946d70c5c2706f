"""A potential that has been tabulated: what a store keeps of it, and how near that is to its function."""

import base64
import functools
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from ...compiled import Array
from .fitting import Function, fitted
from .table import LEFT, Table

_JUMP, _ERROR = 5, 6


@dataclass(frozen=True)
class Tabulated:
    label: str
    """The value of the key `potential`."""
    cutoff: float
    has_core: bool
    shift: float
    """What was subtracted from the function."""
    data: bytes = field(repr=False)
    """Rows of seven doubles: a cubic as `Table.of` takes it, and its distance from the function."""
    where: str = field(default="", compare=False)
    """The user's line, as the end of a message."""

    @classmethod
    def of(cls, label: str, function: Function, cutoff: float, jumps: Sequence[float] = (), where: str = "") -> Self:
        with np.errstate(all="ignore"):
            fit = fitted(function, cutoff, jumps)
        data = np.column_stack([fit.cubics, fit.errors]).astype("<f8").tobytes()
        return cls(label, cutoff, fit.has_core, fit.shift, data, where)

    @property
    def stored(self) -> dict[str, Any]:
        """For JSON."""
        return asdict(self) | {"data": base64.b64encode(self.data).decode()}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{**stored, "data": base64.b64decode(stored["data"])})

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def _rows(self) -> Array:
        return np.frombuffer(self.data, "<f8").reshape(-1, 7)

    @property
    def table(self) -> Table:
        return _table(self)

    @functools.cached_property
    def jumps(self) -> list[float]:
        """The distances at which U is not continuous, without the core."""
        ends = np.append(self._rows[1:, LEFT], self.table.cut)
        return [math.sqrt(s) for s in ends[self._rows[:, _JUMP] != 0]]

    def error_from(self, s: float) -> float:
        """The largest distance from the function, from s outward."""
        return float(self._rows[max(0, np.searchsorted(self._rows[:, LEFT], s) - 1) :, _ERROR].max())

    def difference(self, other: "Tabulated") -> str | None:
        """How another table differs from this one, by more than their errors and a library's last digits allow.

        With unlike cutoffs, they are compared up to the shorter, and without their shifts.
        """
        is_alike = self.cutoff == other.cutoff
        end = math.inf if is_alike else min(self.cutoff, other.cutoff) * (1 - 1e-9)
        places = [[math.sqrt(one.table.core), *(r for r in one.jumps if r < end)] for one in (self, other)]
        if len(places[0]) != len(places[1]) or not np.allclose(places[0], places[1], rtol=1e-9, atol=0):
            was, now = (", ".join(f"{r:.10g}" for r in some if r) or "no distance" for some in places)
            return f"its core and jumps were at {was}, and are now at {now}"
        lefts = np.union1d(self._rows[:, LEFT], other._rows[:, LEFT])
        s = ((lefts[1:] + lefts[:-1]) / 2)[(np.diff(lefts) > 1e-8 * lefts[1:]) & (lefts[1:] < end * end)]
        s = np.append(s, (lefts[-1] + self.table.cut) / 2) if is_alike else s
        before, after = (one.table.energy(s) + one.shift * (not is_alike) for one in (self, other))
        errors = sum(one._rows[np.searchsorted(one._rows[:, LEFT], s, "right") - 1, _ERROR] for one in (self, other))
        excess = (np.abs(after - before) - 4 * errors) / (1 + np.abs(before))
        if not (differs := np.flatnonzero(excess > 1e-9)).size:
            return None
        k = np.flatnonzero(excess >= 0.3 * excess[differs].max())[-1]  # the furthest out, where particles are
        return f"U({math.sqrt(s[k]):.6g}) was {before[k]:.10g}, and is now {after[k]:.10g}"


@functools.lru_cache(maxsize=64)
def _table(tabulated: Tabulated) -> Table:
    return Table.of(tabulated._rows, tabulated.cutoff * tabulated.cutoff, has_core=tabulated.has_core)
