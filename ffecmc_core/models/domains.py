"""How a box is cut into equal domains, and what share of its particles can then move."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from .base import Model

MOST = 2**16
_LEAST_WIDTH = 2  # borders; a domain's inside is then at least as wide as its border


def _factors(count: int, limits: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The ways to write a count as a product with a factor for each axis, none over its limit."""
    if len(limits) == 1:
        yield from [(count,)] * (count <= limits[0])
        return
    for first in range(1, min(count, limits[0]) + 1):
        if count % first == 0:
            yield from ((first, *rest) for rest in _factors(count // first, limits[1:]))


@dataclass(frozen=True)
class Domains:
    sides: tuple[float, ...]
    """Of the whole box."""
    counts: tuple[int, ...]
    """Along each axis. An axis with one domain has no border."""
    border: float
    """Its width, which is the largest contact distance."""

    @classmethod
    def of(cls, model: Model, count: int) -> Self:
        """The cut that leaves most particles moving; or a ValueError that names the key."""
        sides, border = model.box.sides, model.largest
        limits = tuple(max(1, int(side / (_LEAST_WIDTH * border))) for side in sides)
        if cuts := [cls(sides, counts, border) for counts in _factors(count, limits)]:
            return max(cuts, key=lambda cut: (round(cut.moving_share, 12), cut.counts))
        most = math.prod(limits)
        rule = f"each must be {_LEAST_WIDTH * border:.4g} wide, or twice the largest contact distance"
        box = f"the box of {model.N} {model.name} at {model.density_text}"
        takes = f"{most} ({' × '.join(map(str, limits))})"
        if count > most:
            raise ValueError(f"domains: {box} takes at most {takes}, not {count}: {rule}")
        fewer = next(fewer for fewer in range(count, 0, -1) if any(_factors(fewer, limits)))
        raise ValueError(f"domains: {count} equal ones do not fit {box}, since {rule}. Take {fewer}, or up to {takes}")

    @property
    def widths(self) -> tuple[float, ...]:
        """Of one domain, with its border."""
        return tuple(side / count for side, count in zip(self.sides, self.counts, strict=True))

    @property
    def _cut_widths(self) -> list[float]:
        return [width for width, count in zip(self.widths, self.counts, strict=True) if count > 1]

    @property
    def moving_share(self) -> float:
        """The chance that a particle is in no border. It is exact, since the offset of a cut is uniform."""
        return math.prod(1 - self.border / width for width in self._cut_widths)

    def moving_partners(self, distance: float) -> float:
        """About the chance that a moving particle's neighbour, at that distance in any direction, moves too."""
        along_an_axis = distance * (2 / math.pi if len(self.sides) == 2 else 1 / 2)
        return math.prod(1 - along_an_axis / (width - self.border) for width in self._cut_widths)
