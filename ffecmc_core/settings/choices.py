"""What "auto" comes to in a new store. A store keeps its choices, so a later release may choose otherwise."""

from typing import Any

from ..models import Model
from ..models.soft import Soft
from .sampler_registry import Entry
from .table import Keys


def of_sampler(keys: Keys, model: Model, entry: Entry) -> dict[str, Any]:
    """For the settings that the sampler uses and the keys leave open."""
    chosen: dict[str, Any] = {}
    if "tau_chain" in entry.settings and keys.tau_chain == "auto":
        straight = model.chain_without_field if keys.h_ff == "0" else "inf"
        chosen["tau_chain"] = entry.chain or straight
    if "redraw_every" in entry.settings and keys.redraw_every is None and not entry.chain:
        chosen["redraw_periods"] = 0.5 if model.is_soft else 0.25  # of the longest sound wave
    if "time_step" in entry.settings and keys.time_step == "auto" and isinstance(model, Soft):
        chosen["time_step"] = float(f"{model.time_step:.2g}")
    return chosen
