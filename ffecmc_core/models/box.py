"""The periodic box, and the values of the key `box`."""

import itertools
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array
from ..compiled.roots import power, root
from ..settings import spelling

Ratios = tuple[float, ...]
"""The sides of a box in any unit, x first; empty if they are equal."""
_MOST_RATIO = 1000
_SMALL = 20  # ratios of whole numbers up to this are spelled as such
_ROW_HEIGHT = math.sqrt(3) / 2


@dataclass(frozen=True)
class Box:
    """A ring, a rectangle or a cuboid. Lengths are in mean diameters."""

    L: float
    """The d-th root of the volume."""
    dimension: int
    ratios: Ratios = ()

    @property
    def is_square(self) -> bool:
        """Whether all sides are equal, as on a ring and in a cube too."""
        return not self.ratios

    @cached_property
    def proportions(self) -> tuple[float, ...]:
        """The sides in units of L."""
        ratios = self.ratios or (1.0,) * self.dimension
        mean = root(math.prod(ratios), self.dimension) if self.ratios else 1.0
        return tuple(ratio / mean for ratio in ratios)

    @cached_property
    def sides(self) -> tuple[float, ...]:
        return tuple(self.L * proportion for proportion in self.proportions)

    @property
    def volume(self) -> float:
        return float(power(self.L, self.dimension))

    def __str__(self) -> str:
        """Its sides, or its one side."""
        return " × ".join(f"{side:.7g}" for side in self.sides[: 1 if self.is_square else None])

    def has_shape_of(self, sides: ArrayLike, tolerance: float) -> bool:
        """Whether the ratios of those sides are its own, within a relative tolerance."""
        return bool(np.ptp(np.log(np.divide(sides, self.sides))) <= tolerance)

    def wrap(self, positions: Array) -> Array:
        """A copy of (..., dimension) positions, with each coordinate from 0 to under its side."""
        wrapped: Array = positions % self.sides
        wrapped[wrapped >= self.sides] = 0  # a tiny negative number modulo a side is that side
        return wrapped

    def nearest_image(self, differences: Array) -> Array:
        """The shortest vectors that are the same as these (..., dimension) ones in the periodic box."""
        nearest: Array = differences - np.rint(differences / self.sides) * self.sides
        return nearest


def label(value: object) -> str:
    """The one spelling: "square", "triangular", or ratios such as "2:1" and "1:0.866"."""
    if isinstance(value, str) and value.strip().isalpha():
        return spelling.keyword(value, ("square", "cube", "triangular")).replace("cube", "square")
    words = re.split("[:x×]", value.lower()) if isinstance(value, str) else value
    if not isinstance(words, list | tuple | np.ndarray) or len(words) not in (2, 3):
        raise ValueError(
            f'expected "square", "triangular", or the ratios of the sides in quotes, such as "2:1" or "1:1:3", '
            f"not {value!r:.60}. The size follows from N and the density"
        )
    ratios = [spelling.within(word, 1e-9, 1e9) for word in words]
    if max(ratios) > _MOST_RATIO * min(ratios):
        raise ValueError(f"no side may be over {_MOST_RATIO} times as long as another, as in {value!r:.60}")
    shares = [Fraction(repr(ratio)) / Fraction(repr(ratios[0])) for ratio in ratios]
    wholes = [share * math.lcm(*(share.denominator for share in shares)) for share in shares]
    if max(wholes) == 1:
        return "square"
    return ":".join(map(str, wholes) if max(wholes) <= _SMALL else map(spelling.label, ratios))


def _label_of_sides(sides: Array, tolerance: float) -> str:
    """The shortest value of the key whose ratios are these sides', within a relative tolerance."""
    wholes = (np.rint(sides * (first / sides[0])).clip(1) for first in range(1, _SMALL + 1))
    rounded = (np.array([float(f"{ratio:.{digits}g}") for ratio in sides / sides[0]]) for digits in range(1, 18))
    candidates = itertools.chain((ratios for ratios in wholes if ratios.max() <= _SMALL), rounded)
    best = next(ratios for ratios in candidates if np.ptp(np.log(ratios / sides)) <= tolerance)
    return "square" if best.min() == best.max() else ":".join(map(spelling.label, best.tolist()))


def _columns_and_rows(N: int) -> tuple[int, int] | None:
    """The triangular lattice of N sites that fills a box within 2:1: n × n, or else the one nearest to a square."""
    if (n := math.isqrt(N)) ** 2 == N and n % 2 == 0:
        return n, n

    def elongation(rows: int) -> float:
        ratio = N / (rows * rows * _ROW_HEIGHT)
        return max(ratio, 1 / ratio)

    rows = min((rows for rows in range(2, 2 * n + 4, 2) if N % rows == 0), key=elongation, default=0)
    return (N // rows, rows) if rows and elongation(rows) <= 2 else None


def name_of_shape(sides: Array, N: int, tolerance: float) -> str:
    """The value of the key that gives a box these sides, but for its size."""
    triangular = ratios_of("triangular", N, 2) if len(sides) == 2 and _columns_and_rows(N) else None
    if triangular and np.ptp(np.log(sides / triangular)) <= tolerance < 1e-3:
        return "triangular"
    return _label_of_sides(sides, tolerance)


def ratios_of(name: str, N: int, dimension: int) -> Ratios:
    """What a `label` comes to, or a ValueError that names the key."""
    if name == "square":
        return ()
    if dimension == 1:
        raise ValueError("box: rods lie on a ring, which has no shape; leave the key out")
    if name != "triangular":
        if len(ratios := tuple(map(float, name.split(":")))) != dimension:
            raise ValueError(f"box: {name!r} has {len(ratios)} sides, but dimension = {dimension}")
        return ratios
    if dimension == 3:
        raise ValueError('box: "triangular" is for disks. The fcc lattice of N = 4 n³ spheres fits a cube')
    if not (lattice := _columns_and_rows(N)):
        near = (next(filter(_columns_and_rows, counts), 0) for counts in (range(N, 19, -1), itertools.count(N)))
        raise ValueError(
            f'box: "triangular" needs N = columns × rows, with an even number of rows and sides within 2:1, which '
            f"N = {N} is not; take N = {' or '.join(str(count) for count in near if count)}"
        )
    return float(lattice[0]), lattice[1] * _ROW_HEIGHT
