"""What a sweep's dimensions vary, and the order and the names of their values."""

import itertools
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import xarray as xr

Data = xr.Dataset | xr.DataArray
KINDS = ("method", "model", "density", "size")
"""How a point is sampled; what is, but for the last two."""
SPELLED = ("h_ff", "h_side", "tau_chain", "time_step", "potential", "diameters", "mixture", "box")
"""Their labels are words and numbers."""
_KIND = {"sampler": "method", "study": "method", "h_ff": "method", "tau_chain": "method"}
_KIND |= {"eta": "density", "rho": "density", "N": "size", "L": "size"}
_KIND |= dict.fromkeys(("potential", "cutoff", "temperature", "diameters", "mixture", "nonadditivity", "box"), "model")
_NUMBER = r"-?\d+(?:\.\d*)?(?:e[+-]?\d+)?"
_PLACES = {"equal": -1, "square": -1, "cube": -1, "hard": -1, "none": -1, "inf": 1, "auto": 2}


def kind(data: Data, dim: Hashable) -> str:
    """One of `KINDS`, or "" for a dimension that is not the grid's."""
    if dim in _KIND:
        return _KIND[str(dim)]
    if dim in data.coords and "unused_by" in data[dim].attrs:
        return "method"
    return "model" if "L" in data.coords and dim in data["L"].dims else ""


def of_kind(data: Data, *kinds: str) -> list[str]:
    return [str(dim) for dim in data.dims if kind(data, dim) in kinds]


def order(data: Data, dim: Hashable) -> list[int]:
    """The places along a dimension, by unit and then by size. A join leaves labels in the order "0", "10", "2"."""
    if dim not in SPELLED or dim not in data.coords:
        return list(range(data.sizes[dim]))

    def rank(label: Any) -> Any:
        numbers = [word for word in str(label).replace(":", " ").split() if re.fullmatch(_NUMBER, word)]
        words = [word for word in str(label).replace(":", " ").split() if word not in numbers]
        return _PLACES.get(label, 0), words, [*map(float, numbers)] or [1.0]

    labels = data[dim].values.tolist()
    return sorted(range(len(labels)), key=lambda k: rank(labels[k]))


def in_order(data: xr.Dataset) -> xr.Dataset:
    return data.isel({dim: order(data, dim) for dim in SPELLED if dim in data.dims})


def shown(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def uses(data: Data, values: Mapping[Any, Any], dim: Hashable) -> bool:
    """Whether a setting means anything to the sampler among some values."""
    return "sampler" not in values or values["sampler"] not in data[dim].attrs.get("unused_by", "").split("; ")


def label(data: Data, values: Mapping[Any, Any], dims: Iterable[Hashable]) -> str:
    """A name for one setting, from the keys among `dims` that vary."""
    varied = [dim for dim in dims if data.sizes[dim] > 1 and uses(data, values, dim)]
    names = {"sampler": "", "study": "", "eta": "η = ", "rho": "ρ = "}
    return ", ".join(names.get(str(dim), f"{dim} = ") + shown(values[dim]) for dim in varied)


def values_at(data: Data, where: Mapping[Hashable, int]) -> dict[Hashable, Any]:
    return {dim: data[dim].values[k] for dim, k in where.items()}


def places(held: xr.DataArray, dim: Hashable) -> list[int]:
    """The places along a dimension at which anything is held."""
    return [k for k, any_there in enumerate(held.any(set(held.dims) - {dim}).values) if any_there]


def groups(
    data: Data, dims: Sequence[Hashable], present: xr.DataArray | None = None
) -> Iterator[tuple[str, dict[Hashable, int]]]:
    """Each combination along `dims` at which anything is `present`, with a label that names what varies."""
    held = None if present is None else present.any(set(present.dims) - set(dims)).transpose(*dims).values
    for index in itertools.product(*(order(data, dim) for dim in dims)):
        if held is None or held[index]:
            where = dict(zip(dims, index, strict=True))
            yield label(data, values_at(data, where), dims), where
