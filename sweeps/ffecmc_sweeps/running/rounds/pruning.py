"""Which settings are clearly slower than the best, and how far the others may get ahead of each other.

Each round asks anew, of all settings. So one that was stopped beside a best which later proves slower goes on.
"""

import math
import statistics
from collections.abc import Mapping, Sequence

from ...store.decisions import Look
from ...study.targets.groups import Member, gathered

CLEARLY, HARDLY = 2.5, 1.0
"""Standard errors of the logarithm of a ratio of times."""
_STEP, _LEAD = 1.7, 4
"""A round's growth of the contenders' lengths; and how far the best runs ahead, so that its error matters little."""
_SAME_SAMPLER, _OTHER_SAMPLER = 1.3, 2.5
"""How wrong the model may be about the ratio of two settings' costs."""


def _time(member: Member, look: Look, name: str, in_seconds: bool) -> float:
    sweeps = look.ranked[name].value or math.nan
    return sweeps * member.sample_seconds / member.point.sample_every if in_seconds else sweeps


def _by_sampler(contest: Sequence[Member]) -> list[list[Member]]:
    return gathered(contest, lambda member: member.point.parameters.sampler)


def _best(members: Sequence[Member], looks: Mapping[str, Look], name: str, in_seconds: bool) -> Member | None:
    """Of those whose time is reliable."""
    known = [m for m in members if (found := looks[m.name].ranked.get(name)) and found.reliable]
    return min(known, key=lambda member: _time(member, looks[member.name], name, in_seconds), default=None)


def _cost_margin(member: Member, rival: Member) -> float:
    """The cost of a user's sampler is not modelled, so it is never compared with another."""
    p, other = member.point.parameters, rival.point.parameters
    return _SAME_SAMPLER if p.sampler == other.sampler else math.inf if p.own or other.own else _OTHER_SAMPLER


def slower(contest: Sequence[Member], looks: Mapping[str, Look], errors: float) -> set[str]:
    """The settings that are so many `errors` slower than the best, in each of their observables that relax.

    As in the results, settings of one sampler compare in sweeps, and of several in CPU time. A run that is too short
    finds too short a time, so it may be judged; but not one whose samples are so far apart that they hide its time.
    """
    samplers = _by_sampler(contest)
    in_seconds, names = len(samplers) > 1, {name for member in contest for name in looks[member.name].ranked}
    rivals = {name: [best for some in samplers if (best := _best(some, looks, name, in_seconds))] for name in names}

    def is_beaten(member: Member, rival: Member, name: str) -> bool:
        own, best = (looks[one.name].ranked[name] for one in (member, rival))
        if not (own.value and own.error and own.resolved and best.error):
            return False
        ratio = _time(member, looks[member.name], name, in_seconds) / _time(rival, looks[rival.name], name, in_seconds)
        margin = _cost_margin(member, rival) if in_seconds else 1
        return ratio > margin * math.exp(errors * min(100, math.hypot(own.error, best.error)))

    return {
        member.name
        for member in contest
        if all(any(is_beaten(member, rival, name) for rival in rivals[name]) for name in looks[member.name].ranked)
    }


def step_of(look: Look) -> float:
    """The most samples that a contender has after its next round."""
    return _STEP * look.samples


def most_samples(contest: Sequence[Member], running: Sequence[Member], looks: Mapping[str, Look]) -> dict[str, float]:
    """For the next round of the settings that are `running`: in step with each other, in modelled CPU time."""
    in_seconds, names = len(_by_sampler(contest)) > 1, {name for m in contest for name in looks[m.name].ranked}
    leaders = {best.name for name in names if (best := _best(contest, looks, name, in_seconds))}
    if not (others := [member for member in running if member.name not in leaders]):
        return {member.name: 2 * _LEAD * step_of(looks[member.name]) for member in running}
    pace = statistics.median_low(step_of(looks[member.name]) * member.sample_seconds for member in others)
    return {
        member.name: min(step_of(looks[member.name]), pace / member.sample_seconds)
        * (_LEAD if member.name in leaders else 1)
        for member in running
    }
