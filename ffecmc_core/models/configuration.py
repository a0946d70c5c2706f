"""Where the particles are, and how large."""

from typing import NamedTuple

from ..compiled import Array


class Configuration(NamedTuple):
    positions: Array
    """(N, dimension); row i is particle i."""
    diameters: Array
