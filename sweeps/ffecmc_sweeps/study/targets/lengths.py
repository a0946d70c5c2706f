"""What can be said of a group's lengths before any sample: its first round, and a guess at where it will end."""

import math
from collections.abc import Sequence

import numpy as np

from ffecmc_core.samplers import costs as rough

from .. import costs
from ..points import Point
from . import BONDS, TAU, Order, Z, allocation
from .groups import Member, contests, curves

SPACING = 2
"""Between independent configurations, in the slowest τ_int. What is left of that correlation is then about e⁻⁴."""
_FEWEST_SAMPLES, _FEWEST_IN_A_REPLICA = 512, 64
_FEWEST_WATCHED = 13  # a verdict of "locked" holds at four times this length, and needs 50 looks at the order
_MARGIN = 1.5  # on the length that would be just reliable
_WORTH_A_ROUND = 0.2  # seconds
_TAU_VARIANCE = 12  # the squared relative error of τ_int, times the length in τ_int


def rounded_up(samples: float) -> int:
    """To five binary digits, so that the last digits of an error hardly ever decide a length."""
    unit = 1 << max(0, math.ceil(samples).bit_length() - 5)
    return math.ceil(samples / unit - 1e-9) * unit


def has_full_warmup(point: Point, sweeps: float) -> bool:
    """Whether so many sweeps are what an automatic warm-up would begin with, so that its end is a configuration."""
    return bool(sweeps >= 0.999 * point.auto["warmup"])


def _needs_only_warmups(member: Member) -> bool:
    point, targets = member.point, member.targets
    enough = 0 < targets.configurations <= member.replicas and has_full_warmup(point, costs.warmup_sweeps(point))
    return enough and not (targets.errors or point.precision)


def _reliable_sweeps(member: Member, time: float) -> float:
    return _MARGIN * costs.LONG_ENOUGH * time / min(member.replicas, 5)


def _first_samples(member: Member) -> float:
    point, targets = member.point, member.targets
    if _needs_only_warmups(member):
        return 1
    tau = rough.of(point.parameters).tau_int * bool(targets.wants_times or targets.configurations)
    return max(
        _reliable_sweeps(member, tau) / point.sample_every,
        _FEWEST_SAMPLES / member.replicas,
        _FEWEST_IN_A_REPLICA,
        _FEWEST_WATCHED * point.samples_per_watch,
    )


def _first_of_contest(contest: Sequence[Member], expected: dict[str, int]) -> dict[str, float]:
    """All begin with the cost of the cheapest, since a slow setting need not become reliable to be pruned."""
    seconds = min(_first_samples(member) * member.sample_seconds for member in contest)
    whole = min(expected[member.name] * member.sample_seconds for member in contest)
    seconds = max(seconds, min(whole / 16, _WORTH_A_ROUND))
    return {
        member.name: 1 if _needs_only_warmups(member) else max(_FEWEST_IN_A_REPLICA, seconds / member.sample_seconds)
        for member in contest
    }


def first_orders(group: Sequence[Member]) -> dict[str, Order]:
    """They follow from the study alone, so a store need not record them."""
    targets, lengths = group[0].targets, {member.name: _first_samples(member) for member in group}
    if targets.prune:
        expected = expected_samples(group)
        for contest in contests(group):
            lengths |= _first_of_contest(contest, expected)
    orders = {}
    for member in group:
        point, keep = member.point, list[int]()
        most = min(point.most_samples, rounded_up(lengths[member.name]))
        if targets.configurations:
            later = math.ceil(targets.configurations / member.replicas) - 1
            gap = max(math.ceil(SPACING * costs.slowest_time(point) / point.sample_every), (most - 1) // max(1, later))
            keep = list(range(1, most + 1, gap))[: 1 + later]
        orders[member.name] = Order(1 if point.precision and not keep else most, most, tuple(keep))
    return orders


def _sweeps_for_own_targets(member: Member) -> float:
    """In each replica."""
    point, targets, replicas = member.point, member.targets, member.replicas
    if _needs_only_warmups(member):
        return point.sample_every
    if not (targets.errors or targets.configurations):
        return costs.expected_sweeps(point)
    slowest = costs.slowest_time(point)
    reliable = _reliable_sweeps(member, slowest if targets.wants_times or targets.configurations else 0)
    lengths = [reliable, _reliable_sweeps(member, costs.slow_order_time(point))]
    lengths += [costs.expected_sweeps(point)] if point.precision else []
    for name, error in targets.errors.items():
        if name == TAU:
            lengths.append(_TAU_VARIANCE * costs.correlation_time(point) / error**2 / replicas)
        elif name == BONDS:
            lengths.append(costs.sweeps_for_bonds(point, error) / replicas)
        elif name in point.observables:
            lengths.append(costs.variance_of_mean(point, name) / error**2 / replicas)
    later = math.ceil(targets.configurations / replicas) - 1
    return max(*lengths, 1.3 * SPACING * slowest * later, _first_samples(member) * point.sample_every)


def _sweeps_for_z(curve: Sequence[Member], sweeps: dict[str, float]) -> dict[str, float]:
    """In each replica, given the `sweeps` that it runs in any case."""
    x, least, most, cost, variance = np.transpose(
        [
            (
                member.log_size,
                sweeps[member.name],
                member.point.most_samples * member.point.sample_every,
                member.replicas * member.sample_seconds / member.point.sample_every,
                _TAU_VARIANCE * costs.correlation_time(member.point) / member.replicas,
            )
            for member in curve
        ]
    )
    wanted = curve[0].targets.errors[Z] ** -2
    weights = allocation.cheapest_weights(x, least / variance, cost * variance, most / variance, wanted)
    return dict(zip((member.name for member in curve), (weights * variance).tolist(), strict=True))


def expected_samples(group: Sequence[Member]) -> dict[str, int]:
    """In each replica, if no setting is pruned. They are guesses from typical correlation times in the fluid."""
    sweeps = {member.name: _sweeps_for_own_targets(member) for member in group}
    for curve in curves(group) if Z in group[0].targets.errors else ():
        sweeps |= _sweeps_for_z(curve, sweeps)
    return {
        member.name: min(member.point.most_samples, rounded_up(sweeps[member.name] / member.point.sample_every))
        for member in group
    }
