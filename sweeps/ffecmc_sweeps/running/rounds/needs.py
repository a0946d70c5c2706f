"""How many samples one point needs for its own targets, and how far to go toward them in one round."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...store.decisions import Estimate, Look, Score, Standing
from ...study.targets import BONDS, TAU, Z
from ...study.targets.groups import Member
from ...study.targets.lengths import rounded_up
from . import configurations

_PATIENCE = 4  # how much longer a point runs, before a doubt that asks for no length ends it
_SHORTEST_STEP, _LAST_STEP, _LONGEST_STEP = 1.1, 2.5, 16
"""Factors on a point's samples in one round."""
_JUST_RELIABLE = 0.5  # the relative error of τ_int from 50 τ_int
_NEARLY = 1.25  # a point that needs all its `sweeps` takes no further round for so small a factor
_MARGIN, _BONDS_MARGIN, _PART_WAY = 1.04, 1.3, 0.6
MEAN = "mean"
UNMEASURED = "each is the end of a warm-up that had stopped drifting; no correlation time was measured"


class Need(NamedTuple):
    samples: float
    """In all replicas together; 0 if no more would serve."""
    note: str = ""
    is_out_of_reach: bool = False


def samples_at(look: Look, length: float) -> float:
    """In all, once the study's replicas have at least `length` each."""
    return sum(max(length, one) for one in look.lengths) + sum(look.others)


def length_for(look: Look, samples: float) -> float:
    """The inverse of `samples_at`."""
    left, lengths = samples - sum(look.others), sorted(look.lengths)
    while len(lengths) > 1 and lengths[-1] * len(lengths) > left:
        left -= lengths.pop()
    return left / len(lengths)


def is_at_limit(member: Member, look: Look) -> bool:
    return min(look.lengths) >= member.point.most_samples


def next_length(member: Member, look: Look, samples: float, most: float = math.inf) -> int:
    """For a round toward so many `samples`, with at `most` so many; 0 if the point is not to run.

    A guess from a much shorter run is rough, so a round then goes only part of the way.
    """
    if samples <= look.samples or most <= look.samples or is_at_limit(member, look):
        return 0
    ratio = samples / look.samples
    step = max(_SHORTEST_STEP, _MARGIN * ratio) if ratio <= _LAST_STEP else min(_LONGEST_STEP, _PART_WAY * ratio)
    length = length_for(look, min(step * look.samples, max(most, _SHORTEST_STEP * look.samples)))
    length, last = rounded_up(max(length, min(look.lengths) + 1)), member.point.most_samples
    return last if samples >= samples_at(look, last) and _NEARLY * length > last else min(length, last)


def error_to_plan_by(member: Member, time: Estimate) -> float:
    """That of a run which is too short says no more than that it is. It is taken to be that of a just reliable one."""
    just_reliable = _JUST_RELIABLE / math.sqrt(max(1, member.replicas / 5))
    return (time.error or just_reliable) if time.reliable else min(time.error or math.inf, just_reliable)


def growth_for(error: float, steady_error: float, target: float) -> float:
    """The factor on the samples that brings an error to its target. Noise in the error may only double them."""
    return max((steady_error / target) ** 2, min(2, (error / target) ** 2)) if error > target else 0


def limit(member: Member) -> str:
    """The cause, for a point that is at its limit."""
    if member.point.sweeps is None:
        return f"a replica gives up at {member.point.most_samples:,} samples, unless `sweeps` allows more"
    return "the limit of `sweeps` is reached"


def _beyond_the_limit(member: Member, look: Look, key: str, found: Estimate, target: float) -> str:
    """Why it would not be reached before a replica gives up, even with some luck. A study's own limit is run to.

    Too short a run makes the error of a mean too small, but may make that of a time anything.
    """
    point, error = member.point, found.steady_error or 0
    fewest = look.samples * (error / (1 + 3 * error) / target) ** 2 / 2
    if point.sweeps is not None or fewest <= samples_at(look, point.most_samples):
        return ""
    if key == MEAN and error > 1 / 3:
        return "the mean is zero within three errors, so it has no relative error"
    sweeps = length_for(look, look.samples * (error / target) ** 2) * point.sample_every
    cause = f"it would take about {sweeps:.1e} sweeps in each replica: add replicas, or allow them with `sweeps`"
    return cause if key == MEAN or found.reliable else ""


def _for_the_error(member: Member, look: Look, key: str, found: Estimate, target: float) -> float:
    """In all replicas together; 0 if it is small enough."""
    if key == TAU and not found.reliable:
        return look.samples * growth_for(error := error_to_plan_by(member, found), error, target)
    if key == BONDS and found.more:  # it is from too few stretches to plan by
        return 0
    return look.samples * growth_for(found.error or 0, found.steady_error or 0, target)


