"""The slow order near melting, which every other series depends on and none shows: for disks, the complex ψ₆."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from . import OBSERVABLES, global_psi6

if TYPE_CHECKING:
    from ..numerics.compiler import Array
    from ..parameters import Parameters
    from ..samplers.base import Sampler

ONSET = 0.675
"""The packing fraction above which it is watched (docs/analysis.md)."""
_SHARE = 0.01  # of the run's time, by the rough costs in the registries; benchmarks/watch.py measures it
_CALL_NANOSECONDS = 120_000  # to stop the sampler, and to call and store a measurement


def watch_every(p: Parameters) -> float:
    """The sweeps between two looks at it; 0 if there is no slow order."""
    if p.dimension != 2 or p.eta <= ONSET:
        return 0
    look = OBSERVABLES["psi6_sq"].nanoseconds + _CALL_NANOSECONDS / p.N
    return max(32, look / (_SHARE * p.entry.nanoseconds(p)))


def guessed_time(p: Parameters) -> float:
    """Its correlation time in sweeps, to plan runs that stop at a precision."""
    return max(watch_every(p), math.sqrt(p.N) * min(1e4, 35 * math.exp((p.eta - 0.68) / 0.007)))


def measure(sampler: Sampler) -> Array:
    """Its real and imaginary part. This only reads the sampler."""
    frame = np.empty((2, sampler.parameters.N))
    sampler.snapshot(frame)
    return np.array(global_psi6(frame, sampler.parameters.L))
