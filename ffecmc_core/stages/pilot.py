"""The pressure and the rate of collisions of a soft model, from a short run of a small square or cube.

They depend on the model alone. The pressure serves until the warm-up has its own. The rate sets the length of a sweep,
unless the warm-up finds quite another, as in another phase.
"""

import dataclasses
import functools
import math

import numpy as np

from ..compiled.roots import power
from ..models import Configuration
from ..models.soft import Soft
from ..settings.parameters import Parameters, Values

_SMALL = 256  # particles
_ROUNDS = (4, 16, 128, 512)  # sweeps; each has the field and the length of a sweep from the one before


def _started(model: Soft, seed: np.random.SeedSequence) -> tuple[Soft, Configuration]:
    """Hard cores that fit the study's own box or start may not fit this one. Then a thinner fluid stands in."""
    start_as = "ordered" if model.slow_order_time and not model.is_mixed else "disordered"
    try:
        model.check_start(start_as)
        start = model.start(start_as, np.random.Generator(np.random.SFC64(seed)))
    except ValueError:
        if not model.core:
            raise
        return _started(model.at_density(0.98 * model.rho), seed)
    return model, model.eased(Configuration(start, np.array(model.particle_diameters)))


@functools.lru_cache(maxsize=256)
def _of_small(model: Soft) -> tuple[float, float]:
    from ..samplers.chains.soft.chains import SoftChains

    model, (positions, diameters) = _started(model, seed := np.random.SeedSequence(0))
    p = Parameters.warming(model)
    values = Values(model.rho, 0.0, math.inf, model.N * model.spacing / 100)
    for sweeps in _ROUNDS:
        sampler = SoftChains(p, values)
        sampler.diameters = diameters
        sampler.start(positions, seed.spawn(1)[0])
        for piece in sampler.calls(ticks := sampler.ticks(sweeps)):
            sampler.advance(piece)
        pressure, rate = sampler.take_tallies(ticks)[0], (1 + sampler.collisions) / (sweeps * values.sweep_time)
        positions, values = sampler.positions, p.values(pressure, rate)
    return float(pressure), rate


def measured(model: Soft) -> tuple[float, float]:
    model = dataclasses.replace(model, ratios=())  # a small box of another shape might be too thin
    roomy = math.ceil(model.rho * power(2.1 * model.reach, model.dimension))
    N = max(_SMALL, roomy)
    while N < model.N:
        try:
            (small := model.with_count(N)).check()
        except ValueError:  # it lacks a rare size, or has no room for it
            N *= 2
        else:
            return _of_small(small)
    return _of_small(model)