def _need(member: Member, standing: Standing, key: str, name: str, found: Estimate, target: float) -> Need:
    """For an estimate to be reliable, and to have the relative error `target`. `key` and `name` are as in a `Score`.

    A doubt that asks for no length is given some more before it ends the point: at once if no length should help, and
    otherwise, as for a drift, once the error is small enough.
    """
    look, doubt = standing.look, f"{key} {name}"
    assert look is not None
    samples = _for_the_error(member, look, key, found, target)
    if found.reliable or found.more or (samples and found.more is not None):
        standing.doubted_since.pop(doubt, None)
        if cause := _beyond_the_limit(member, look, key, found, target):
            return Need(0, cause, True)
        if not found.reliable and found.more:
            more = found.more * (len(look.lengths) + len(look.others)) / member.point.sample_every
            samples = max(samples, look.samples + more)
    elif look.samples < _PATIENCE * standing.doubted_since.setdefault(doubt, look.samples):
        samples = 2 * look.samples
    else:
        return Need(0, found.warning, True)
    if samples and is_at_limit(member, look):
        return Need(0, "; ".join(filter(None, [limit(member), found.warning])), True)
    return Need(samples, found.warning)


def foreseen_for_bonds(look: Look, target: float) -> float | None:
    """The samples that a look expects the bonds' time to need, with a margin; None if it cannot tell."""
    if look.bonds is None or not look.bonds.reliable:
        return None
    return _BONDS_MARGIN * look.samples * ((look.bonds.error or 0) / target) ** 2


def _for_bonds(member: Member, standing: Standing, need: Need) -> Need:
    """A jackknife's error is noisy, so a run that stopped as soon as it looked small would mostly have too small a one.

    It therefore stops only at a length that the look before has foreseen, unless it is far below its target.
    """
    look = standing.look
    assert look is not None
    wanted = foreseen_for_bonds(look, member.targets.errors[BONDS])
    if wanted is None or need.is_out_of_reach or is_at_limit(member, look):
        return need
    is_foreseen = standing.for_bonds is not None and look.samples >= standing.for_bonds
    if not need.samples and (is_foreseen or wanted < look.samples / 2):
        return need
    # The first reliable look has few stretches, and a slightly longer run would only repeat its luck.
    return Need(max(wanted, 2 * look.samples if standing.for_bonds is None else look.samples + 1))


def _for_configurations(member: Member, standing: Standing) -> Need:
    look = standing.look
    assert look is not None
    assert look.spacing is not None
    is_enough = configurations.count(look) >= member.targets.configurations
    if is_enough and look.spacing.more is not None:
        return Need(0, "" if look.spacing.reliable else UNMEASURED)
    if not look.spacing.reliable:
        return _need(member, standing, "configurations", "", look.spacing, math.inf)
    if is_at_limit(member, look):
        return Need(0, limit(member), True)
    return Need(samples_at(look, configurations.length_for_the_rest(member, look)))


def state_of(need: Need) -> str:
    return "out of reach" if need.is_out_of_reach else "running" if need.samples else "met"


class Needs(NamedTuple):
    samples: float
    scores: list[Score]
    lost: dict[str, str]
    """Why it will never have a reliable time for an observable that z is fitted to."""


def of_point(member: Member, standing: Standing) -> Needs:
    """From its last look. This notes in `standing` since when there have been doubts."""
    look, targets, point = standing.look, member.targets, member.point
    assert look is not None

    def estimates() -> Iterator[tuple[str, str, Estimate, float]]:
        yield from ((MEAN, name, found, targets.errors[name]) for name, found in look.means.items())
        if TAU in targets.errors or Z in targets.errors:
            yield from ((TAU, name, found, targets.errors.get(TAU, math.inf)) for name, found in look.times.items())
        if look.bonds:
            yield BONDS, "", look.bonds, targets.errors[BONDS]

    # With no target but `prune`, a point runs as it would without: to its `sweeps`, or its plain `precision`.
    is_plain = not (targets.errors or targets.configurations or point.precision)
    samples, scores, lost = [samples_at(look, point.most_samples) if is_plain else 0.0], [], {}
    for key, name, found, target in estimates():
        need = _need(member, standing, key, name, found, target)
        samples.append((need := _for_bonds(member, standing, need) if key == BONDS else need).samples)
        if key == TAU and need.is_out_of_reach and not found.reliable:
            lost[name] = need.note
        if target < math.inf:
            error = found.error if found.reliable or need.is_out_of_reach else None
            scores.append(Score(point.setting, key, name, target, error, state_of(need), need.note, found.value))
    if wanted := targets.configurations:
        samples.append((need := _for_configurations(member, standing)).samples)
        spacing = look.spacing.value if look.spacing and look.spacing.reliable else None
        reached = configurations.count(look)
        scores.append(Score(point.setting, "configurations", "", wanted, reached, state_of(need), need.note, spacing))
    return Needs(max(samples), scores, lost)
