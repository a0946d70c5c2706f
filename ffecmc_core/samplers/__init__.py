"""The samplers. `settings.sampler_registry` lists them, and each is imported when it is first run."""

from ..settings.sampler_registry import SAMPLERS, Entry

__all__ = ["SAMPLERS", "Entry"]
