"""Telling from coordinates alone whether they are wrapped into a periodic box, of any origin and in any unit."""

import math

import numpy as np

from .estimator import Array

_LEAST_PARTICLES = 8  # fewer can show either sign by chance
_LEAST_MOVES = 100  # of a single path without a known box


class WrappingCheck:
    """It is given the frames of one replica in order, a block at a time, and then says if they are `wrapped`.

    A large step proves nothing, since unwrapped frames may be far apart in time. So each sign is measured against the
    extent: the largest distance between two particles along an axis, in any frame. Wrapping keeps the extent within
    the box, whereas large steps of unwrapped particles make it grow. There are two signs:

    - Gaps. Between close frames, the steps fall into narrow groups that are a box apart.
    - Steps that only lead inwards. Unwrapped particles do not know where the sides are, so with their steps reversed
      they would spread about as far as they do. Wrapped ones would cover two or three boxes.
    """

    def __init__(self, L: Array | float = math.nan) -> None:
        """`L` is the side along each axis, if it is known. The frames may have been scaled without it."""
        self._L, self._last = L, np.empty((0, 0, 0))
        self._largest: dict[str, Array] = {}
        """The largest value of each measure so far, for each axis."""
        self._least_extent: Array | float = math.inf

    def _note(self, **measures: Array) -> None:
        for name, values in measures.items():
            self._largest[name] = np.maximum(self._largest.get(name, 0), values.max(axis=0, initial=0))

    def add(self, block: Array) -> None:
        """`block` has the axes (frame, particle, axis)."""
        if block.shape[1] < _LEAST_PARTICLES:
            return
        x = np.ascontiguousarray(block.transpose(0, 2, 1))
        x = np.concatenate([self._last, x]) if self._last.shape[1:] == x.shape[1:] else x
        self._last, steps, extents = x[-1:].copy(), np.diff(x, axis=0), np.ptp(x, axis=2)
        self._least_extent = np.minimum(self._least_extent, extents.min(axis=0))
        self._note(extent=extents, deviation=x.std(axis=2), step=np.abs(steps).max(axis=2))
        # Only steps that differ widely can be a sign, and leaving out the others saves most of the sorting.
        wide = (np.ptp(steps, axis=2) > 0.4 * self._largest["extent"]).any(axis=1)
        before, after, steps = x[:-1][wide], x[1:][wide], steps[wide]
        # Rods keep their order, and so stay within one box even when unwrapped. Wrapping would change their order.
        reordered = (np.diff(np.take_along_axis(after, before.argsort(axis=2), 2)) < 0).any(axis=2)
        gaps = np.diff(np.sort(steps, axis=2))
        widest = gaps.max(axis=2)
        narrow = gaps.sum(axis=2, where=gaps < 0.75 * widest[..., None]) < widest * min(0.25, x.shape[2] / 100)
        self._note(gap=widest * (reordered & narrow), reversed=np.ptp(before - steps, axis=2) * reordered)

    @property
    def wrapped(self) -> bool:
        if not self._largest:
            return False
        L, least, largest = self._L, self._least_extent, self._largest
        extent, gap, reverse = largest["extent"], largest["gap"], largest["reversed"]
        # Places in a box keep much the same extent, and fill it evenly, which gives a deviation of 0.29 extents.
        are_places, are_even = least > 0.3 * extent, largest["deviation"] > 0.26 * extent
        have_left_the_box = ((least <= L) & (extent > L)).any()
        leads_inwards = are_even & (reverse > 1.7 * extent) & ~have_left_the_box
        wrapped_places = are_places & ((gap > 0.6 * extent) | leads_inwards)
        # Displacements from a reference frame have no extent to compare with, and in the cages of a glass they lead
        # inwards too. So they are compared with L: if wrapped, they span up to two boxes, in steps of up to one.
        fit_the_box = (extent > 0.8 * L) & (extent <= 2 * L) & (largest["step"] <= L)
        cross_the_box = (largest["step"] > 0.8 * L) & (reverse > 1.4 * extent)
        wrapped_displacements = ~are_places & fit_the_box & ((gap > 0.6 * L) | cross_the_box)
        return bool((wrapped_places | wrapped_displacements).any())


def path_is_wrapped(x: Array, L: float = math.nan) -> bool:
    """Whether one coordinate of a single particle crosses nearly all of its range in one step."""
    steps, extent = np.abs(np.diff(x)), np.ptp(x)
    spans_the_box = steps.max(initial=0) > L / 2 and extent <= L
    return bool(spans_the_box or (np.count_nonzero(steps) >= _LEAST_MOVES and steps.max() > 0.75 * extent))
