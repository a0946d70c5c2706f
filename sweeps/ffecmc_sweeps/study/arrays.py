"""NumPy's arrays in a study, as the lists that a person would have typed."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ffecmc_core.settings.table import KEYS

from .points import Grid
from .ranges import MOST_WRITTEN
from .settings import MOST_REPLICAS


def _meant(value: np.floating[Any]) -> float:
    """0.66 for 0.6599999999999999. A value with no short decimal within rounding error stays as it is."""
    digits, noise = (5, 2e-6) if value.dtype.itemsize <= 4 else (10, 1e-13)
    if (exact := float(value)).is_integer():
        return exact
    short = float(f"{exact:.{digits}g}")
    return short if abs(short - exact) <= noise * abs(short) else float(str(value))


def _is_held(key: str, value: Any, held: Sequence[Grid]) -> bool:
    for name, row in KEYS.items():
        with contextlib.suppress(ValueError):  # the study's own check names it
            if name.lower() == key and any(row.read(value) in grid.axes.get(name, ()) for grid in held):
                return True
    return False


def without_arrays(given: Any, held: Sequence[Grid], key: str = "") -> Any:
    """A study's mapping, or a part of it. Numbers outside arrays keep every digit: scripts select by them."""
    if isinstance(given, Mapping):
        given = {"-".join(map(str, k)) if isinstance(k, tuple) else k: v for k, v in given.items()}  # a pair of species
        return {k: without_arrays(v, held, str(k).strip().lower().replace("-", "_")) for k, v in given.items()}
    if isinstance(given, np.generic) or not hasattr(given, "__array__"):
        return given
    array = np.asarray(given)
    if array.ndim > 1:
        raise ValueError(f"{key}: the array must have one axis, not the shape {array.shape}")
    if array.size > MOST_WRITTEN:
        raise ValueError(f"{key}: the array has {array.size:,} values; the limit is {MOST_REPLICAS:,}")
    if array.dtype.kind != "f":
        return array.tolist()
    values = [float(x) if _is_held(key, float(x), held) else _meant(x) for x in array.ravel()]
    return values if array.ndim else values[0]
