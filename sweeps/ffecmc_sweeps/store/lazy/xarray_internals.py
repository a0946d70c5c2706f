"""Making xarray read an array only as far as it is used. That needs parts of `xarray.core.indexing`.

They are tried on a small array first. With an xarray in which they fail, arrays are read whole, at once.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray

from ffecmc_core.compiled import Array

try:
    from xarray.core import indexing as _indexing

    indexing: Any = _indexing  # its annotations differ from release to release
except ImportError:
    indexing = None


class Source(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[tuple[Any, ...]], Array]
    """It takes an integer, a slice or an array of indices for each axis."""


class _Backend(BackendArray):
    def __init__(self, source: Source) -> None:
        self.shape, self.dtype, self.read = source

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self.read)


class _ReadWhenTransposed(getattr(indexing, "LazilyIndexedArray", object)):  # type: ignore[misc]
    """For a coordinate: xarray cannot select a scalar from a lazy array that it has transposed."""

    __slots__ = ()

    def transpose(self, order: Sequence[int]) -> Any:
        return np.transpose(np.asarray(self), order)


def _wrapped(source: Source, is_coordinate: bool) -> Any:
    """As `xarray.open_dataset` does it: an assignment changes a copy in memory."""
    lazily = _ReadWhenTransposed if is_coordinate else indexing.LazilyIndexedArray
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazily(_Backend(source))))


def _gives_right_values() -> bool:
    values = np.arange(6.0).reshape(2, 3)
    source = Source(values.shape, values.dtype, lambda key: values[key[0]][..., key[1]].copy())
    plain, coordinate = (xr.Variable(["a", "b"], _wrapped(source, kind)) for kind in (False, True))
    found = [plain[::-1, [2, 0]].values.tolist(), coordinate.T[2, 0].values.item()]
    plain[0, 0] = 9
    return [*found, plain[0].values.tolist()] == [[[5, 3], [2, 0]], 2, [9, 1, 2]]


@functools.cache
def _can_be_lazy() -> bool:
    with contextlib.suppress(Exception):
        if _gives_right_values():
            return True
    message = f"with xarray {xr.__version__}, ffecmc cannot read lazily: it reads all of a store into memory"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
    return False


def as_data(source: Source, is_coordinate: bool) -> Any:
    """For a Variable."""
    return _wrapped(source, is_coordinate) if _can_be_lazy() else source.read((slice(None),) * len(source.shape))
