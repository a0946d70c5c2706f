"""What a target for z needs of each size."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...store.decisions import Look, Score
from ...study.targets import Z, allocation
from ...study.targets.groups import Member
from . import needs

_POOR_FIT = 0.002  # the p-value below which the sizes follow no power law; it is tried after each of a few rounds


class Fit(NamedTuple):
    samples: dict[str, float]
    """For each size, in all its replicas."""
    score: Score


def _for_sizes(sizes: Sequence[Member], looks: Mapping[str, Look], name: str, wanted: float) -> dict[str, float]:
    """The samples at which the sizes' errors are even, and give the slope the `wanted` spread most cheaply."""
    rows = []
    for member in sizes:
        look = looks[member.name]
        weight = needs.error_to_plan_by(member, look.times[name]) ** -2
        each, most = look.samples / weight, needs.samples_at(look, member.point.most_samples)
        rows.append((member.log_size, weight, each, each * member.sample_seconds, most / each))
    x, held, each, cost, most = np.transpose(rows)
    weights = allocation.cheapest_weights(x, held, cost, most, wanted)
    return {m.name: w * n for m, w, n, was in zip(sizes, weights, each, held, strict=True) if w > was * (1 + 1e-6)}


def fit(curve: Sequence[Member], looks: Mapping[str, Look], name: str, lost: Mapping[str, str]) -> Fit:
    """For one observable. `lost` has the cause for each size whose time will never be reliable."""
    from ffecmc_analysis.fits import weighted_line

    target, where = curve[0].targets.errors[Z], re.sub(r"\bN=\d+ ", "", curve[0].point.setting)
    sizes = [member for member in curve if member.name not in lost and name in looks[member.name].times]
    left_out = "; ".join(f"N={m.point.parameters.N} is left out: {lost[m.name]}" for m in curve if m.name in lost)
    if len(sizes) < 2:
        return Fit({}, Score(where, Z, name, target, None, "out of reach", left_out or "it has no two sizes"))
    times = [looks[member.name].times[name] for member in sizes]
    if not all(time.reliable for time in times):
        return Fit(_for_sizes(sizes, looks, name, target**-2), Score(where, Z, name, target, None, "running"))
    x, tau, errors = np.transpose([(m.log_size, time.value, time.error) for m, time in zip(sizes, times, strict=True)])
    _, z, z_err, _, p_value = map(float, weighted_line(x, np.log(tau), errors))
    spread, is_even = float(allocation.spread(x, errors**-2)), allocation.is_even(errors**-2)

    def ending(state: str, note: str = "", samples: dict[str, float] | None = None) -> Fit:
        notes = "; ".join(filter(None, [note, left_out]))
        return Fit(samples or {}, Score(where, Z, name, target, float(f"{z_err:.6g}"), state, notes, float(f"{z:.6g}")))

    if z_err <= target and is_even:
        return ending("met")
    if spread >= target**-2 and is_even and p_value < _POOR_FIT:
        cause = f"these sizes follow no power law (p = {p_value:.1g}), which widens the error"
        frozen = ", or the replicas differ by their frozen coordinates: add replicas"
        return ending("out of reach", cause + frozen * (not curve[0].point.parameters.moves_freely))
    growth = needs.growth_for(z_err, 1 / math.sqrt(spread), target)
    if not (samples := _for_sizes(sizes, looks, name, spread * growth)):
        return ending("out of reach", needs.limit(curve[0]))
    return ending("running", "" if is_even else "the sizes' errors are still uneven", samples)
