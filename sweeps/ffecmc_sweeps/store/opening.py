"""`open_sweep`: one store, or several side by side along the dimension `study`."""

import functools
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ffecmc_core.compiled import Array

from ..errors import InputError
from ..study.definitions import Definitions
from .catalog import Catalog, open_store
from .dataset import Layout, assemble, read_records
from .lazy import GridArray
from .lazy.frames import joined_names
from .numbering import numbered
from .records import Record
from .storage import Storage, open_storage

Place = str | os.PathLike[str]
_LAZY_COORDINATES = (
    "slow_tau",
    "slow_order",
    "solid",
    "separation",
    "frame_time",
    "particle_diameters",
    "particle_species",
)
_OF_MODEL = ("L", "sides", "w_lane", "known_pressure")
_NUMBERED = ("sample", "frame", "disk")
_FILLS = {"warmup_settled": True, "soft": False, "pruned": False}
_JOINED: dict[str, Any] = {
    **dict.fromkeys(("relaxes", "replicas_share_mean", "has_slow_order"), max),
    **dict.fromkeys(("stationary", "chance"), min),
    "names": joined_names,
    "unused_by": lambda texts: "; ".join(sorted({name for text in texts for name in text.split("; ") if name})),
}
"""What becomes of attributes in which stores differ. Any other is given with "or" between its values."""


class Opened(NamedTuple):
    storage: Storage
    catalog: Catalog
    records: list[Record | None]

    @classmethod
    def at(cls, place: Place) -> "Opened":
        storage, catalog = open_store(place)
        return cls(storage, catalog, read_records(storage, catalog))


def by_name(places: Sequence[Place]) -> dict[str, Place]:
    """Each store under the last part of its address, or under as many parts as tell them apart."""
    urls = [open_storage(place).url.rstrip("/") for place in places]
    for url in urls:
        if urls.count(url) > 1:
            raise InputError(f"{url} is given twice")

    def name(url: str) -> str:
        parts = url.split("/")
        ends = ("/".join(parts[k:]) for k in reversed(range(len(parts))))
        return next((end for end in ends if sum(other.endswith(f"/{end}") for other in urls) == 1), url)

    return dict(zip(map(name, urls), places, strict=True))


class _Stacked(GridArray):
    """The same variable of each store that has it, padded with NaN."""

    def __init__(self, parts: Sequence[xr.Variable | None], shape: Sequence[int]) -> None:
        self.parts, self.shape = parts, (len(parts), *shape)
        self.dtype = next(part.dtype for part in parts if part is not None)

    def _fill(self, picks: list[Array], out: Array) -> None:
        for place, study in enumerate(picks[0]):
            if (part := self.parts[study]) is None:
                continue
            inside = [np.flatnonzero(pick < n) for pick, n in zip(picks[1:], part.shape, strict=True)]
            if all(map(len, inside)):
                wanted = tuple(pick[some] for pick, some in zip(picks[1:], inside, strict=True))
                out[place][np.ix_(*inside)] = part[wanted].values


def _attributes(parts: Sequence[xr.Variable]) -> dict[str, Any]:
    joined = {}
    for key in dict.fromkeys(key for part in parts for key in part.attrs):
        values = list(dict.fromkeys(part.attrs[key] for part in parts if key in part.attrs))
        join = _JOINED.get(key, lambda values: " or ".join(map(str, values)))
        joined[key] = values[0] if len(values) == 1 else join(values)
    return joined


def _stacked(name: Hashable, sweeps: Sequence[xr.Dataset]) -> xr.Variable:
    parts = [ds.variables.get(name) for ds in sweeps]
    held = [part for part in parts if part is not None]
    first, about = held[0], _attributes(held)
    shape = [max(ds.sizes.get(dim, 0) for ds in sweeps) for dim in first.dims]
    if first.dims == (name,):
        return xr.Variable(first.dims, first.values, about)
    if any(name in ds.data_vars for ds in sweeps):
        inner = first.dims.index("sample") + 1 if "sample" in first.dims else first.ndim
        if len({(part.dtype, part.shape[inner:], *map(part.attrs.get, ("about_zero", "digest"))) for part in held}) > 1:
            raise InputError(
                f"the stores have unlike observables named {name!r}, in code, shape or kind: open them apart"
            )
        return xr.Variable(("study", *first.dims), _Stacked(parts, shape).as_data(), about)
    if name in _LAZY_COORDINATES:
        return xr.Variable(("study", *first.dims), _Stacked(parts, shape).as_data(is_coordinate=True), about)
    absent = np.full(first.shape, _FILLS.get(str(name), np.nan))
    values = np.stack([absent if part is None else part.values for part in parts])
    if name in _OF_MODEL and ((values == (common := np.fmax.reduce(values))) | np.isnan(values)).all():
        return xr.Variable(first.dims, common, about)
    return xr.Variable(("study", *first.dims), values, about)


