"""The numbers of samples, frames and disks. They follow a series through every selection, and so keep its time."""

import contextlib
import functools
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import Index

try:
    from xarray.indexes import PandasIndex
except ImportError:
    PandasIndex = Index  # type: ignore[assignment, misc]  # `_index_works` then finds that it does not


class Numbers(PandasIndex):
    """An index by which series of unlike lengths join, while those of one length still combine by position.

    With an ordinary index, `x[1:] * x[:-1]` would silently be x² instead of the product at lag 1. For the same
    reason the coordinate is not named after its dimension: a file would turn that into an ordinary index.
    """

    __slots__ = ()

    def equals(self, other: Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        if not isinstance(other, PandasIndex) or (self.dim, len(self.index)) != (other.dim, len(other.index)):
            return False
        return self.index.equals(other.index) or np.array_equal(abs(np.diff(self.index)), abs(np.diff(other.index)))

    def join(self, other: Self, how: str = "inner") -> Self:
        if how == "inner" and len(self.index) == len(other.index) and not self.equals(other):
            # Arithmetic between unlike selections: it goes by position, and the result has no known time.
            return type(self)(pd.Index(np.full(len(self.index), np.nan), name=self.index.name), self.dim)
        return super().join(other, how)

    def reindex_like(self, other: Self, method: Any = None, tolerance: Any = None) -> dict[Hashable, Any]:
        if len(self.index) == len(other.index) and other.index.isna().all():
            return {self.dim: np.arange(len(self.index))}
        return super().reindex_like(other, method, tolerance)

    @classmethod
    def concat(cls, indexes: Sequence[Self], dim: Hashable, positions: Iterable[Iterable[int]] | None = None) -> Self:
        """Along another dimension, `concat` asks this of indexes that are `equal` but shifted."""
        return super().concat(indexes, dim, positions) if dim == indexes[0].dim else indexes[0]

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        """Plain ones: `concat` and `map_blocks` expect an IndexVariable to be named after its dimension."""
        return {name: variable.to_base_variable() for name, variable in super().create_variables(variables).items()}


def _indexed(name: str, dim: str, length: int, attrs: Mapping[str, Any]) -> xr.Coordinates:
    index = Numbers(pd.RangeIndex(length, name=name), dim)
    return xr.Coordinates(index.create_variables({name: xr.Variable((), 0, attrs)}), {name: index})


@functools.cache
def _index_works() -> bool:
    """`Numbers` builds on the inside of `PandasIndex`, and on when xarray calls its methods."""
    with contextlib.suppress(Exception):
        x = xr.DataArray([2, 3, 5], _indexed("n", "t", 3, {}), "t")
        joined = xr.align(x, x[:2], join="outer")[1].fillna(0)
        found = [one.values.tolist() for one in (x[1:] * x[:-1], x[::2]["n"], joined)]
        if found == [[6, 15], [0, 2], [2, 3, 0]]:
            return True
    message = (
        f"with xarray {xr.__version__}, ffecmc cannot give sample_number an index; "
        'to join series of unlike lengths, call .set_xindex("sample_number") on each'
    )
    warnings.warn(message, RuntimeWarning, stacklevel=1)
    return False


def numbered(ds: xr.Dataset, dim: str, **attrs: Any) -> xr.Dataset:
    """With the coordinate `sample_number`, `frame_number` or `disk_number`, from 0."""
    name, about = f"{dim}_number", {"long_name": f"number of the {dim}", "units": "1", **attrs}
    if _index_works():
        return ds.assign_coords(_indexed(name, dim, ds.sizes[dim], about))
    return ds.assign_coords({name: (dim, np.arange(ds.sizes[dim]), about)})
