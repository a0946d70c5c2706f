"""What the rounds of a study with targets have seen and decided: one small document for each group of points.

A document is written before any replica runs on its word. So after a kill, the replicas are never beyond what it
says, and the rounds go on as they would have.
"""

import dataclasses
import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

from pydantic import TypeAdapter

from ffecmc_core.settings.parameters import Parameters

from ..errors import DamagedError
from ..study.points import Point
from ..study.targets import Order, Targets
from ..study.targets.groups import Member, gathered, groups
from .catalog import Catalog
from .records import Record, for_each
from .sealed import crc, seal, unseal
from .series import KEPT
from .storage import Claim, Storage

FOLDER = "targets"


@dataclass(frozen=True)
class Estimate:
    """A mean or a time, from all replicas of a point."""

    value: float | None
    error: float | None
    """Relative."""
    steady_error: float | None
    """The same without the scatter between replicas, which is too noisy to plan by."""
    reliable: bool
    more: float | None = 0
    """The further sweeps that each replica needs to be reliable; None if no length would help."""
    warning: str = ""
    resolved: bool = True


@dataclass(frozen=True)
class Look:
    """What the samples of a point show at the end of a round."""

    lengths: list[int]
    """The samples of each replica that the study runs."""
    others: list[int] = field(default_factory=list)
    """The samples of further replicas that the store has. They count, but do not run on."""
    digest: int = 0
    means: dict[str, Estimate] = field(default_factory=dict)
    times: dict[str, Estimate] = field(default_factory=dict)
    """τ_int of each observable that relaxes."""
    ranked: dict[str, Estimate] = field(default_factory=dict)
    """The times by which settings are compared: τ_int, or the decay time of the envelope where that is longer."""
    bonds: Estimate | None = None
    spacing: Estimate | None = None
    """The sweeps between independent configurations."""
    chosen: list[list[int]] = field(default_factory=list)
    """For each replica, which of the configurations that it kept are independent."""
    last_kept: int = 0
    """The last sample after which any replica kept one."""
    earliest: int = 0
    """The first sample at which each replica's would count."""
    is_precise: bool = True
    """Whether each replica has the plain `precision`, if the study sets one."""

    @property
    def samples(self) -> int:
        return sum(self.lengths) + sum(self.others)


@dataclass(frozen=True)
class Score:
    """How far one target is."""

    point: str
    """The point's or the fit's settings, in words."""
    key: str
    """"mean", "tau", "z", "bond_relaxation" or "configurations"."""
    observable: str
    target: float
    reached: float | None
    state: str
    """"running", "met", "pruned" or "out of reach"."""
    note: str = ""
    """Why it is out of reach, or still running although its error is small enough."""
    value: float | None = None
    """The estimate itself; for configurations, the sweeps between them."""


@dataclass
class Standing:
    """Where one point is."""

    order: Order
    expected: int
    """The samples in each replica at which it is now expected to end."""
    look: Look | None = None
    is_seen: bool = False
    """Whether `look` is from the end of `order`."""
    ahead: int = 0
    """Once it is seen: samples that its next order is sure to ask of each replica. It need not wait to run those."""
    for_z: float = 0
    """The samples, in all replicas, that the last round expected z to need."""
    for_bonds: float | None = 0
    """The same for the bonds' time, as the look before the last had it; None if that could not tell."""
    is_leading: bool = False
    """Whether the last round found it so near the best setting that the next will not prune it."""
    is_pruned: bool = False
    doubted_since: dict[str, int] = field(default_factory=dict)
    """For each estimate with a doubt that asks for no length: the samples at which that first came."""


@dataclass
class Ledger:
    targets: Targets
    standings: dict[str, Standing]
    """By the name of each point's replica 0."""
    scores: list[Score] = field(default_factory=list)
    rounds: list[dict[str, int]] = field(default_factory=list)
    """For each round after the first, the samples to which it brought the replicas of each point that ran."""
    run: int = 0
    """The number of the run that last wrote it."""
    is_finished: bool = False


@cache
def _adapter() -> TypeAdapter[Ledger]:
    return TypeAdapter(Ledger)


def key_of(group: Sequence[Member]) -> str:
    """Each question has a document of its own. Another target, limit, observable or set of points is another one."""
    points: list[Any] = [(m.name, m.replicas, m.point.most_samples, m.point.observables) for m in group]
    question = [dataclasses.asdict(group[0].targets), group[0].point.precision, sorted(points)]
    return f"{FOLDER}/{hashlib.sha256(json.dumps(question, sort_keys=True).encode()).hexdigest()[:16]}.json"


