"""The energy and the virial of a configuration of soft particles."""

import numpy as np

from ..compiled import Array
from ..compiled.compiler import kernel
from ..compiled.pairs import energy, virial
from ..models import Configuration, Model
from ..models.potentials import Potential
from ..models.soft import Soft
from ..neighbours.pair_search import Cells, collect

_PAIRS_IN_A_CALL = 2**25  # that are looked at, at most, so that signals are heard


@kernel
def _add(c: Cells, pair: Potential, first: int, end: int, energies: float, virials: float) -> tuple[float, float]:
    for place in range(first, end):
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
    cells = Cells.of(frame[: model.dimension], diameters, model.L, model.pairs.cutoff)
    energies, virials, each = 0.0, 0.0, 1 + _PAIRS_IN_A_CALL // len(cells.near)
    for first in range(0, model.N, each):
        energies, virials = _add(cells, model.pairs.potential, first, min(first + each, model.N), energies, virials)
    return energies / model.N, virials / model.N


def pressure_of(configuration: Configuration, model: Model) -> float:
    """βP. A shifted potential has no step at the cutoff, so the forces are all that count."""
    assert isinstance(model, Soft)
    virials = energy_and_virial(np.column_stack(configuration).T, model)[1]
    return model.rho * (1 + virials / (model.dimension * model.temperature))
