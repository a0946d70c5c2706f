"""What "auto" comes to in a new store. A store keeps its choices, so a later release may choose otherwise."""

from typing import Any

from ..compiled.roots import root, whole_root
from ..models import Model
from ..models.soft import Soft
from .sampler_registry import Entry
from .table import Keys


def _domain_period(keys: Keys, entry: Entry) -> int:
    """Sweeps between two cuts. A narrow domain soon feels its walls, but a cut costs about four sweeps.

    It costs more sweeps of spheres, and of trials. Only the period of chains of disks was chosen by measuring τ.
    """
    across = whole_root(keys.N // keys.domains, keys.dimension)
    sweeps = min(64, max(8, 1 << max(0, across.bit_length() - 1)))
    return sweeps * (keys.dimension - 1) * (1 if entry.chain else 2)


def of_sampler(keys: Keys, model: Model, entry: Entry) -> dict[str, Any]:
    """For the settings that the sampler uses and the keys leave open."""
    chosen: dict[str, Any] = {}
    if "tau_chain" in entry.settings and keys.tau_chain == "auto":
        straight = model.chain_without_field if keys.h_ff == "0" else "inf"
        half_a_domain = f"{0.5 / root(keys.domains, keys.dimension):.2g} L"  # docs/results/domains.md
        chosen["tau_chain"] = half_a_domain if keys.domains > 1 else entry.chain or straight
    if "redraw_every" in entry.settings and keys.redraw_every is None and not entry.chain:
        chosen["redraw_periods"] = 0.5 if model.is_soft else 0.25  # of the longest sound wave
    if "time_step" in entry.settings and keys.time_step == "auto" and isinstance(model, Soft):
        chosen["time_step"] = float(f"{model.time_step:.2g}")
    if keys.domains > 1:
        chosen["domain_period"] = _domain_period(keys, entry)
    return chosen
