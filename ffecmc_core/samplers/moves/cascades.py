"""Collective swaps: cascades, in which a particle takes ever larger diameters while those that it passes shrink.

The diameters are ranked from the smallest up. The *active rank* goes up by one at each trial, and starts again from
the bottom. Its holder tries to exchange diameters with the holder of a slightly higher rank. If that succeeds, the
active rank soon catches up with it, and it grows again; and so on, until it would overlap a neighbour.

Which two ranks are tried never depends on the configuration, and each trial undoes itself if it is repeated. So each
maps the valid configurations one to one onto themselves, and the move is exact, whichever particles limit each other.
The idea is that of Ghimenti, Berthier and van Wijland (2024). docs/reference/algorithms.md says why the rule is not a
cascade that runs on to its first overlap.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline
from ...compiled.random_streams import below
from ..base import Sampler


class Ranks(NamedTuple):
    """There are none, and these arrays have no rows, unless the swaps are collective."""

    holders: Array
    """The particle that has each rank. Equal diameters have ranks of their own, in any order."""
    partners: Array
    """For each rank that has a larger diameter above it: the first rank that it may be tried with, and their count."""
    active: Array

    @classmethod
    def of(cls, diameters: Array, reach: float) -> Self:
        """A rank's partners are the diameters that are larger by up to `reach`, and in any case the next larger ones.

        Equal diameters are never tried with each other, and have the same partners.
        """
        holders = np.argsort(diameters, kind="stable").astype(np.int32)
        rising = diameters[holders]
        lower = rising[rising < rising.max(initial=0)]
        first = np.searchsorted(rising, lower, side="right")
        end = np.searchsorted(rising, np.maximum(lower + reach, rising[first]), side="right")
        return cls(holders, np.column_stack([first, end - first]).astype(np.int32), np.zeros(1, np.int64))

    @classmethod
    def none(cls) -> Self:
        """For pair swaps."""
        return cls(np.empty(0, np.int32), np.empty((0, 2), np.int32), np.zeros(1, np.int64))


@inline
def next_ranks(ranks: Ranks, streams: Array) -> tuple[int, int]:
    """The two ranks of the next trial, the lower one first."""
    low = ranks.active[0]
    ranks.active[0] = low + 1 if low + 1 < len(ranks.partners) else 0
    return low, ranks.partners[low, 0] + below(streams, ranks.partners[low, 1])


class Swapping(Sampler):
    """A sampler that can make collective swaps. Their `ranks` are saved and restored with its state."""

    @cached_property
    def ranks(self) -> Ranks:
        """They are made at the first use, when the sampler has been given its diameters."""
        p = self.parameters
        return Ranks.of(self.diameters, p.auto["swap_reach"]) if p.swap_move == "collective" else Ranks.none()

    @property
    def _rank_arrays(self) -> dict[str, Array]:
        return {f"rank_{name}": array for name, array in self.ranks._asdict().items() if len(self.ranks.holders)}

    def state(self) -> dict[str, Array]:
        return super().state() | {name: array.copy() for name, array in self._rank_arrays.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        for name, array in self._rank_arrays.items():
            array[...] = state[name]
        super().restore(state)
