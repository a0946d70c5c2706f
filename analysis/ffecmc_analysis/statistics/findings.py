"""All that one reading of a series tells: its times, its mean, and the evidence on which `verdict` judges them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from . import estimator, solids, stationarity
from .estimator import Array, Times
from .series import Clock, Coordinates, Runs, map_runs

TIMES = ("tau_int", "tau_1e", "tau_envelope")
WITH_UNITS = (*TIMES, *(f"{time}_err" for time in TIMES), "window")
EVIDENCE = (
    *("slow_tau", "slow_length", "slow_order", "solid", "refresh_time", "separation"),
    *("warmup_length", "warmup_settled", "ordered_start", "replicas_share_mean", "box", "pruned"),
)
"""The coordinates by which a series is judged."""
SIDES = {"ordered": 1, "disordered": 0}
"""The two kinds of start, with their values of the coordinate `ordered_start`."""


def about_zero(series: xr.DataArray) -> bool:
    """Whether a complex series has the mean zero by symmetry."""
    return series.dtype.kind == "c" and bool(series.attrs.get("about_zero", series.name == "psi6"))


def in_its_box(series: xr.DataArray, rows: list[Array], coords: Coordinates) -> tuple[list[Array], bool]:
    """The rows of a point as they are correlated, and whether about zero. `coords` may have `box` and `solid`."""
    if solids.CRYSTAL in _known(coords, "solid"):  # it has one orientation, which no symmetry averages out
        return rows, False
    sides_differ = not set(np.ravel(coords.get("box", ()))) <= {"square", "cube"}
    is_psi6 = series.name == "psi6" and about_zero(series)
    return estimator.less_the_bias_of_a_rectangle(rows) if is_psi6 and sides_differ else rows, about_zero(series)


def share_a_mean(series: xr.DataArray) -> bool:
    """The coordinate says it too, since its attributes outlive arithmetic."""
    fallback = series["replica"].attrs.get("replicas_share_mean", 1) if "replica" in series.coords else 1
    return bool(series.attrs.get("replicas_share_mean", fallback))


def _known(coords: Coordinates, name: str) -> Array:
    values = np.asarray(coords.get(name, ()), float)
    known: Array = values[~np.isnan(values)]
    return known


def _slow_order(runs: Runs, coords: Coordinates, expected: bool) -> tuple[float, float]:
    """The slow order's time and the length over which it is known, in sweeps: 0 without one, NaN if unknown."""
    if "slow_tau" not in coords:
        return (math.nan if expected else 0.0), 0.0
    if not len(tau := _known(coords, "slow_tau")) or (tau.max() > 0 and math.isnan(runs.sweeps)):
        return math.nan, 0.0
    return float(tau.max()), float(_known(coords, "slow_length").max(initial=0))


def _warmup_p_value(coords: Coordinates, replicas: int, length: float, chance: float) -> float:
    """The chance that so many warm-ups still drifted. Production that is longer than they were is the better test."""
    unsettled = min(replicas, int((_known(coords, "warmup_settled") == 0).sum()))
    if not unsettled:
        return math.nan
    if length >= _known(coords, "warmup_length").max(initial=0):
        return 1.0
    return float(special.bdtrc(unsettled - 1, replicas, chance))


def _estimates(rows: list[Array], zero: bool, reach: float) -> tuple[Times, dict[str, Any]]:
    """The times and the mean. A slow order or refresh adds a tail to ρ, which may be too weak to open the window."""
    times = estimator.times(rows, zero)
    noise = stationarity.noise(rows, times, zero)
    if 2 * reach > times.window:
        wide = estimator.times(rows, zero, reach)
        if wide.tau_int > times.tau_int:
            noise = stationarity.noise(rows, wide, zero)
        if wide.tau_int - times.tau_int > 2 * wide.tau_int_err:
            times = wide
    n, spread = sum(map(len, rows)), noise[0]
    if len(rows) > 1 and (between_replicas := stationarity.scatter(rows)) > spread:
        spread = between_replicas
    return times, {
        "mean": sum(x.sum() for x in rows) / n if n else math.nan,
        "mean_err": math.sqrt(spread / n) if n else math.nan,
        "excess": spread / noise[0] if noise[0] > 0 else 1.0,
    }


