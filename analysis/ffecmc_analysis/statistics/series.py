"""From a labelled series, after whatever xarray has done to it, to evenly spaced rows and the time between them.

A sweep numbers its samples and frames. The numbers follow every selection, so they tell how the values are spaced.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..points import map_points, read, require
from .estimator import Array, varies

_NAMES = {
    "sample": ("sample_number", "sample_spacing", "sample_every"),
    "frame": ("frame_number", "frame_spacing", "record_every"),
}
"""The coordinates that number the values, and that give their spacing: as measured, and as the study set it."""
_ALIKE = 1.1  # replicas whose spacings are within this factor are pooled as they are

Coordinates = Mapping[str, Array]


class Runs(NamedTuple):
    """The replicas of one point, without their padding."""

    rows: list[Array]
    step: float
    """The time between two values of a row, in the clock's `units`; NaN if it is not known."""
    sweeps: float
    """The same in the sweeps that a study file counts; NaN for data that is not from a sweep."""
    twins: bool = False
    """Whether two rows are the same run, which would shrink the errors."""
    places: Sequence[int] = ()
    """Where each row stood along `replica`."""


def time_dimension(series: xr.DataArray) -> str:
    require(series)
    for dim in ("sample", "frame", "sample_number", "frame_number"):  # `unstack` names it after its index
        if dim in series.dims:
            return dim
    raise ValueError(f"{series.name or 'the data'} has no dimension 'sample' or 'frame'; it has {series.dims}")


