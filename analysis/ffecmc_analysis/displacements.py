"""How far particles get in a time, from unwrapped frames less their centre of mass: the clock of a glass."""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .points import describe, map_points, read, require, sides_if_known
from .statistics.estimator import Array
from .statistics.lags import Curve, Lagged, decay, lags_of, pairs_at
from .statistics.peaks import Peak, averaged_wave
from .statistics.verdict import SEPARATED, warn
from .statistics.wrapping import WrappingCheck
from .structure.pairs import peak_of

_CORE = ("replica", "frame", "disk", "axis")
_MOST_VALUES, _AT_ONCE = 2**25, 2**21  # that are kept of a replica, and read at a time
_SOLID = "solid: its particles keep their places, so no length of run gives τ_α"
_USE_UNWRAPPED = "use `unwrapped_positions`, which equal disks and rods have if the study sets frames_per_decade"


class _Path(NamedTuple):
    times: Array
    places: Array
    """(frame, particle, axis). Of a long run of many particles only every k-th is kept."""


def _chosen(positions: xr.DataArray, particles: Any) -> xr.Variable:
    """A mask along `disk`, and perhaps along the points and replicas."""
    if particles is None:
        return xr.Variable("disk", np.ones(positions.sizes["disk"], bool))
    mask = particles.variable if isinstance(particles, xr.DataArray) else xr.Variable("disk", np.ravel(particles))
    fits = all(size == positions.sizes.get(dim) and dim not in ("frame", "axis") for dim, size in mask.sizes.items())
    if mask.dtype != bool or "disk" not in mask.dims or not fits:
        raise ValueError(
            "particles must be true or false for each `disk`, such as positions.particle_diameters.isel(frame=0) > 1"
        )
    return mask


def _require_unwrapped(positions: xr.DataArray) -> None:
    require(positions, *_CORE[1:])
    if positions.name == "positions":
        raise ValueError(
            f"`positions` jump at the sides of the box: {_USE_UNWRAPPED}. If you have unwrapped them, rename them"
        )
    if "frame_time" not in positions.coords:
        raise ValueError(
            f"the frames must be unwrapped and have their times, as the coordinate 'frame_time': {_USE_UNWRAPPED}"
        )