def _sides(runs: Runs, coords: Coordinates, zero: bool) -> dict[str, Any]:
    """The mean and its error for each kind of start, if the replicas have both; for a complex series, of its size."""
    kinds = np.asarray(coords.get("ordered_start", [[math.nan]]), float)[:, 0]
    groups = {
        side: [x for x, k in zip(runs.rows, runs.places, strict=True) if kinds[k % len(kinds)] == kind]
        for side, kind in SIDES.items()
    }
    found: dict[str, Any] = {}
    for side, rows in groups.items():
        mean = _estimates(rows, zero, 0)[1] if all(groups.values()) else {"mean": math.nan, "mean_err": math.nan}
        value = abs(mean["mean"]) if np.iscomplexobj(mean["mean"]) else mean["mean"]
        found |= {side: value, f"{side}_err": mean["mean_err"]}
    return found


def examiner(series: xr.DataArray, clock: Clock) -> Callable[[Runs, Coordinates], dict[str, Any]]:
    """The function that gives the findings of one point, from its runs and its `EVIDENCE`."""
    share_mean = share_a_mean(series)
    chance = series["warmup_settled"].attrs.get("chance", 0.01) if "warmup_settled" in series.coords else 1

    def one(runs: Runs, coords: Coordinates) -> dict[str, Any]:
        rows, (slow_tau, slow_length) = runs.rows, _slow_order(runs, coords, bool(clock.has_slow_order))
        unit = next((unit for unit in (runs.sweeps, runs.step) if unit > 0), 1.0)
        length, refresh = unit * sum(map(len, rows)), _known(coords, "refresh_time").max(initial=0)
        slowest = max(refresh, slow_tau if slow_tau > 0 else 0)
        reach = min(slowest, length) / runs.sweeps if runs.sweeps > 0 else 0
        (correlated, zero), solid = in_its_box(series, rows, coords), _known(coords, "solid").max(initial=0)
        times, mean = _estimates(correlated, zero, reach)
        if solid == solids.CRYSTAL and runs.sweeps > 0:
            longest = solids.longest_that_counts(_known(coords, "slow_order").min(initial=1))
            mean["mean_err"] *= math.sqrt(max(1, length / longest))
        if correlated is not rows and correlated:
            mean["mean"] = np.concatenate(rows).mean()
        alike = share_mean and bool(_known(coords, "replicas_share_mean").all())  # stores side by side may differ
        # With a window that is too wide for the run, no difference between replicas would be significant.
        has_room = length >= estimator.length_needed(slowest, len(rows))
        drift, apart = stationarity.p_values(rows, alike, reach if has_room else 0)
        return mean | {
            **_sides(runs, coords, zero),
            **{name: getattr(times, name) * runs.step for name in WITH_UNITS},
            "samples": times.samples,
            "resolved": estimator.resolved(times),
            "constant": times.samples >= 8 and not any(map(estimator.varies, rows)),
            "replicas": len(rows),
            "twins": runs.twins,
            "step": unit,
            "length": length,
            "needed": 0.0 if times.long_enough else unit * times.needed,
            "tau": unit * times.tau_int,
            "separated": _known(coords, "separation").max(initial=0) > 1,
            "solid_state": solid,
            "was_pruned": _known(coords, "pruned").max(initial=0) > 0,
            "slow": slow_tau,
            "slow_lost": "slow_tau" not in coords or math.isnan(runs.sweeps),
            "slow_needed": estimator.length_needed(slow_tau, len(rows)),
            "slow_seen": min(length, slow_length),
            "refresh": refresh,
            "refresh_needed": estimator.length_needed(refresh, len(rows)),
            "warmup": _known(coords, "warmup_length").max(initial=0),
            "drift_p_value": drift,
            "replicas_p_value": apart,
            "warmup_p_value": _warmup_p_value(coords, len(rows), length / max(1, len(rows)), chance),
        }

    return one


def with_units(found: xr.Dataset, series: xr.DataArray, clock: Clock) -> xr.Dataset:
    """The attribute `units` is that of the times, and `length_units` that of the lengths."""
    lengths = "sweeps" if clock.every in series.coords else clock.units
    return found.assign(own_data=clock.has_slow_order is None).assign_attrs(units=clock.units, length_units=lengths)


def findings(series: xr.DataArray, timed: bool = True) -> xr.Dataset:
    """For each point."""
    clock = Clock(series, timed)
    return with_units(map_runs(series, clock, examiner(series, clock), more=EVIDENCE), series, clock)
