"""Equal hard spheres in a periodic cube."""

from .bodies import Bodies
from .equation_of_state import FREEZING, sphere_pressure


class Spheres(Bodies):
    name = "spheres"
    dimension = 3
    densest = 0.6
    most = 128**3
    dilute = 0.1
    watched = ("pressure", "q6")

    def pressure_at(self, eta: float) -> float:
        return sphere_pressure(eta)

    @property
    def pressure_is_known(self) -> bool:
        return self.eta <= FREEZING

    @property
    def published_pressure(self) -> str | None:
        return (
            "Kolafa, Labík and Malijevský, Phys. Chem. Chem. Phys. 6, 2335 (2004)" if self.pressure_is_known else None
        )

    @property
    def slow_onset(self) -> float:
        return FREEZING
