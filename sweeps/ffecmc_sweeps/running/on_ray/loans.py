"""Lending idle CPUs to replicas whose boxes are cut into domains.

An actor always holds one CPU. Further ones are reserved on its node as placement groups, and only then does its worker
use more threads. No result depends on their number, so a loan can grow and shrink while the replica runs, and no
replica ever waits for a node with many free CPUs.
"""

import collections
import itertools
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import ray

from ...waits import waiting
from .actor import Actor
from .hiring import Hiring

_PATIENCE = 2  # seconds, after which CPUs that were asked for are taken to be held by others
_PAUSE = 30  # seconds until those are asked for again
T = TypeVar("T")


def shares(wanted: Mapping[T, tuple[str, int]], free: Mapping[str, int], spare: int) -> dict[T, int]:
    """Each wants up to so many CPUs of one node. They get one at a time, in turn, while there are any."""
    given, left = dict.fromkeys(wanted, 0), dict(free)
    while spare > 0 and wanted:
        wanted = {who: (node, most) for who, (node, most) in wanted.items() if given[who] < most and left[node] > 0}
        for who, (node, _) in wanted.items():
            if spare > 0 and left[node] > 0:
                given[who], left[node], spare = given[who] + 1, left[node] - 1, spare - 1
    return given


@dataclass
class _Loan:
    group: Any
    cpus: int
    asked: float = field(default_factory=time.monotonic)


@dataclass
class _Account:
    granted: list[_Loan] = field(default_factory=list)
    pending: _Loan | None = None
    refused: _Loan | None = None
    """The last that Ray did not grant."""

    @property
    def cpus(self) -> int:
        return sum(loan.cpus for loan in self.granted)


def _give_back(*loans: _Loan | None) -> None:
    for loan in filter(None, loans if ray.is_initialized() else ()):
        with waiting("Ray's head to answer"):
            ray.util.remove_placement_group(loan.group)


class Loans:
    def __init__(self, hiring: Hiring) -> None:
        self.hiring, self._accounts, self._messages = hiring, dict[Actor, _Account](), itertools.count(1)
        self._free, self._looked = 0, -math.inf
        """The CPUs that nobody holds in the whole cluster, and when Ray said so."""

    def _shares(self) -> dict[Actor, int]:
        """Jobs that wait come first."""
        actors, nodes = self.hiring.crew.actors, self.hiring.nodes
        cut = sorted((actor for actor in actors if actor.most_threads > 1), key=lambda actor: actor.jobs[0].epoch)
        if not cut:
            return {}
        free = collections.Counter(nodes.cpus_by_node)
        free.subtract(actor.node for actor in actors)
        wanted = {actor: (actor.node, actor.most_threads - 1) for actor in cut}
        return shares(wanted, free, self.hiring.cores - len(actors) - self.hiring.unserved)

    def balance(self) -> None:
        due = self._shares()
        for actor in {**self._accounts, **due}:
            account = self._accounts.setdefault(actor, _Account())
            self._settle(actor, account, due.get(actor, 0))
            if actor not in due:
                del self._accounts[actor]
        self.hiring.tracker.lent = sum(account.cpus for account in self._accounts.values())

    def _settle(self, actor: Actor, account: _Account, due: int) -> None:
        before, returned = account.cpus, []
        if loan := account.pending:
            if account.cpus + loan.cpus > due:
                returned.append(loan)
            elif self._is_granted(loan):
                account.granted.append(loan)
            elif time.monotonic() - loan.asked > _PATIENCE:
                returned.append(loan)
                account.refused = loan
            else:
                return
            account.pending = None
        while account.cpus > due:
            returned.append(account.granted.pop())
        if account.cpus != before and actor in (crew := self.hiring.crew).actors:
            crew.ask(actor, actor.handle.use_threads.remote(1 + account.cpus, next(self._messages)), lambda *_: None)
        _give_back(*returned)
        if account.cpus < due:
            self._ask(actor, account, due - account.cpus)

    @staticmethod
    def _is_granted(loan: _Loan) -> bool:
        with waiting("Ray's head to answer"):
            return bool(ray.util.placement_group_table(loan.group)["state"] == "CREATED")

    def _ask(self, actor: Actor, account: _Account, cpus: int) -> None:
        """For no more than is free, or an autoscaler would add nodes that are of no use."""
        if account.refused and time.monotonic() - account.refused.asked < _PAUSE:
            cpus = min(cpus, account.refused.cpus // 2)
        if not self.hiring.private:
            if time.monotonic() - self._looked > 1:
                self._free, self._looked = int(self.hiring.nodes.free()[0]), time.monotonic()
            self._free -= (cpus := min(cpus, self._free))
        if cpus:
            with waiting("Ray's head to answer"):
                group = ray.util.placement_group(
                    [{"CPU": cpus}], bundle_label_selector=[{"ray.io/node-id": actor.node}]
                )
            account.pending = _Loan(group, cpus)

    def end(self) -> None:
        """A user's own Ray outlives the run."""
        for account in self._accounts.values():
            _give_back(account.pending, *account.granted)
        self._accounts.clear()
