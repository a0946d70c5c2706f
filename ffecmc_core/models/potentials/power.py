"""U = (σ/r)ⁿ."""

import math
from typing import Any, NamedTuple

from ...compiled.roots import real_power


class Power(NamedTuple):
    exponent: float

    def well(self) -> float:
        return math.inf

    def energy(self, s: Any) -> Any:
        if self.exponent == 12:  # the usual one
            return 1.0 / ((s * s) * (s * s) * (s * s))
        return real_power(s, -self.exponent / 2)

    def virial(self, s: Any, energy: Any) -> Any:
        return self.exponent * energy

    def inner(self, energy: Any) -> Any:
        return real_power(energy, -2 / self.exponent)

    def outer(self, energy: Any) -> Any:
        return math.inf
