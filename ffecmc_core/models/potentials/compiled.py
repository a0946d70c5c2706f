"""The energy and the virial of either form of `Potential` in kernels, in ε, at an s up to its cut."""

from typing import Any

from ...compiled.compiler import by_class, inline
from ...compiled.pairs import energy, virial
from ..tables.lookup import energy_at, virial_at
from ..tables.table import Table
from .formula import Formula


@inline
def _energy(pair: Formula, s: Any) -> Any:
    return energy(pair.shape, s) - pair.shift


@inline
def _virial(pair: Formula, s: Any) -> Any:
    return virial(pair.shape, s, energy(pair.shape, s))


pair_energy = by_class(Table, energy_at, otherwise=_energy)
pair_virial = by_class(Table, virial_at, otherwise=_virial)
