"""Which points are decided together: the sizes of a fit for z, and the settings that `prune` compares."""

import collections
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from .. import costs
from ..points import Point
from ..settings import AXES
from . import Targets, Z

T = TypeVar("T")
_METHODS = [name for name, row in AXES.items() if not row.of_model]
_MODELS = [name for name, row in AXES.items() if row.of_model and name != "N"]


@dataclass(frozen=True, eq=False)
class Member:
    """A point of a group, with all the replicas that the study runs."""

    point: Point
    """Replica 0."""
    replicas: int

    @property
    def name(self) -> str:
        return self.point.name

    @property
    def targets(self) -> Targets:
        assert self.point.targets is not None
        return self.point.targets

    @cached_property
    def sample_seconds(self) -> float:
        """By the fixed model of the cost, on which all decisions rest."""
        return costs.modelled_sweep_seconds(self.point) * self.point.sample_every

    @property
    def log_size(self) -> float:
        return math.log(self.point.parameters.L)

    def labels(self, keys: Iterable[str]) -> tuple[Hashable, ...]:
        return tuple(getattr(self.point.parameters, key) for key in keys)


def gathered(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    found = collections.defaultdict(list)
    for item in items:
        found[key(item)].append(item)
    return list(found.values())


def curves(members: Sequence[Member]) -> list[list[Member]]:
    """Those that differ only in N, smallest first."""
    by_size = sorted(members, key=lambda member: member.point.parameters.N)
    return gathered(by_size, lambda member: member.labels([*_MODELS, *_METHODS]))


def contests(members: Sequence[Member]) -> list[list[Member]]:
    """Those that differ only in how they are sampled."""
    return gathered(members, lambda member: member.labels([*_MODELS, "N"]))


def groups(points: Sequence[Point]) -> list[list[Member]]:
    """Of one study's replicas; none if it has no target. A point with only targets of its own is a group by itself."""
    if (targets := points[0].targets) is None:
        return []
    keys = [*_MODELS, *["N"] * (Z not in targets.errors), *_METHODS * (not targets.prune)]
    replicas = 1 + max(point.replica for point in points)
    members = (Member(point, replicas) for point in points if point.replica == 0)
    return gathered(members, lambda member: member.labels(keys))