def side_by_side(stores: Mapping[str, Opened], costs: bool) -> xr.Dataset:
    try:
        functools.reduce(Definitions.grown, (store.catalog.settings.definitions for store in stores.values()))
    except InputError as error:
        name = str(error).partition(" has changed")[0]
        raise InputError(f"the stores have unlike definitions of {name}: open them apart") from None
    layout = Layout.of([store.catalog for store in stores.values()])
    sweeps = [assemble(*store, costs, layout) for store in stores.values()]
    if len({ds.sizes["axis"] for ds in sweeps if "axis" in ds.dims}) > 1:
        sweeps = [ds.drop_dims(["frame", "disk", "axis"], errors="ignore") for ds in sweeps]
    numbers = {f"{dim}_number": dim for dim in _NUMBERED}
    names = [name for name in dict.fromkeys(name for ds in sweeps for name in ds.variables) if name not in numbers]
    variables = {name: _stacked(name, sweeps) for name in names}
    coords = {name: variables.pop(name) for name in names if any(name in ds.coords for ds in sweeps)}
    coords["study"] = xr.Variable("study", np.array(list(stores), object), {"long_name": "study", "units": "1"})
    attrs = {}
    for key in [*sweeps[0].attrs, "replicas_share_mean"]:
        values = [(ds.attrs | ds["replica"].attrs)[key] for ds in sweeps]
        if len(set(values)) > 1:
            array = np.array(values, object if isinstance(values[0], str) else None)
            coords[key] = xr.Variable("study", array, {"long_name": key, "units": "1"})
        elif key in sweeps[0].attrs:
            attrs[key] = values[0]
    joined = xr.Dataset(variables, coords, attrs)
    for name, dim in numbers.items():
        if dim in joined.dims:
            joined = numbered(joined, dim, **_attributes([ds.variables[name] for ds in sweeps if name in ds.coords]))
    return joined


def one_or_several(places: Place | Sequence[Place]) -> tuple[dict[str, Opened], xr.Dataset]:
    """The stores of a command line, by name, and their Dataset with its costs."""
    named = by_name(places if isinstance(places, list | tuple) else [places])  # type: ignore[list-item]
    stores = {name: Opened.at(place) for name, place in named.items()}
    [first, *others] = stores.values()
    return stores, side_by_side(stores, costs=True) if others else assemble(*first, costs=True)


def open_sweep(store: Place | Mapping[str, Place] | Sequence[Place], *, costs: bool = False) -> xr.Dataset:
    """The sweep in a store, as far as it has been saved. Series are read, and checked, only when used.

    The dimensions are `N`, `eta` or `rho`, `h_ff`, `tau_chain`, `replica` and `sample`; the manual has the rest.
    Several stores, by name or in a list, add the dimension `study`. A series is NaN past its end.
    The Dataset is the same whatever machines ran it, unless `costs` adds the coordinate `sweep_seconds`.
    Damaged data raises a `DamagedError`.

    >>> open_sweep({"short": "runs/a", "long": "runs/b"}).pressure.sel(study="long")  # doctest: +SKIP
    """
    if not isinstance(store, Mapping | list | tuple):
        return assemble(*Opened.at(store), costs)  # type: ignore[arg-type]
    named = store if isinstance(store, Mapping) else by_name(store)
    if not named or not all(isinstance(name, str) for name in named):
        raise InputError(f'expected one store or more, named by text as in {{"a": "runs/a"}}, not {store!r:.80}')
    return side_by_side({name: Opened.at(place) for name, place in named.items()}, costs)
