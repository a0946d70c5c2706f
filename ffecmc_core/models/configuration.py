"""Where the particles are, and how large."""

from typing import NamedTuple

from ..numerics import Array


class Configuration(NamedTuple):
    positions: Array
    """(N, dimension); row i is particle i."""
    diameters: Array