def digest(records: Sequence[Record | None]) -> int:
    """Of the data of a point's replicas."""
    return crc(json.dumps([record and record.series for record in records], sort_keys=True).encode())


def write(claim: Claim, key: str, ledger: Ledger) -> None:
    claim.put(key, seal(_adapter().dump_python(ledger, mode="json")))


def _read(storage: Storage, key: str) -> Ledger | DamagedError:
    try:
        return _adapter().validate_python(unseal(storage.get(key) or b"", key))
    except DamagedError as error:
        return error


class Decisions:
    """All the ledgers of a store, and what they mean for its points."""

    def __init__(self, storage: Storage | None, catalog: Catalog) -> None:
        names = storage.names(FOLDER) if storage else []
        keys = [f"{FOLDER}/{name}" for name in names if re.fullmatch(r"[0-9a-f]{16}\.json", name)]
        found = dict(zip(keys, for_each(storage, partial(_read, storage), keys), strict=True)) if storage else {}
        self.ledgers = {key: one for key, one in found.items() if isinstance(one, Ledger)}
        self.damage = {key: str(one) for key, one in found.items() if not isinstance(one, Ledger)}
        self.prunes = any(grid.targets and grid.targets.prune for grid in catalog.grids)
        self._present: dict[str, tuple[Ledger, Standing]] = {}
        """By each replica's name: from the question of the last study that holds it, if that has been begun."""
        for grid in catalog.grids if self.ledgers else ():
            points = catalog.asked if grid is catalog.grids[-1] else grid.points(catalog.settings, catalog.auto)
            begun = {
                member.point.parameters: (ledger, ledger.standings[member.name])
                for group in groups(points)
                if (ledger := self.ledgers.get(key_of(group)))
                for member in group
            }
            for point in points:
                self._present.pop(point.name, None)
                if point.parameters in begun:
                    self._present[point.name] = begun[point.parameters]
        self._firsts = {point.parameters: point for point in catalog.points if self.ledgers and point.replica == 0}

    def _in_force(self) -> list[tuple[Ledger, list[Point]]]:
        """With the points, each as its replica 0, about which no later study has asked."""
        asked = [point for point in self._firsts.values() if point.name in self._present]
        return [
            (self._present[some[0].name][0], some) for some in gathered(asked, lambda p: id(self._present[p.name][0]))
        ]

    @property
    def scores(self) -> list[Score]:
        """Without those of a fit, once a later study has taken over any of its group."""
        scores = []
        for ledger, points in self._in_force():
            is_whole, settings = len(points) == len(ledger.standings), {point.setting for point in points}
            scores += [score for score in ledger.scores if is_whole or score.point in settings]
        return scores

    def standing(self, point: Point) -> Standing | None:
        return self._present[point.name][1] if point.name in self._present else None

    def is_done(self, point: Point, record: Record | None) -> bool:
        """Whether a replica holds all that its study asks."""
        if point.targets is None or record is None:
            return record is not None and record.satisfies(point)
        if point.name not in self._present:
            return False
        ledger, standing = self._present[point.name]
        return ledger.is_finished and record.satisfies(point.ordered(standing.order))

    @cached_property
    def latest(self) -> dict[str, Ledger]:
        """The last that was written about each point, by the name of its replica 0."""
        ledgers = sorted(self.ledgers.values(), key=lambda ledger: ledger.run)
        return {name: ledger for ledger in ledgers for name in ledger.standings}

    @cached_property
    def pruned(self) -> set[Parameters]:
        return {p for p, first in self._firsts.items() if (standing := self.standing(first)) and standing.is_pruned}

    @cached_property
    def _choices(self) -> dict[str, list[list[int]]]:
        """Of the latest question about configurations, at each point."""
        ledgers = sorted(self.ledgers.values(), key=lambda ledger: ledger.run)
        asked = [(ledger, list(ledger.standings)) for ledger in ledgers]
        asked += [(ledger, [point.name for point in points]) for ledger, points in self._in_force()]
        standings = (
            (name, one.standings[name]) for one, names in asked if one.targets.configurations for name in names
        )
        return {name: one.look.chosen for name, one in standings if one.look and any(one.look.chosen)}

    def chosen(self, point: Point, record: Record) -> list[int] | None:
        """Which of the configurations that a replica has kept are independent; None if its point has none."""
        first = self._firsts.get(point.parameters)
        if first is None or (rows := self._choices.get(first.name)) is None:
            return None
        held = record.series.get(KEPT, (0, 0))[0]  # fewer while damage is repaired
        return [row for row in rows[point.replica] if row < held] if point.replica < len(rows) else []
