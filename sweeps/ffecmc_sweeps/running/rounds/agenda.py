"""The jobs of a run: those that are known at its start, and those that each round adds."""

import collections
import copy
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field

from ffecmc_core.settings.parameters import Parameters

from ...store import decisions
from ...store.catalog import Catalog
from ...store.dataset import dimension_keys
from ...store.decisions import Decisions, Ledger, Score, Standing
from ...store.records import Record
from ...store.storage import Claim
from ...study import costs
from ...study.points import Point
from ...study.targets import Order
from ...study.targets.groups import Member, groups
from ..jobs import Job, Outcome, Subject
from . import deciding


@dataclass(eq=False)
class _Group:
    key: str
    members: Sequence[Member]
    ledger: Ledger
    unseen: int = 0
    held_back: list["_Point"] = field(default_factory=list)
    """Points that may run ahead, but only once the store has their look."""
    later: float = 0
    """The CPU seconds that its further rounds are expected to take."""


@dataclass(eq=False)
class _Point:
    group: _Group
    member: Member
    replicas: list[Point]
    """All that the store has. The study runs the first `member.replicas`."""
    busy: set[str] = field(default_factory=set)
    """The replicas that have a job, or have failed."""

    @property
    def standing(self) -> Standing:
        return self.group.ledger.standings[self.member.name]

    @property
    def order(self) -> Order:
        standing = self.standing
        is_released = standing.ahead and self not in self.group.held_back
        return Order(standing.ahead, standing.ahead) if is_released else standing.order


class Agenda:
    """Until `begin`, it writes nothing."""

    def __init__(
        self, catalog: Catalog, found: Decisions, records: dict[str, Record | None], job: Callable[[Point, bool], Job]
    ) -> None:
        """It keeps `records` up to date, for the replicas that run in rounds. `job` makes one, if told of damage."""
        self.records, self._job, self._keys = records, job, dimension_keys([catalog])
        self.jobs: list[Job] = []
        """With which the run begins."""
        self.most_threads = max(point.parameters.most_threads for point in catalog.asked)
        """That one of the study's replicas can use."""
        self._points: dict[Parameters, _Point] = {}
        self._groups: list[_Group] = []
        self._holding: set[_Group] = set()
        self._writer: tuple[Claim, int] | None = None
        self.version, self.later_seconds = 0, 0.0
        """How often the scores have changed; and the CPU time that the rounds to come are expected to take."""
        self.replicas = self.replicas_done = 0
        """In the groups that were not finished at the start."""
        replicas = collections.defaultdict(list)
        for replica in sorted(catalog.points, key=lambda replica: replica.replica):
            replicas[replica.parameters].append(replica)
        for members in groups(catalog.asked):
            ledger = copy.deepcopy(found.ledgers.get(key := decisions.key_of(members))) or deciding.begun(members)
            self._groups.append(group := _Group(key, members, ledger))
            for member in members:
                point = self._points[member.point.parameters] = _Point(group, member, replicas[member.point.parameters])
                self._forget_a_stale_look(point)
            self._recount(group)
            self.replicas += 0 if ledger.is_finished else len(members) * members[0].replicas

    def _forget_a_stale_look(self, point: _Point) -> None:
        """As after another study has run on from it."""
        standing, digest = point.standing, decisions.digest([self.records[one.name] for one in point.replicas])
        if standing.look and standing.is_seen and not standing.ahead and standing.look.digest != digest:
            standing.is_seen = point.group.ledger.is_finished = False

    def _recount(self, group: _Group) -> None:
        standings, before = group.ledger.standings, group.later
        group.unseen = sum(not standing.is_seen for standing in standings.values())
        group.later = sum(
            max(0, standings[m.name].expected - standings[m.name].order.most) * m.replicas * _sample_seconds(m)
            for m in group.members
        )
        self.later_seconds, self.version = max(0.0, self.later_seconds + group.later - before), self.version + 1

    def is_in_a_round(self, point: Point) -> bool:
        """Unlike a replica of a finished group, which is only repaired."""
        found = self._points.get(point.parameters)
        return found is not None and point.replica < found.member.replicas and not found.group.ledger.is_finished

    def open(self, others: Sequence[Job], damaged: Container[str]) -> None:
        """Find the first `jobs`: some `others`, and what the rounds ask for."""
        self.jobs = list(others)
        for job in others:
            if point := self._points.get(job.point.parameters):
                point.busy.add(job.point.name)
        for point in self._points.values():
            self.jobs += self._due(point, damaged=damaged)

    def begin(self, claim: Claim, run: int) -> None:
        self._writer = claim, run

    def _write(self, group: _Group) -> None:
        assert self._writer is not None
        claim, group.ledger.run = self._writer
        decisions.write(claim, group.key, group.ledger)
        group.held_back.clear()
        self._holding.discard(group)

    def _due(self, point: _Point, only: Point | None = None, damaged: Container[str] = ()) -> Iterator[Job]:
        """The jobs that a point lacks, or `only` one of its replicas; or else its look, if that is due."""
        order, member = point.order, point.member
        for replica in [only] if only else point.replicas[: member.replicas]:
            if (name := replica.name) in point.busy:
                continue
            ordered, record = replica.ordered(order), self.records[name]
            if name in damaged or not (record and record.satisfies(ordered)):
                point.busy.add(name)
                yield self._job(ordered, name in damaged)
        if not point.busy and not point.standing.is_seen:
            point.busy.add(member.name)
            samples = sum(record.samples for one in point.replicas if (record := self.records[one.name]))
            yield Job(member.point, look=Subject(point.replicas, member.replicas, self._keys, samples))

    def after(self, job: Job, outcome: Outcome) -> list[Job]:
        """The jobs that follow from one that has finished."""
        if (point := self._points.get(job.point.parameters)) is None:
            return []
        point.busy.remove(job.point.name)
        if outcome.look is None:
            self.records[job.point.name] = outcome.record
            return list(self._due(point, only=point.replicas[min(job.point.replica, point.member.replicas - 1)]))
        group = point.group
        deciding.note(point.member, point.standing, outcome.look)
        group.unseen -= 1
        if group.unseen:
            if point.standing.ahead:
                group.held_back.append(point)
                self._holding.add(group)
            return []
        orders = deciding.decide(group.members, group.ledger)
        self._write(group)
        self._recount(group)
        self.replicas_done += 0 if orders else len(group.members) * point.member.replicas
        return [job for m in group.members if m.name in orders for job in self._due(self._points[m.point.parameters])]

    def ahead(self) -> list[Job]:
        """For cores that would otherwise wait for the end of a round: what its points are sure to need next."""
        jobs = []
        for group in list(self._holding):
            points = list(group.held_back)
            self._write(group)
            jobs += [job for point in points for job in self._due(point)]
        return jobs

    @property
    def is_open(self) -> bool:
        """Whether a further round may come."""
        return self.replicas_done < self.replicas

    @property
    def scores(self) -> list[Score]:
        return [score for group in self._groups for score in group.ledger.scores]

    @property
    def pruned(self) -> tuple[int, int]:
        """How many points are, and of how many."""
        return sum(point.standing.is_pruned for point in self._points.values()), len(self._points)


def _sample_seconds(member: Member) -> float:
    return costs.sweep_seconds(member.point, member.point.observables) * member.point.sample_every
