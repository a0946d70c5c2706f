"""How fast this machine is, from a fiftieth of a second of NumPy. Timing the kernels would mean compiling them."""

import functools
import statistics
import time
from collections.abc import Callable

import numpy as np

_ROUNDS, _LENGTH = 15, 2**13
_REFERENCE = {"integers": 3.3, "latency": 4.2, "branches": 76.0, "stores": 1.6}
"""What `probes` gives on the machine whose times `samplers.costs` has."""


def _seconds(task: Callable[[], object]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def probes() -> dict[str, float]:
    """The nanoseconds for each element of NumPy's loops without vectors, of the kinds that bound the kernels."""
    values = np.random.Generator(bits := np.random.SFC64(0)).random(_LENGTH)
    near_one, places = 1 + 1e-9 * values, (values * _LENGTH).astype(np.intp)
    tasks: dict[str, Callable[[], object]] = {
        "integers": lambda: bits.random_raw(_LENGTH),
        "latency": lambda: np.multiply.accumulate(near_one),
        "branches": lambda: np.lexsort([values]),
        "stores": lambda: np.bincount(places),
    }
    return {name: 1e9 / _LENGTH * min(_seconds(task) for _ in range(_ROUNDS)) for name, task in tasks.items()}


@functools.cache
def slowness() -> float:
    """How many times as long this machine takes as that one."""
    return statistics.geometric_mean(taken / _REFERENCE[name] for name, taken in probes().items())
