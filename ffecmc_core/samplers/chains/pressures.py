"""The pressure and the drift of straight chains (eq. 1 of the paper), and the diagonal of the pressure tensor.

A leg along an axis measures the pressure along it. A sample has the mean over the legs along that axis which have ended
since the last sample; if none has, it repeats the last value. Whole legs count, and never the piece that a sample
happens to cut off, so all values weigh alike. In a square, `pressure` is the sum over the time between two samples. In
any other box it is the mean of the diagonal, since a strained solid has unequal parts, and the legs may be unequal.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline
from .clocks import SUMS, add_sums, as_floats

_LEG = np.dtype([(name, "<i8") for name in (*SUMS, "first_left")])
_AXIS = np.dtype([(name, "<f8") for name in ("time", "forward", "backward", "pressure", "drift")])
COLUMNS = 5
"""The tallies begin with the pressure, the drift, and the diagonal."""


class Pressures(NamedTuple):
    density: float
    leg: Array
    """Its sums and the chain's add up to the present leg's. They began when `leg_left` was `first_left`."""
    axes: Array
    """For each direction, the sums of the legs that have ended since the last sample, and the last values."""

    @classmethod
    def allocate(cls, density: float, directions: int) -> Self:
        axes = np.zeros(directions, _AXIS)
        axes["pressure"] = axes["drift"] = np.nan
        return cls(density, np.zeros(1, _LEG), axes)

    def begin_leg(self, chain: Any) -> None:
        """The sums of a leg start here."""
        self.leg[0] = (*(-chain[name] for name in SUMS), chain["leg_left"])


@inline
def _add_chain(leg: Any, chain: Any, sign: int) -> None:
    leg.forward_high += sign * chain.forward_high
    leg.backward_high += sign * chain.backward_high
    add_sums(leg, sign * chain.forward_low, sign * chain.backward_low)


@inline
def _clear(sums: Any) -> None:
    sums.forward_high = sums.forward_low = sums.backward_high = sums.backward_low = 0


@inline
def end_leg(p: Pressures, chain: Any, next_leg_time: int) -> None:
    leg, axis = p.leg[0], p.axes[chain.axis]
    _add_chain(leg, chain, 1)
    forward, backward = as_floats(leg)
    axis.time, axis.forward = axis.time + (leg.first_left - chain.leg_left), axis.forward + forward
    axis.backward += backward
    _clear(leg)
    _add_chain(leg, chain, -1)
    leg.first_left = next_leg_time


@inline
def _estimates(density: float, forward: float, backward: float, time: float) -> tuple[float, float]:
    """The pressure and the drift."""
    return density * (1 + forward / time), density * (1 + (forward - backward) / time)


@inline
def _along(p: Pressures, chain: Any, k: int) -> tuple[float, float]:
    """Without a warm-up, no leg along an axis may have ended yet. The present leg then stands in."""
    axis, leg = p.axes[k], p.leg[0]
    if axis.time:
        axis.pressure, axis.drift = _estimates(p.density, axis.forward, axis.backward, axis.time)
        axis.time = axis.forward = axis.backward = 0.0
    if np.isnan(axis.pressure):
        return _estimates(p.density, *as_floats(leg), float(max(1, leg.first_left - chain.leg_left)))
    return axis.pressure, axis.drift


@inline
def take_pressures(p: Pressures, chain: Any, ticks: float, sides_differ: bool, row: Array) -> None:
    """Write the first COLUMNS of a sample that is `ticks` after the last, and clear the sums."""
    row[0], row[1] = _estimates(p.density, *as_floats(chain), ticks)
    row[2], row[3], row[4] = row[0], np.nan, np.nan
    _add_chain(p.leg[0], chain, 1)
    _clear(chain)
    directions, pressures, drifts = len(p.axes), 0.0, 0.0
    for k in range(directions if directions > 1 else 0):
        row[2 + k], drift = _along(p, chain, k)
        pressures, drifts = pressures + row[2 + k], drifts + drift
    if sides_differ:
        row[0], row[1] = pressures / directions, drifts / directions
