"""A cluster's nodes: which can take part, and how much they offer."""

import math
from concurrent import futures
from concurrent.futures import Future
from typing import Any

import ray

from ...errors import InputError, SweepError
from ...terminal import last_line
from ...waits import waiting
from ..worker import Expectation, objection

_CHECK_SECONDS = 20


def _working() -> list[dict[str, Any]]:
    if not ray.is_initialized():  # the next call would start a default Ray
        raise SweepError("Ray was shut down during the run; what was saved stays")
    with waiting("Ray's head to answer"):
        return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]


def _prove(node: dict[str, Any], expected: Expectation) -> Future[str | None]:
    # In a process that ends with it, since it changes the import path.
    task = ray.remote(num_cpus=0, max_retries=0, max_calls=1, label_selector={"ray.io/node-id": node["NodeID"]})
    proof: Future[str | None] = task(objection).remote(expected).future()
    return proof


def _problem(node: dict[str, Any], proof: Future[str | None]) -> str | None:
    if (error := proof.exception()) is None:
        return proof.result()
    if isinstance(error, ray.exceptions.RayTaskError | ray.exceptions.RuntimeEnvSetupError):
        return f"the node {node['NodeName']} cannot run ffecmc: {last_line(error)}"
    return None  # the node has just been lost


def check_nodes(expected: Expectation) -> None:
    """Have every node prove itself at once. One that is slow to answer does so before its first job instead."""
    proofs = {_prove(node, expected): node for node in _working()}
    for proof in futures.wait(proofs, _CHECK_SECONDS).done:
        if problem := _problem(proofs[proof], proof):
            raise InputError(problem)


class Nodes:
    def __init__(self, expected: Expectation) -> None:
        self.expected = expected
        self.unfit: dict[str, str] = {}
        """The cause, by the node's id."""
        self.cpus, self.largest = 0, math.inf
        """All the CPUs, and the most memory on one node. Nodes that are known to be unfit do not count."""
        self.cpus_by_node: dict[str, int] = {}
        self._others: list[dict[str, Any]] = []
        self._proofs: dict[str, tuple[dict[str, Any], Future[str | None]]] = {}

    def look(self) -> None:
        for key, (node, proof) in list(self._proofs.items()):
            if proof.done():
                del self._proofs[key]
                if problem := _problem(node, proof):
                    self.unfit[key] = problem
        self._others = [node for node in _working() if node["NodeID"] not in self.unfit]
        self.cpus_by_node = {node["NodeID"]: int(node["Resources"]["CPU"]) for node in self._others}
        self.cpus = sum(self.cpus_by_node.values())
        self.largest = max((node["Resources"].get("memory", 0) for node in self._others), default=math.inf)

    def suspect(self) -> None:
        """A worker died before it could say where it was. A later `look` finds the node, if one is to blame."""
        for node in self._others:
            if node["NodeID"] not in self._proofs:
                self._proofs[node["NodeID"]] = node, _prove(node, self.expected)

    @property
    def selector(self) -> dict[str, str] | None:
        return {"ray.io/node-id": f"!in({','.join(self.unfit)})"} if self.unfit else None

    @staticmethod
    def free() -> tuple[float, float]:
        """The CPUs and the memory that nobody holds, in the whole cluster."""
        with waiting("Ray's head to answer"):
            found = ray.available_resources()
        return found.get("CPU", 0), found.get("memory", 0)
