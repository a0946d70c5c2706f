"""The pressure and the rate of collisions of a soft model, from a short run of a small box.

They depend on the model alone. The rate sets the length of a sweep; the pressure serves until the warm-up has its own.
"""

import dataclasses
import functools
import math

import numpy as np

from .models.soft import Soft
from .numerics.roots import power
from .parameters import Parameters, Values

_SMALL = 256  # particles
_ROUNDS = (4, 16, 128, 512)  # sweeps; each has the field and the length of a sweep from the one before


@functools.lru_cache(maxsize=256)
def _of_small(model: Soft) -> tuple[float, float]:
    from .samplers.soft.chains import SoftChains

    p, seed = Parameters.warming(model), np.random.SeedSequence(0)
    positions, diameters = model.start("disordered", np.random.Generator(np.random.SFC64(seed))), None
    values = Values(model.rho, 0.0, math.inf, model.N * model.spacing / 100)
    for sweeps in _ROUNDS:
        sampler = SoftChains(p, values)
        sampler.diameters = np.array(model.particle_diameters) if diameters is None else diameters
        sampler.start(positions, seed.spawn(1)[0])
        sampler.advance(ticks := sampler.ticks(sweeps))
        pressure, rate = sampler.take_tallies(ticks)[0], (1 + sampler.collisions) / (sweeps * values.sweep_time)
        positions, diameters, values = sampler.positions, sampler.diameters, p.values(pressure, rate)
    return float(pressure), rate


def measured(model: Soft) -> tuple[float, float]:
    roomy = math.ceil(model.rho * power(2.1 * model.reach, model.dimension))
    return _of_small(dataclasses.replace(model, N=min(model.N, max(_SMALL, roomy))))
