"""Swaps among the moving particles of one domain. Which diameters it has is fixed within a period."""

from dataclasses import dataclass, field

import numpy as np

from ...compiled import Array
from ...neighbours.verlet_lists import VerletLists
from ..moves.between_flights import swap
from ..moves.cascades import Ranks
from ..moves.swaps import MOST_TRIALS


@dataclass
class Swaps:
    slots: Array
    streams: Array
    trials: int
    """That are left."""
    ranks: Ranks = field(default_factory=Ranks.none)

    def rank(self, diameters: Array, reach: float, words: Array) -> None:
        """Make them collective, with a random word for each particle and one more.

        The order of the rows depends on the particles' places, so it must not decide the ranks of equal diameters.
        """
        shuffled = np.argsort(words[1:], kind="stable")
        self.slots, self.ranks = self.slots[shuffled], Ranks.of(diameters[shuffled], reach)
        self.ranks.active[0] = int(words[0]) % max(1, len(self.ranks.partners))

    def make(self, lists: VerletLists, labels: Array, diameters: Array) -> bool:
        """`diameters` are those of the whole box. False if a list ran out of room: call it again with new ones."""
        own, fits = diameters[numbers := labels[self.slots, 0]], True
        try:
            while self.trials and fits:
                made, fits = swap(lists, self.slots, own, self.ranks, self.streams, min(self.trials, MOST_TRIALS))
                self.trials -= made
        finally:  # after Ctrl-C too, they must agree with the sizes in the lists
            diameters[numbers] = own
        return fits
