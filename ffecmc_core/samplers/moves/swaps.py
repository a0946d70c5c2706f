"""The exchange of two particles' diameters (Ninarello, Berthier and Coslovich, 2017). Positions keep their rows.

It is accepted if the particle that grows overlaps no other. Each sampler tests that in its own cells.
"""

from ...compiled import Array
from ...compiled.compiler import inline
from ...compiled.random_streams import below

MOST_TRIALS = 2**19
"""Of hard particles, in one call of a kernel, so that signals are heard. Where the calls end changes no result."""


@inline
def draw_pair(streams: Array, diameters: Array) -> tuple[int, int]:
    """Two particles at random, the smaller first; twice the same one if they are alike."""
    i, j = below(streams, len(diameters)), below(streams, len(diameters))
    return i if diameters[i] <= diameters[j] else j, j if diameters[i] < diameters[j] else i


@inline
def exchange(values: Array, i: int, j: int) -> None:
    values[i], values[j] = values[j], values[i]
