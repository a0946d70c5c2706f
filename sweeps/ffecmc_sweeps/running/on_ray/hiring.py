"""How many actors to ask Ray for, and with how much memory."""

import collections
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...errors import SweepError
from ...study import costs
from ..jobs import Job
from ..progress import Tracker
from .actor import PLACING
from .crew import Crew
from .nodes import Nodes

_PATIENCE = 30  # seconds that a job which fits no node waits for an autoscaler, once nothing else is left


def memory_class(job: Job) -> int:
    """Bytes to ask for, in steps of √2, so that one actor serves many points."""
    needed = costs.analysis_bytes(job.look.samples) if job.look else costs.memory_bytes(job.point)
    return int(2 ** (math.ceil(2 * math.log2(needed)) / 2))


@dataclass
class Hiring:
    waiting: dict[int, collections.deque[Job]]
    """The jobs that have no worker, by their memory class."""
    crew: Crew
    nodes: Nodes
    tracker: Tracker
    private: bool
    max_workers: float
    too_large: set[int] = field(default_factory=set)
    crowded_out: set[int] = field(default_factory=set)
    """The memory classes that fit no node; and those that fit one, but not beside what runs there."""
    last_hope: float = field(default_factory=time.monotonic)

    @property
    def cores(self) -> int:
        return int(min(self.max_workers, self.nodes.cpus))

    def look_at_nodes(self) -> SweepError | None:
        """Fail the jobs that will never fit. Gives an error if no job ever will."""
        nodes, now = self.nodes, time.monotonic()
        nodes.look()
        for problem in nodes.unfit.values():
            self.tracker.say_once(f"{problem}. It is left out")
        self.too_large = {memory for memory, jobs in self.waiting.items() if jobs and memory > nodes.largest}
        late = {actor.memory for actor in self.crew.actors if not actor.ready and now - actor.wait.since > PLACING}
        self.crowded_out = late - self.too_large if late and nodes.free()[0] >= 1 else set()
        none_fit = bool(nodes.unfit) and not nodes.cpus
        if self.crew.at_work or not (self.too_large or nodes.unfit):
            self.last_hope = now
        hopeless = self.private or now - self.last_hope > _PATIENCE
        error = None
        if self.private and not nodes.cpus:
            error = SweepError("Ray's own processes have ended; what was saved stays")
        elif none_fit and hopeless:
            error = SweepError(f"no node is fit for this run: {list(nodes.unfit.values())[-1]}")
        for memory in self.too_large:
            cause = f"fits no node: it needs {memory / 1e9:.2g} GB, and the largest has {nodes.largest / 1e9:.2g} GB"
            if not hopeless:
                self.tracker.say_once(f"{self.waiting[memory][0].point} {cause}; waiting for a larger one")
            while hopeless and self.waiting[memory]:
                self.tracker.fail(self.waiting[memory].pop(), cause)
        return error

    @property
    def _starting(self) -> collections.Counter[int]:
        return collections.Counter(actor.memory for actor in self.crew.actors if not actor.ready)

    @property
    def unserved(self) -> int:
        """The jobs that lack only a CPU, and for which no actor is starting."""
        classes, starting = self.waiting.keys() - self.too_large - self.crowded_out, self._starting
        return sum(max(0, len(self.waiting[memory]) - starting[memory]) for memory in classes)

    def wanted(self) -> Iterator[int]:
        """The memory of each actor to ask for: one for each free CPU, and on a cluster more, for its autoscaler.

        Those that wait for memory keep their place in Ray's queue, but leave the CPUs to smaller ones meanwhile.
        """
        starting, blocked = self._starting, self.too_large | self.crowded_out
        present = len(self.crew.actors) - sum(starting[memory] for memory in blocked)
        spare = 0 if self.private else min(100, max(2, self.nodes.cpus // 4))
        room = min(self.max_workers, self.nodes.cpus + spare) - present
        for memory in sorted(self.waiting, reverse=True):
            wanted = len(self.waiting[memory]) - starting[memory]
            if memory in blocked:
                count = min(wanted, 1 - starting[memory])
            else:
                room -= (count := int(max(0, min(wanted, room))))
            yield from [memory] * count
