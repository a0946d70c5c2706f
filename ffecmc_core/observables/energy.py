"""The energy and the virial of a configuration of soft particles."""

from ..compiled import Array
from ..compiled.compiler import kernel
from ..models import Model
from ..models.potentials import Potential
from ..models.potentials.compiled import pair_energy, pair_virial
from ..models.soft import Soft
from ..neighbours.contact import pair_diameter, times_strength
from ..neighbours.pair_search import Cells, collect

_PAIRS_IN_A_CALL = 2**25  # that are looked at, at most, so that signals are heard
_ALL = -1  # in place of an axis


@kernel
def _add(
    c: Cells, pair: Potential, axis: int, first: int, end: int, energies: float, virials: float
) -> tuple[float, float]:
    for place in range(first, end):
        for k in range(collect(c, place, True)):
            dx, dy, dz, other = c.near[k, 0], c.near[k, 1], c.near[k, 2], int(c.near[k, 3])
            squared = dx * dx + dy * dy + dz * dz
            a, b = c.points[place, 3], c.points[other, 3]
            s = squared / pair_diameter(c.rule, a, b) ** 2
            push = times_strength(c.rule, pair_virial(pair, s), a, b)
            if axis != _ALL and squared:
                push *= c.near[k, axis] ** 2 / squared
            energies, virials = energies + times_strength(c.rule, pair_energy(pair, s), a, b), virials + push
    return energies, virials


def energy_and_virial(frame: Array, model: Model, axis: int = _ALL) -> tuple[float, float]:
    """For each particle, in ε; the virial perhaps only along one axis.

    The frame is in order of number, so the sums are the same whatever made it.
    """
    assert isinstance(model, Soft)
    diameters = frame[-1] if model.is_mixed else model.particle_diameters
    cells = Cells.of(frame[: model.dimension], model.pairs.sizes(diameters), model.box.sides, model.pairs.cutoff)
    energies, virials, each = 0.0, 0.0, 1 + _PAIRS_IN_A_CALL // len(cells.near)
    for first in range(0, model.N, each):
        energies, virials = _add(
            cells, model.pairs.potential, axis, first, min(first + each, model.N), energies, virials
        )
    return energies / model.N, virials / model.N


def pressure_of(frame: Array, model: Model, axis: int = _ALL) -> float:
    """βP, or its part along an axis. Only the forces count, so the potential must have no core or jump."""
    assert isinstance(model, Soft)
    virials = energy_and_virial(frame, model, axis)[1]
    return model.rho * (1 + virials / ((model.dimension if axis == _ALL else 1) * model.temperature))
