"""U = 4 [(σ/r)¹² − (σ/r)⁶]."""

from typing import Any, NamedTuple

import numpy as np

from ...compiled.roots import real_power, root


class LennardJones(NamedTuple):
    depth: float = 1.0

    def well(self) -> float:
        return root(2, 3)

    def energy(self, s: Any) -> Any:
        sixth = 1.0 / (s * s * s)
        return 4 * self.depth * sixth * (sixth - 1.0)

    def virial(self, s: Any, energy: Any) -> Any:
        sixth = 1.0 / (s * s * s)
        return 24 * self.depth * sixth * (sixth + sixth - 1.0)

    def inner(self, energy: Any) -> Any:
        return real_power((1 + np.sqrt(np.maximum(0.0, 1 + energy / self.depth))) / 2, -1 / 3)

    def outer(self, energy: Any) -> Any:
        return real_power((1 - np.sqrt(np.maximum(0.0, 1 + energy / self.depth))) / 2, -1 / 3)
