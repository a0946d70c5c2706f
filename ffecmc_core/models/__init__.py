"""What is sampled. A model is composed of three values: its box, its particles and their pairs.

The subclasses of `Model` hold what differs in kind: how the density is given, what is known of the pressure, and how a
start is made. A model loads compiled code only when it makes or checks a configuration.
"""

from .base import Model
from .box import ratios_of
from .configuration import Configuration
from .disks import hard_model
from .pairs import Pairs
from .particles import Particles
from .rods import Rods
from .soft import Soft

__all__ = ["NAMES", "Configuration", "Model", "Pairs", "Particles", "model_of"]

NAMES = (
    *("disks", "rods", "spheres", "mixed disks", "mixed spheres"),
    *("soft disks", "soft spheres", "mixed soft disks", "mixed soft spheres"),
)
"""The values of `Model.name` that a user's sampler may list in its `models`."""


def model_of(
    dimension: int,
    box: str,
    particles: Particles,
    pairs: Pairs,
    *,
    eta: float | None,
    rho: float | None,
    temperature: float,
) -> Model:
    """Hard particles take `eta` or else `rho`, and soft ones `rho`."""
    if dimension == 1 and (pairs.is_soft or particles.is_mixed):
        what = "potential: soft ones" if pairs.is_soft else f"{'mixture' if pairs.mixture else 'diameters'}: mixtures"
        raise ValueError(f"{what} do not exist in dimension 1")
    ratios = ratios_of(box, particles.N, dimension)
    if pairs.is_soft:
        return Soft(dimension, particles, pairs, rho or 0.0, temperature, ratios=ratios)
    packed = (
        Rods(dimension, particles, pairs, 1.0)
        if dimension == 1
        else hard_model(dimension, particles, pairs, 1.0, ratios)
    )
    return packed.at_density(eta or (rho or 0.0) * packed.box.volume / particles.N)
