"""How well a replica's times are known, from the rows that it has so far."""

import math
from collections.abc import Mapping

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.samplers import refreshes
from ffecmc_core.settings.parameters import Values
from ffecmc_core.stages.solids import Solid

from ..store import watch
from ..store.series import WATCH, Appender
from ..study.costs import LONG_ENOUGH
from ..study.points import Point
from ..study.separation import WITNESS, separation

# Samples, and values, that a check looks at, so that memory stays bounded.
_MOST_CHECKED, _MOST_VALUES = 2**20, 2**24


def next_check(samples: int) -> int:
    """The least sample count from `samples` on at which the precision is checked: 512, and 1/8 more each time."""
    count = 512
    while count < samples:
        count += count // 8
    return count


def of_values(values: Array, about_zero: bool = False) -> float:
    """The relative error of τ_int that one series is taken to have reached; infinite while it is too short.

    A run that stopped as soon as its error looked small would favour stretches with a short τ_int. So this is the error
    that the formula gives for the first three quarters; the whole series only has to stay within 1.5 times that.
    """
    from ffecmc_analysis.statistics.estimator import times

    if not (early := times([values[: 3 * len(values) // 4]], about_zero)).long_enough:
        return math.inf
    if not (whole := times([values], about_zero)).long_enough:
        return math.inf
    return max(early.formula_err / early.tau_int, whole.tau_int_err / whole.tau_int / 1.5)


def solid_state(point: Point, series: Mapping[str, Appender], looks: int) -> Solid:
    """Once the watch has had enough `looks` to tell. Near melting it counts as none, since it may yet turn."""
    state = watch.solid_state([(point, series[WATCH].read(1, looks))]) if looks >= LONG_ENOUGH else Solid.NO
    return Solid.NO if state == Solid.NEAR_MELTING else state


def _of_series(point: Point, name: str, series: Appender, samples: int, is_crystal: bool) -> float:
    from ffecmc_analysis.statistics.estimator import less_the_bias_of_a_rectangle, varies

    observable = point.settings.observable(name)
    most = min(_MOST_CHECKED, max(512, _MOST_VALUES // math.prod(observable.shape)))
    rows = series.read(math.ceil(samples / most), samples)
    if name == "psi6" and not point.parameters.model.box.is_square:
        [rows] = less_the_bias_of_a_rectangle([rows])
    components = (x for x in rows.reshape(len(rows), -1).T if varies(x))
    about_zero = observable.about_zero and not is_crystal
    return max((of_values(x, about_zero) for x in components), default=math.inf)


def has_separated(point: Point, series: Mapping[str, Appender], samples: int) -> bool:
    """Into two phases. Such a point is flagged, and its times would never be reached."""
    stride = math.ceil(samples / _MOST_CHECKED)
    return point.parameters.model.pairs.may_separate and separation(series[WITNESS].read(stride, samples)) > 1


def of_observables(point: Point, series: Mapping[str, Appender], samples: int, is_crystal: bool) -> float:
    """The largest relative error of τ_int among those that relax, and among the components of an array that vary."""
    stationary = {name: o for name, o in point.measured.items() if o.stationary and not o.separation}
    names = [name for name, o in stationary.items() if o.relaxes] or [*stationary] or [WITNESS]
    return max(_of_series(point, name, series[name], samples, is_crystal) for name in names)


def slow_order_has_relaxed(
    point: Point, series: Mapping[str, Appender], samples: int, stride: int, looks: int, is_crystal: bool
) -> bool:
    """The watch has had `looks`, `stride` samples apart; an order that the study measures counts too."""
    from ffecmc_analysis.statistics.estimator import length_needed

    thinning = math.ceil(samples / _MOST_CHECKED)
    orders = [(thinning, series[name].read(thinning, samples)) for name in watch.measured_orders(point, point.measured)]
    orders += [(stride, series[WATCH].read(1, looks))] if stride else []
    return all(
        len(order) * step * point.sample_every >= length_needed(watch.slow_time(point, step, [order], is_crystal), 1)
        for step, order in orders
    )


def has_enough_refreshes(point: Point, values: Values, samples: int) -> bool:
    """Also if they never come: no length would help, and the result is flagged."""
    from ffecmc_analysis.statistics.estimator import length_needed

    needed = length_needed(refreshes.needed(point.parameters, values).sweeps, 1)
    return samples * point.sample_every >= needed or math.isinf(needed)


def of_tau_alpha(point: Point, series: Mapping[str, Appender], samples: int) -> float:
    """The relative error of τ_α; 0 unless the study asks for it, by repeated blocks of logarithmic frames."""
    if not (point.frames and point.settings.frames_per_decade and point.samples_per_frame and "images" in series):
        return 0
    import xarray as xr

    from ffecmc_analysis.displacements import scattering
    from ffecmc_analysis.structure.pairs import structure_peak

    p, count, dims = point.parameters, point.frames.frames_in(samples), ("frame", "disk", "axis")
    stride, places = math.ceil(count * p.N * p.dimension / _MOST_VALUES), []
    for positions, images in zip(series["positions"].pieces(count), series["images"].pieces(count), strict=True):
        unwrapped = positions + p.sides * images
        places.append((unwrapped - unwrapped.mean(axis=1, keepdims=True))[:, ::stride].copy())
    box = {"L": p.L, "sides": ("axis", p.sides)}
    q = structure_peak(xr.DataArray(series["positions"].read(1 + count // 8, count), box, dims))
    times = [point.frames.samples_at(k) for k in range(count)]
    found = scattering(xr.DataArray(np.concatenate(places), {"frame_time": ("frame", times)}, dims), q)
    if found["warning"].item().endswith("in a new store"):  # no length would help
        return 0
    return float(found["tau_alpha_err"] / found["tau_alpha"]) if found["reliable"] else math.inf
