"""What is sampled. A model loads compiled code only when it makes or checks a configuration."""

from .base import Model
from .configuration import Configuration
from .disks import Disks
from .mixtures import MixedDisks, MixedSpheres
from .rods import Rods
from .soft import MixedSoftDisks, MixedSoftSpheres, SoftDisks, SoftSpheres
from .spheres import Spheres

__all__ = ["MODELS", "Configuration", "Model", "kind_of"]

_HARD = Disks, Rods, Spheres, MixedDisks, MixedSpheres
_SOFT = SoftDisks, SoftSpheres, MixedSoftDisks, MixedSoftSpheres
MODELS: dict[str, type[Model]] = {model.name: model for model in (*_HARD, *_SOFT)}


def kind_of(dimension: int, diameters: str, potential: str) -> type[Model]:
    for model in MODELS.values():
        if (model.dimension, model.is_mixed, model.is_soft) == (dimension, diameters != "equal", potential != "hard"):
            return model
    what = "diameters: mixtures" if potential == "hard" else "potential: soft ones"
    raise ValueError(f"{what} do not exist in dimension {dimension}")
