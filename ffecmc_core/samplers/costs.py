"""Rough figures for the registry: the samplers' costs and correlation times, and where a shortcut pays."""

import math
from typing import TYPE_CHECKING

from ..compiled.roots import power, root
from ..models.soft import Soft

if TYPE_CHECKING:
    from ..settings.parameters import Parameters


def disks_across(p: "Parameters") -> float:
    return math.sqrt(p.N)


def side(p: "Parameters") -> float:
    return root(p.N, p.dimension)


def disk_spacing(p: "Parameters") -> float:
    least = 1 if p.directions == "x" else 2
    if p.h_ff == "0":
        return max(least, round(p.N**0.5 / 32))
    return 4 if p.directions == "xy" and p.packing_fraction >= 0.6 else least


def disk_tau(p: "Parameters") -> float:
    least, crowding = (5.5, 0.0) if p.directions == "x" else (9.0, 26 * min(1, p.packing_fraction / 0.67) ** 16)
    return crowding + (least if p.h_ff != "0" else (0.3 + 0.8 * p.packing_fraction) * math.sqrt(p.N))


def disks_in_tandem(p: "Parameters") -> bool:
    """Without a field, or beyond the cache, it gains nothing. In a weak field, the waits are too long for it."""
    return p.N <= 2**17 and p.lanes >= p.L and p.h_side == "0" and p.values().h_ff * p.L > 40


def has_sites(p: "Parameters") -> bool:
    """For Metropolis: so that an empty one is far from its cell, and that they take little memory."""
    return p.L >= 16 and p.packing_fraction >= 0.2


def rod_tau(p: "Parameters") -> float:
    return 0.8 * math.sqrt(p.N) if p.h_ff != "0" else 0.4 * p.N


def column_nanoseconds(p: "Parameters") -> float:
    event, turn = (13, 60) if p.dimension == 2 else (20, 110) if p.model.is_mixed else (16, 90)
    return event + turn / min(p.turn_every, 8) + 100 * p.swaps


def _crowding(p: "Parameters") -> float:
    """All of a mixture's neighbour lists reach as far as its largest particle needs."""
    return float(power(max(1, p.model.largest / 2), p.dimension - 1))


def md_nanoseconds(p: "Parameters") -> float:
    """In a thin fluid, it goes to new lists."""
    flights = 260 / math.sqrt(p.packing_fraction) if p.dimension == 2 else 230 / max(0.02, p.packing_fraction)
    return flights * _crowding(p) * (1 + 0.3 * p.model.is_mixed) + 300 * p.swaps


def column_tau(p: "Parameters") -> float:
    return max(35, (p.h_ff == "0") * (2 if p.dimension == 3 else 0.6) * side(p))


def oblique_nanoseconds(p: "Parameters") -> float:
    crowded = (50 if p.dimension == 2 else 85) / max(0.04, p.packing_fraction) * _crowding(p)
    return crowded * (1 + 0.4 * p.model.is_mixed) + 150 * p.swaps


def oblique_tau(factor: float, p: "Parameters") -> float:
    return max(10, factor * (0.6 if p.dimension == 2 else 2.4) * p.packing_fraction * power(side(p), 2))


def neighbours(p: "Parameters") -> float:
    """Of a soft particle, within the cutoff."""
    return float(p.density * power((p.cutoff or 1) * p.model.largest, p.dimension) * (1.05 + 1.05 * p.dimension))


def veto_nanoseconds(p: "Parameters") -> float:
    event = (40 if p.dimension == 2 else 230) + 10.8 * neighbours(p) + min(1200, 20 / p.packing_fraction)
    return event * (1 + 3 * p.swaps) + 30 / p.turn_every


def sound_steps(p: "Parameters") -> float:
    """In a period of the longest wave."""
    assert isinstance(p.model, Soft)
    return p.L / p.model.sound_speed / p.step
