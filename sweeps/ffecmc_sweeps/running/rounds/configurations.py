"""Independent configurations: when the replicas keep one, and which of those count.

The spacing is known only once the times are, so replicas keep configurations at the best spacing so far. Each look then
chooses among them. None of the run is lost to a pilot, and a later look may choose otherwise.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence

from ...store.decisions import Look
from ...store.records import Record
from ...study import costs
from ...study.points import Point
from ...study.targets.groups import Member
from ...study.targets.lengths import SPACING, has_full_warmup

_ERRORS = 1.5  # that are added to the spacing, so that what is kept still counts once the times are known better


def _spaced(samples: Sequence[int], first: float, gap: float) -> list[int]:
    """The places of as many as are `gap` apart, from `first` on."""
    places = []
    for place, sample in enumerate(samples):
        if sample >= first:
            places.append(place)
            first = sample + gap
    return places


def _is_warm(point: Point, record: Record) -> bool:
    return record.warmup_settled and has_full_warmup(point, record.warmup_sweeps)


def _earliest(point: Point, record: Record, spacing: float | None) -> int:
    """The first sample at which a replica has forgotten its start."""
    lacking = max(spacing or 0, point.auto["warmup"] - record.warmup_sweeps)
    sweeps = (spacing or 0) - record.warmup_sweeps if _is_warm(point, record) else lacking
    return math.ceil(sweeps / point.sample_every)


def _independent(point: Point, record: Record, spacing: float | None) -> list[int]:
    """Of one replica. Without a known `spacing`, only one counts, and only after a full warm-up that has settled."""
    kept = [sample for sample in record.keeps if sample <= record.samples]
    if spacing is None:
        return [0] if kept and _is_warm(point, record) else []
    places = _spaced(kept, _earliest(point, record, spacing), spacing / point.sample_every)
    return places if point.parameters.moves_freely else places[:1]


def with_choice(look: Look, point: Point, records: Sequence[Record | None]) -> Look:
    """No more are chosen than were asked for: the first of each replica, then the second, and so on."""
    assert point.targets is not None
    spacing = look.spacing.value if look.spacing and look.spacing.reliable else None
    rows = [_independent(point, record, spacing) if record else [] for record in records]
    turns = sorted((turn, replica) for replica, places in enumerate(rows) for turn in range(len(places)))
    chosen: list[list[int]] = [[] for _ in rows]
    for turn, replica in turns[: point.targets.configurations]:
        chosen[replica].append(rows[replica][turn])
    running = list(filter(None, records[: len(look.lengths)]))
    last = max((sample for record in running for sample in record.keeps if sample <= record.samples), default=0)
    earliest = max((_earliest(point, record, spacing) for record in running), default=0)
    return dataclasses.replace(look, chosen=chosen, last_kept=last, earliest=earliest)


def count(look: Look) -> int:
    return sum(map(len, look.chosen))


def _gap(member: Member, look: Look) -> int:
    """In samples."""
    point, found = member.point, look.spacing
    if found is None or not found.value:
        return math.ceil(SPACING * costs.slowest_time(point) / point.sample_every)
    return math.ceil(found.value * (1 + _ERRORS * min(0.5, found.error or 0.5)) / point.sample_every)


def _lacking(member: Member, look: Look) -> int:
    """For each replica."""
    return math.ceil(max(0, member.targets.configurations - count(look)) / member.replicas)


def _next(member: Member, look: Look) -> int:
    """The first sample at which all replicas can keep a further one."""
    return max(look.last_kept + _gap(member, look), max(look.lengths) + 1, look.earliest)


def length_for_the_rest(member: Member, look: Look) -> int:
    return _next(member, look) + (_lacking(member, look) - 1) * _gap(member, look)


def to_keep(member: Member, look: Look, length: int) -> tuple[int, ...]:
    """In a round that goes on to `length`. If that is longer than they need, they are spread over it."""
    if not (lacking := _lacking(member, look)):
        return ()
    gap = max(_gap(member, look), (length - look.last_kept) // lacking)
    first = max(_next(member, look), length - (lacking - 1) * gap)
    return tuple(itertools.islice(range(first, length + 1, gap), lacking))
