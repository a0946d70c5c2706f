"""The slow order near melting and in a glass, which every other series depends on and none shows: the complex ψ₆."""

import numpy as np

from ..compiled import Array
from ..observables import OBSERVABLES
from ..samplers import costs
from ..samplers.base import Sampler
from ..settings.parameters import Parameters

_SHARE = 0.01  # of the run's time, by the rough costs in `samplers.costs`; benchmarks/watch.py measures it
_CALL_NANOSECONDS = 120_000  # to stop the sampler, and to call and store a measurement
_LEAST_NANOSECONDS = 90  # for each particle: a look keeps no memory, and so must ask for it


def watch_every(p: Parameters) -> float:
    """The sweeps between two looks at it; 0 if there is no slow order."""
    if not p.model.slow_order_time:
        return 0
    look = max(_LEAST_NANOSECONDS, OBSERVABLES[p.model.watched[-1]].nanoseconds) + _CALL_NANOSECONDS / p.N
    return max(32, look / (_SHARE * costs.of(p).nanoseconds))


def measure(sampler: Sampler) -> Array:
    """The real and imaginary part of ψ₆. This only reads the sampler."""
    from ..observables.psi6 import psi6_of

    model = sampler.parameters.model
    frames, value = np.empty((1, model.dimension + model.is_mixed, model.N)), np.empty(1, complex)
    sampler.snapshot(frames[0])
    psi6_of(model, sampler.parameters.most_threads)(frames, value)
    return value.view(float)
