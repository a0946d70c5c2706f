"""The slow order near melting and in a glass, which every other series depends on and none shows: the complex ψ₆."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..numerics import Array
from . import OBSERVABLES

if TYPE_CHECKING:
    from ..parameters import Parameters
    from ..samplers.base import Sampler

_SHARE = 0.01  # of the run's time, by the rough costs in the registries; benchmarks/watch.py measures it
_CALL_NANOSECONDS = 120_000  # to stop the sampler, and to call and store a measurement


def watch_every(p: Parameters) -> float:
    """The sweeps between two looks at it; 0 if there is no slow order."""
    if not p.model.slow_order_time:
        return 0
    look = OBSERVABLES[p.model.watched[-1]].nanoseconds + _CALL_NANOSECONDS / p.N
    return max(32, look / (_SHARE * p.entry.nanoseconds(p)))


def measure(sampler: Sampler) -> Array:
    """Its real and imaginary part. This only reads the sampler."""
    from .orientation import global_psi6

    model = sampler.parameters.model
    sampler.snapshot(frame := np.empty((model.dimension + model.is_mixed, model.N)))
    return np.array(global_psi6(frame, model))
