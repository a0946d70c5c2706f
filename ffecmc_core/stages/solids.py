"""Telling a solid from a slow fluid, by the ψ₆ that is watched. docs/reference/melting.md gives the reasons."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import Array
from ..models import Model

_SOLID = 0.75  # |ψ₆| of disks: hard ones have it at η = 0.718, where their solid begins
_FIRM = 0.785  # and this at 0.728. Below, a crystal of up to 1000 disks is often found in other orientations
_WIDEST_SWING = math.pi / 3  # of the phase of ψ₆, within one orientation
_FEWEST_LOOKS = 16  # at spheres, whose ψ₆ may be mere noise in a crystal


class Solid(enum.IntEnum):
    """The values of the coordinate `solid`. From MISFIT on, the orientation is locked and no result is reliable."""

    NO = 0
    """A fluid, however slow; or a solid that is seen to turn."""
    CRYSTAL = 1
    """The lattice that fits the box."""
    MISFIT = 2
    """No lattice fits the box."""
    GROWN = 3
    """A lattice fits, but the run did not begin as that one."""
    NEAR_MELTING = 4
    """The lattice that fits, but so near melting that other orientations count too."""
    MIXED = 5
    """A crystal of unlike particles, whose places are frozen."""


class Watched(NamedTuple):
    """One replica."""

    psi6: Array
    began_as_lattice: bool


def _has_turned(psi6: Array) -> bool:
    return bool(len(psi6) and np.abs(np.angle(psi6 * psi6.mean().conjugate())).max() > _WIDEST_SWING)


def _turns_freely(psi6: Array) -> bool:
    """Whether the phase averages out within each quarter."""
    return len(psi6) >= 8 and all(abs(part.mean()) < _order(part) / 2 for part in np.array_split(psi6, 4))


def _late(psi6: Array) -> Array:
    """A solid that grows from a disordered start turns at first."""
    return psi6[len(psi6) // 2 :]


def _order(psi6: Array) -> float:
    return float(np.abs(psi6).mean()) if len(psi6) else math.nan


def _is_solid(model: Model, replica: Watched) -> bool:
    """By its density; or by its order at the end, which for spheres has only to be far above a glass's."""
    if model.dimension == 3 and len(replica.psi6) < _FEWEST_LOOKS:
        return False
    least = _SOLID if model.dimension == 2 else max(0.1, 3 / math.sqrt(model.N))
    return model.must_be_solid(replica.began_as_lattice) or _order(_late(replica.psi6)) >= least


def state(model: Model, replicas: Sequence[Watched]) -> Solid:
    """Of a point whose particles move along all axes."""
    solids = [_late(replica.psi6) for replica in replicas if _is_solid(model, replica)]
    if not solids:
        return Solid.NO
    if (phase := model.crystal_phase) is None or not any(replica.began_as_lattice for replica in replicas):
        # Defects let such a solid of disks creep from one orientation to the next, which no run could average over.
        if any(map(_turns_freely if model.dimension == 2 else _has_turned, solids)):
            return Solid.NO
        return Solid.MIXED if model.is_mixed else Solid.MISFIT if phase is None else Solid.GROWN
    if any(_has_turned(_late(replica.psi6)) for replica in replicas if replica.began_as_lattice):
        return Solid.NO

    def is_the_crystal(psi6: Array) -> bool:
        # The next lattice that nearly fits the box is turned by about 1/√N, and its phase by six times that.
        is_aligned = abs(np.angle(psi6.sum() * np.exp(-1j * phase))) < 2 / math.sqrt(model.N)
        return is_aligned and _order(psi6) >= _FIRM and not _has_turned(psi6)

    if not all(len(replica.psi6) for replica in replicas):
        return Solid.NO  # so far
    if not all(is_the_crystal(replica.psi6) for replica in replicas if replica.began_as_lattice):
        return Solid.NEAR_MELTING
    return Solid.CRYSTAL if all(is_the_crystal(replica.psi6) for replica in replicas) else Solid.GROWN
