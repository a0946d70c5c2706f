"""The energy and the virial of a configuration of soft particles."""

import numpy as np

from ..models import Configuration, Model
from ..models.potentials import Potential
from ..models.soft import Soft
from ..numerics import Array
from ..numerics.compiler import kernel
from ..numerics.neighbours import Cells, collect
from ..numerics.pairs import energy, virial


@kernel
def _sums(c: Cells, pair: Potential) -> tuple[float, float]:
    energies, virials = 0.0, 0.0
    for place in range(len(c.number)):
        for k in range(collect(c, place, True)):
            dx, dy, dz, other = c.near[k, 0], c.near[k, 1], c.near[k, 2], int(c.near[k, 3])
            s = 4 * (dx * dx + dy * dy + dz * dz) / (c.points[place, 3] + c.points[other, 3]) ** 2
            one = energy(pair.shape, s)
            energies, virials = energies + (one - pair.shift), virials + virial(pair.shape, s, one)
    return energies, virials


def energy_and_virial(frame: Array, model: Model) -> tuple[float, float]:
    """For each particle, in ε. The frame is in order of number, so the sums are the same whatever made it."""
    assert isinstance(model, Soft)
    diameters = frame[-1] if model.is_mixed else model.particle_diameters
    energies, virials = _sums(Cells.of(frame[: model.dimension], diameters, model.L, model.cutoff), model.pair)
    return energies / model.N, virials / model.N


def pressure_of(configuration: Configuration, model: Model) -> float:
    """βP. A shifted potential has no step at the cutoff, so the forces are all that count."""
    assert isinstance(model, Soft)
    virials = energy_and_virial(np.column_stack(configuration).T, model)[1]
    return model.rho * (1 + virials / (model.dimension * model.temperature))
