"""Into how many cells a box is cut."""

import math
from collections.abc import Sequence

from ..compiled.roots import root, whole_root


def in_proportion(sides: Sequence[float], count: int) -> list[float]:
    """For each side, the cells that are as large as if a square of the same volume had `count` along each."""
    mean = sides[0] if min(sides) == max(sides) else root(math.prod(sides), len(sides))
    return [count * (side / mean) for side in sides]


def cell_counts(sides: Sequence[float], least_width: float, most: int) -> tuple[int, ...]:
    """Along each side, as many cells of that width as fit, but not many more than `most` in all."""
    limits = in_proportion(sides, whole_root(most, len(sides)))
    return tuple(max(1, int(min(side / least_width, limit))) for side, limit in zip(sides, limits, strict=True))
