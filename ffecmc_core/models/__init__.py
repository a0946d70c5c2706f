"""What is sampled. A model loads compiled code only when it makes or checks a configuration."""

from .base import Model
from .disks import Disks
from .rods import Rods

__all__ = ["MODELS", "Model"]

MODELS: dict[int, type[Model]] = {model.dimension: model for model in (Disks, Rods)}
