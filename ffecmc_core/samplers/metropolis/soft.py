"""Local Metropolis Monte Carlo of soft particles, with the trials and the tuning of the hard ones'."""

import numpy as np

from ...compiled import Array
from ...compiled.compiler import kernel
from ...models.soft import Soft
from ...neighbours.cell_list import CellList, place_of
from ...neighbours.contact import Sizes
from ...observables.energy import pressure_of
from ..moves.soft_energies import energy_at, ranges_of, swap
from ..moves.soft_pairs import Forces, draw_budget
from .hard import Metropolis, State, book, drawn, proposed, settle, swaps_after_trial, wrapped


@kernel
def _trials(b: CellList, s: State, f: Forces, found: Array, trials: int) -> int:
    """Gives the trials left if a cell has filled, and otherwise −1."""
    clock = s.clock[0]
    for left in range(trials - 1, -1, -1):
        i, place = proposed(b, drawn(b, s, clock))
        gain = energy_at(b, f, found, i, wrapped(b, place)) - energy_at(b, f, found, i, place_of(b, i))
        has_room = gain >= draw_budget(s.streams) or settle(b, s, clock, i, place)
        book(clock, len(b.ticks), 1)
        swaps = swaps_after_trial(s)
        if swaps:
            swap((b, f, found), f.diameters, None, s.streams, swaps)
        if not has_room:
            return left
    return -1


class SoftMetropolis(Metropolis):
    """Its pressure is the virial of the configuration at the sample. With a core or a jump it has none."""

    def _ranges(self) -> Sizes:
        return ranges_of(self.parameters.model, self.diameters)

    def _sort(self, fineness: int = 0) -> None:
        super()._sort(fineness)
        model = self.parameters.model
        assert isinstance(model, Soft)
        self._rest = Forces.of(model, self.diameters, self.grid.tick), np.zeros(model.N, np.uint32)

    def _run(self, state: State, trials: int) -> int:
        return _trials(self.cells, state, *self._rest, trials)

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        if not self.parameters.entry.tallies:
            return ()
        return (pressure_of(np.column_stack(self.configuration).T, self.parameters.model),)
