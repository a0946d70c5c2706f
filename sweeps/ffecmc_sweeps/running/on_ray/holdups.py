"""Telling the user what the workers, and the jobs that have none, are waiting for."""

import collections

from ...terminal import size
from ...waits import Wait
from .hiring import Hiring


class Holdups:
    def __init__(self, hiring: Hiring, silence: float) -> None:
        self.hiring, self.silence, self.no_node = hiring, silence, Wait("a node with a CPU for ffecmc")

    def mention(self) -> None:
        """Say what holds up the actor that has waited longest, of those at work and of those that are missed."""
        nodes, actors = self.hiring.nodes, self.hiring.crew.actors
        if nodes.cpus:
            self.no_node = Wait(self.no_node.what)
        else:
            self.no_node.mention()
        working = [actor for actor in actors if actor.jobs]
        missed = [a for a in actors if not a.ready and (not working or a.memory in self.hiring.crowded_out)]
        for group in (working, missed if nodes.cpus else []):
            if actor := min(group, key=lambda actor: actor.wait.since, default=None):
                actor.wait.what = actor.hindrance(nodes, self.silence, self.hiring.tracker.compiling)
                actor.wait.mention()

    def _awaited_by(self, memory: int) -> str:
        hiring, cores = self.hiring, self.hiring.cores
        if not cores:
            return "a node with a CPU"
        if memory in hiring.too_large:
            return f"a node with {size(memory)}"
        if memory in hiring.crowded_out:
            return f"{size(memory)} of free memory"
        if hiring.crew.at_work < cores:
            return "a worker to start" if hiring.private else "a worker to start, or for CPUs that others hold"
        return f"a free core, of {cores}{' (--max-workers)' if cores < hiring.nodes.cpus else ''}"

    def of_jobs(self) -> collections.Counter[str]:
        """How many wait for what."""
        counts = collections.Counter[str]()
        for memory, jobs in self.hiring.waiting.items():
            counts[self._awaited_by(memory)] += len(jobs)
        return +counts