def _path(replica: xr.DataArray, chosen: Array, may_be_wrapped: bool) -> _Path:
    times = read(replica["frame_time"].variable, {}, ["frame"])
    stride, batch = (
        max(1, math.ceil(replica.size * chosen.mean() / _MOST_VALUES)),
        max(1, _AT_ONCE * len(times) // max(1, replica.size)),
    )
    places, known, check = [], [], WrappingCheck(sides_if_known(replica))
    for first in range(0, len(times), batch):
        block = read(replica.variable.isel(frame=slice(first, first + batch)), {}, _CORE[1:])
        there: Any = ~np.isnan(block).any(axis=2)
        known.append(there.any(axis=1))
        if len(block := block[known[-1]][:, there.any(axis=0)]):
            if "N" in replica.coords and replica["N"].size == 1 and block.shape[1] != replica["N"].item():
                raise ValueError(
                    f"the centre of mass needs all {replica['N'].item()} particles, and the frames have "
                    f"{block.shape[1]}: choose some with the argument `particles` instead"
                )
            if may_be_wrapped:
                check.add(block)
            kept = np.flatnonzero(chosen[there.any(axis=0)])[::stride]
            places.append(block[:, kept] - block.mean(axis=1, keepdims=True))
    if not places or not places[0].size:
        return _Path(times[:0], np.empty((0, 0, 0)))
    if len({block.shape[1] for block in places}) > 1 or any(np.isnan(block).any() for block in places):
        raise ValueError("each frame must have the same particles")
    if not (np.diff(times := times[np.concatenate(known)]) > 0).all():
        raise ValueError("the frames are shuffled, repeated, or joined along 'frame' instead of 'replica'")
    if check.wrapped:
        raise ValueError(f"these frames are wrapped, since particles jump from side to side of a box: {_USE_UNWRAPPED}")
    return _Path(times, np.concatenate(places))


def _measured_sweep(point: xr.DataArray) -> float:
    """In the sweeps that a study sets."""
    if "sample_spacing" not in point.coords or "sample_every" not in point.coords:
        return 1.0
    ratios = np.ravel(point["sample_spacing"].variable / point["sample_every"].variable)
    return float(ratios[ratios > 0].mean()) if (ratios > 0).any() else 1.0


def _curve(
    point: xr.DataArray, chosen: xr.Variable, of_squares: Callable[[Array], Array], *, may_be_wrapped: bool
) -> Curve:
    """A function of the squared displacement, averaged over the particles, for pairs of frames at each lag."""
    replicas = [point.isel(replica=k, missing_dims="ignore") for k in range(point.sizes.get("replica", 1))]
    lags = lags_of(read(replicas[0]["frame_time"].variable, {}, ["frame"]))
    found: list[list[Lagged]] = [[] for _ in lags]
    for k, replica in enumerate(replicas):
        times, places = _path(replica, read(chosen, {"replica": k}, ["disk"]), may_be_wrapped)
        for lag, replicas_at_lag in zip(lags, found, strict=True):
            early, late = pairs_at(times, lag)
            if len(early):
                steps = (places[b] - places[a] for a, b in zip(early, late, strict=True))
                values = [of_squares(np.einsum("ij,ij->i", step, step)).mean() for step in steps]
                replicas_at_lag.append(Lagged(times[early], np.array(values)))
            else:
                replicas_at_lag.append(Lagged(np.empty(0), np.empty(0)))
    kept = [k for k, at_lag in enumerate(found) if any(len(one.values) for one in at_lag)]
    return Curve(lags[kept], [found[k] for k in kept])


def _gathered(positions: xr.DataArray, one: Callable[[dict[Hashable, int]], Mapping[str, Any]]) -> xr.Dataset:
    """`map_points` for curves of unlike lengths."""
    dims = [dim for dim in positions.dims if dim not in _CORE]
    rows = [one(dict(zip(dims, index, strict=True))) for index in np.ndindex(*(positions.sizes[dim] for dim in dims))]
    longest, waiting = max((len(row["time"]) for row in rows), default=0), iter(rows)

    def padded(value: Any) -> Any:
        return np.pad(value, (0, longest - len(value)), constant_values=np.nan) if np.ndim(value) else value

    result = map_points(positions, _CORE, lambda _: {k: padded(v) for k, v in next(waiting).items()}, "lag")
    return describe(result, time=("time", positions["frame_time"].attrs.get("units", "sweeps"))).set_coords("time")


def displacement_curves(positions: xr.DataArray, particles: Any) -> xr.Dataset:
    """`mean_square_displacement` of `unwrapped_positions`."""
    _require_unwrapped(positions)
    chosen = _chosen(positions, particles)

    def one(where: dict[Hashable, int]) -> dict[str, Array]:
        point, some = positions.isel(where), chosen.isel(where, missing_dims="ignore")
        curve = _curve(point, some, lambda squares: squares, may_be_wrapped=True)
        return {"time": curve.lags * _measured_sweep(point), "msd": curve.means, "msd_err": curve.errors}

    return describe(_gathered(positions, one), msd=("mean-square displacement", "diameter^2"))


def scattering(
    positions: xr.DataArray, q: float | None = None, particles: Any = None, *, may_be_wrapped: bool = False
) -> xr.Dataset:
    """`self_scattering`, with a `warning` and `q_is_doubtful` for each point in place of Python's warnings.

    A store's own frames are known to be unwrapped, so frames are tested for that only if they `may_be_wrapped`.
    """
    _require_unwrapped(positions)
    if q is not None and not 0 < q < math.inf:
        raise ValueError(f"q must be a positive number, not {q!r}")
    chosen, peaks = _chosen(positions, particles), dict[tuple[int, ...], Peak]()
    of_model = positions["L"].dims if "L" in positions.coords else ()
    level = 1e-3 / max(1, positions.size // max(1, math.prod(positions.sizes.get(dim, 1) for dim in _CORE)))

    def one(where: dict[Hashable, int]) -> dict[str, Any]:
        point, model = positions.isel(where), tuple(where[dim] for dim in of_model if dim in where)
        if model not in peaks or math.isnan(peaks[model].q):  # once for each model, so that its samplers compare
            peaks[model] = Peak(q, True) if q else peak_of(point)
        (wave, is_clear), scale = peaks[model], _measured_sweep(point)
        some = chosen.isel(where, missing_dims="ignore")
        curve = _curve(
            point,
            some,
            lambda squares: averaged_wave(wave * np.sqrt(squares), point.sizes["axis"]),
            may_be_wrapped=may_be_wrapped,
        )
        found = decay(curve, level)
        if "solid" in point.coords and (point["solid"] > 0).any():
            found = found._replace(reliable=False, more=math.nan, warning=_SOLID)
        if "separation" in point.coords and (point["separation"] > 1).any():
            found = found._replace(reliable=False, more=math.nan, warning=SEPARATED)
        return {
            **{"time": curve.lags * scale, "f_s": curve.means, "f_s_err": curve.errors},
            **{"q": wave if len(curve.lags) else math.nan, "replicas": len(curve.lags) and len(curve.rows[0])},
            **{"tau_alpha": found.time * scale, "tau_alpha_err": found.error * scale},
            **{"reliable": found.reliable, "more_sweeps": found.more, "warning": found.warning},
            "q_is_doubtful": bool(len(curve.lags)) and not is_clear,
        }

    result = _gathered(positions, one)
    result["warning"] = result["warning"].astype(object)
    return describe(
        result,
        f_s=("self-scattering function F_s(q, t)", "1"),
        q=("wave number", "diameter^-1"),
        tau_alpha=("structural relaxation time τ_α", result["time"].attrs["units"]),
        reliable=("whether τ_α and its error can be trusted", "1"),
        more_sweeps=("further length that each replica needs", "sweeps"),
        warning=("doubts about τ_α", "1"),
    )


def self_scattering(positions: xr.DataArray, q: float | None = None, *, particles: Any = None) -> xr.Dataset:
    """`f_s`, the self-scattering function along `lag`, and `tau_alpha`, the `time` at which it falls to 1/e.

    It takes `unwrapped_positions`, pools the replicas, and averages over the directions of the wave vector. By default
    `q` is at the main peak of S(q), and a warning says if that is lost in the noise. `particles` is a mask along `disk`
    of those to average over, such as `ds.particle_species.isel(frame=0) == 1`.
    Where `reliable` is false, a warning says why, and `more_sweeps` how much is missing.

    >>> self_scattering(ds.unwrapped_positions).tau_alpha  # doctest: +SKIP
    """
    warn(result := scattering(positions, q, particles, may_be_wrapped=True))
    if doubtful := int(result["q_is_doubtful"].sum()):
        warnings.warn(
            f"S(q) has no clear peak at {doubtful} point(s), so the default q is only a rough choice there; give q",
            stacklevel=2,
        )
    return result.drop_vars(["warning", "replicas", "q_is_doubtful"])
