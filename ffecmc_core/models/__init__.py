"""What is sampled. A model loads compiled code only when it makes or checks a configuration."""

from .base import Model
from .configuration import Configuration
from .disks import Disks
from .mixtures import MixedDisks, MixedSpheres
from .rods import Rods
from .spheres import Spheres

__all__ = ["MODELS", "Configuration", "Model", "kind_of"]

MODELS: dict[str, type[Model]] = {model.name: model for model in (Disks, Rods, Spheres, MixedDisks, MixedSpheres)}


def kind_of(dimension: int, diameters: str) -> type[Model]:
    for model in MODELS.values():
        if (model.dimension, model.is_mixed) == (dimension, diameters != "equal"):
            return model
    raise ValueError(f"diameters: mixtures do not exist in dimension {dimension}")
