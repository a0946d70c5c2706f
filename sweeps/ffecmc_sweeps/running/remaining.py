"""The CPU time that a replica still needs, given what it has saved."""

from ..store.records import Record
from ..study import costs
from ..study.points import Point

WARMING, PRODUCING, REWARMING, REPLAYING = "warm-up", "production", "replay of the warm-up", "replay"


def measured_seconds(point: Point, record: Record | None) -> float | None:
    """The CPU seconds of a sweep, once the replica has run for a second."""
    if record and record.samples and record.production_seconds > 1:
        return record.production_seconds / (record.samples * point.sample_every)
    return None


def saved_position(point: Point, record: Record | None) -> tuple[str, float]:
    """The phase, and the sweeps into it, from which a replica goes on."""
    if record is None or record.phase == WARMING:
        return WARMING, 0
    if not record.lacks(point):
        return PRODUCING, record.samples * point.sample_every
    replay = record.replay_for(point)
    return (REPLAYING, replay.samples * point.sample_every) if replay and replay.samples else (REWARMING, 0)


def seconds_left(
    point: Point, record: Record | None, at: tuple[str, float] | None = None, slowness: float = 1
) -> tuple[float, float]:
    """For a replay, and for the rest. `slowness` corrects the estimates, where the replica has not been timed."""
    phase, sweeps = at or saved_position(point, record)
    if record and (measured := measured_seconds(point, record)):
        each = measured + costs.measuring_seconds(point, record.lacks(point))
    else:
        each = slowness * costs.sweep_seconds(point, point.observables)
    warming = slowness * costs.warmup_seconds(point, sweeps) if phase in (WARMING, REWARMING) else 0
    sweeps, replay = 0 if warming else sweeps, 0.0
    if record and phase in (REWARMING, REPLAYING):
        saved = record.samples * point.sample_every
        replay, warming, sweeps = warming + (saved - sweeps) * each, 0, saved
    # A run to a precision that outlasts the guess is taken to be nearly there.
    more = max(costs.expected_sweeps(point) - sweeps, 0.1 * sweeps if point.precision else 0)
    return replay, warming + more * each