def as_samples(coords: Mapping[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """The coordinates of frames, for a series along `sample` that has one value for each."""
    names: dict[Hashable, Hashable] = {"frame": "sample", **dict(zip(_NAMES["frame"], _NAMES["sample"], strict=True))}
    return {
        names.get(name, name): xr.Variable([names.get(dim, dim) for dim in v.dims], v.values, v.attrs)
        for name, v in coords.items()
        if name not in names.values()
    }


def stride(numbers: Array, what: str = "sample") -> float:
    """The one step between numbers, negative if they run backward."""
    steps = np.diff(numbers)
    if not len(steps):
        return 1.0
    step = float(steps[len(steps) // 2])
    wrong = ~(np.abs(steps - step) <= 1e-6 * abs(step)) | (step == 0)
    if len(steps) > 2:  # `coarsen` may leave a short block at either end
        wrong[[0, -1]] &= ~((steps[[0, -1]] * step > 0) & (np.abs(steps[[0, -1]]) < abs(step)))
    if not wrong.any():
        return step
    if np.isnan(steps).any():
        cause = "have no numbers, as after arithmetic between selections that are spaced differently"
    elif (steps > 0).all() or (steps < 0).all():
        k = int(wrong.argmax())
        cause = f"are unevenly spaced, or have a gap: after {numbers[k]:.10g} comes {numbers[k + 1]:.10g}"
    else:
        cause = f"are shuffled, repeated, or joined from several runs along {what!r} instead of 'replica'"
    raise ValueError(f"the time between {what}s is not known: they {cause}. Select a slice, with or without a step")


def _one_value(values: Array, what: str) -> float:
    """Of a coordinate within a replica. `concat` along the time may have spread it."""
    values = values[np.isfinite(values)]
    if len(values) and values.max() > _ALIKE * values.min():
        raise ValueError(f"{what} changes from {values.min():.4g} to {values.max():.4g} within one series")
    return float(values[0]) if len(values) else math.nan


def _step(stride: float, spacing: float, every: float) -> float:
    """Whoever thins a series may have corrected its spacing by hand; that must not count twice."""
    if stride == 1 or math.isnan(every):
        return stride * spacing
    left = min(stride, 1, key=lambda left: abs(math.log(left * spacing / (stride * every))))
    if not 2 / 3 < left * spacing / (stride * every) < 3 / 2:
        raise ValueError(
            f"the spacing was changed from {every:g} to {spacing:g} and the series thinned by {stride:g}, so it is "
            "not known whether one allows for the other: leave the spacing as it is, and convert the results"
        )
    return left * spacing


def _has_twins(rows: list[Array]) -> bool:
    beginnings = [row[:64].tobytes() for row in rows if len(np.unique(row[:64])) >= 8]
    return len(set(beginnings)) < len(beginnings)


class Clock:
    """How a series keeps its time."""

    def __init__(self, series: xr.DataArray, timed: bool = True) -> None:
        """Unless it is `timed`, the values must be evenly spaced, but the spacing need not be known."""
        self.dim = time_dimension(series)
        self.core = "replica", self.dim
        """The dimensions within a point."""
        along = {name for name, coordinate in series.coords.items() if self.dim in coordinate.dims}
        # Frames are frames also if their dimension was renamed.
        self.kind = "frame" if "frame_number" in along else self.dim.removesuffix("_number")
        self.number, self.spacing, self.every = _NAMES[self.kind]
        self.numbered, self.timed = self.number in along, timed
        self.names = [self.number if self.numbered else self.dim, self.spacing, self.every, "run_length"]
        """The coordinates that `runs` reads."""
        known = [series[name] for name in (self.spacing, self.every) if name in series.coords]
        self.units = str(known[0].attrs.get("units", "sweeps")) if known else "samples"
        self._unit = math.nan if known else 1.0
        self.has_slow_order = series[self.number].attrs.get("has_slow_order") if self.numbered else None
        """Whether any point of its sweep has one; None for data that is not from a sweep."""
        if timed and "frame_time" in along and known and known[0].isnull().all() and series["frame_time"].size:
            raise ValueError("the frames are spaced logarithmically, and a correlation time needs an even spacing")
        stripped = set(series.coords) <= {*series.xindexes, self.number}  # on purpose, to count in samples
        if timed and self.has_slow_order is not None and not known and not stripped:
            raise ValueError(
                f"the series has lost its {self.spacing}, as it does in arithmetic between points with unlike "
                "spacings. If they were alike, give it back with assign_coords"
            )

    def _labels(self, labels: Array | None, spacing: float, n: int) -> Array:
        """The numbers of a series that has none. Labels of the user's own can only show that it is not what it was."""
        if labels is not None and labels.dtype.kind in "iuf":
            step = abs(stride(labels.astype(float), self.kind))
            if self.timed and step > 1 and abs(step / spacing - 1) > _ALIKE - 1:
                raise ValueError(
                    f"{self.dim} steps by {step:g}, but {self.spacing} is {spacing:g}: correct that, "
                    f"or give the values' numbers before any thinning as the coordinate {self.number}"
                )
        return np.arange(n)

    def _row(self, values: Array, coords: Coordinates) -> tuple[Array, float, float]:
        """One replica: its values, and the time between them as `Runs` has it."""
        spacing, every = (_one_value(coords.get(name, np.empty(0)), name) for name in (self.spacing, self.every))
        numbers = coords[self.number] if self.numbered else self._labels(coords.get(self.dim), spacing, len(values))
        valid = np.isfinite(values)
        if self.numbered and "run_length" in coords and self.every in coords:
            # Past the end of a run, sums and comparisons turn the NaN into a constant that was never measured.
            past = valid & ~((numbers + 1) * every <= coords["run_length"] * (1 + 1e-9))
            if past.any() and not varies(values[past][past.sum() // 2 :]):
                valid &= ~past
        if not valid.any():
            return values[:0], math.nan, math.nan
        if self.timed and not self.numbered and every > 0:  # as after `groupby`; only a whole run tells its spacing
            whole = _one_value(coords.get("run_length", np.empty(0)), "run_length")
            if not any(whole / _ALIKE < valid.sum() * one < whole * _ALIKE for one in (every, spacing)):
                raise ValueError(
                    f"the series has lost its {self.number}, so it is not known how it was thinned: keep that "
                    f"coordinate, as `coarsen` does, or drop {self.every} and set {self.spacing} yourself"
                )
        step = stride(numbers[valid], self.kind)
        values, step = values[valid][:: 1 if step > 0 else -1], abs(step)
        if math.isnan(spacing) and math.isnan(every):
            return values, step * self._unit, math.nan
        if not spacing > 0:  # as in a run of so few samples that it saw no event
            if not every > 0:
                raise ValueError(f"{self.spacing} must be positive, not {spacing:g}")
            spacing = every
        return values, _step(step, spacing, every) if self.timed else step * spacing, step * every

    def runs(self, values: Array, coords: Coordinates) -> Runs:
        """From the values of a point and its coordinates, all with the axes (replica, time), or 1 for either."""
        values = values.astype(complex if np.iscomplexobj(values) else float, copy=False)
        found = [
            self._row(row, {name: array[k % len(array)] for name, array in coords.items()})
            for k, row in enumerate(values)
        ]
        places = [k for k, one in enumerate(found) if len(one[0])]
        if not (found := [found[k] for k in places]):
            return Runs([], math.nan, math.nan)
        rows, steps, sweeps = [one[0] for one in found], *np.transpose([one[1:] for one in found])
        twins = _has_twins(rows)
        if np.isnan(steps).any() and (self.timed or not np.isnan(steps).all()):
            raise ValueError(f"{self.spacing} is NaN for a replica that has values")
        # Replicas that were sampled alike are pooled as they are, even if a small box counts unlike events in them.
        if steps.max() > (1.5 if np.ptp(sweeps) == 0 else _ALIKE) * steps.min():
            # Taking the nearest values interpolates the autocovariance, so any ratio of spacings will do.
            ratios = steps.max() / steps
            rows = [x[np.rint(np.arange(0, len(x) - 0.51, r)).astype(int)] for x, r in zip(rows, ratios, strict=True)]
            steps, sweeps = steps * ratios, sweeps * ratios
        return Runs(rows, float(steps.mean()), float(sweeps.mean()), twins, places)


def coordinates_reader(
    series: xr.DataArray, clock: Clock, more: Sequence[str] = ()
) -> Callable[[dict[Hashable, int]], Coordinates]:
    """A function that reads what `Clock.runs` needs at a point, and `more` of its coordinates, by replica."""
    variables = {name: series[name].variable for name in (*clock.names, *more) if name in series.coords}
    variables = {name: variable.compute() if variable.chunks else variable for name, variable in variables.items()}
    return lambda where: {name: read(variable, where, clock.core) for name, variable in variables.items()}


def map_runs(
    series: xr.DataArray,
    clock: Clock,
    function: Callable[[Runs, Coordinates], Mapping[str, Any]],
    new: str | None = None,
    more: Sequence[str] = (),
) -> xr.Dataset:
    """`map_points` for a function of each point's runs, and of `more` of its coordinates, by replica."""
    coordinates_at = coordinates_reader(series, clock, more)

    def one(where: dict[Hashable, int]) -> Mapping[str, Any]:
        coords = coordinates_at(where)
        return function(clock.runs(read(series.variable, where, clock.core), coords), coords)

    return map_points(series, clock.core, one, new)
