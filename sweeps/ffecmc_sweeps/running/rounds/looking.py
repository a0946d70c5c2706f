"""Analysing one point at the end of a round, just as the results will. This runs on a worker."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ffecmc_analysis.statistics import solids
from ffecmc_analysis.statistics.findings import findings, share_a_mean
from ffecmc_analysis.statistics.verdict import judged
from ffecmc_analysis.structure.bonds import BONDS as BOND_CLOCK
from ffecmc_analysis.structure.bonds import bond_correlation
from ffecmc_analysis.summary import in_components, observables, relaxation, timed
from ffecmc_analysis.two_frames import Clock

from ...store import decisions
from ...store.dataset import of_one_point
from ...store.decisions import Estimate, Look
from ...store.records import latest_record
from ...store.storage import Storage
from ...study.points import Point
from ...study.targets import BONDS, MIXING
from ...study.targets.lengths import SPACING
from . import configurations

Found = Mapping[str, Any]
"""A result of the analysis at one point, as plain values."""
_CLEAR_EXCESS = 8  # of the replicas' scatter over their errors, squared: two replicas have that by chance once in 200
_WATCH_ERROR = 0.2  # about the relative error of a slow order's time, once the run is long enough for it


def _number(value: float) -> float | None:
    """To six digits, since the last ones depend on the machine's FFT."""
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _plain(result: xr.Dataset) -> Found:
    return {str(name): v.values.item() for name, v in result.variables.items() if name in result and v.size == 1}


def _estimate(found: Found, value: float, error: float, steady: float = 1) -> Estimate:
    """`steady` is the share of the error that is not from the scatter between replicas."""
    relative = error / max(abs(value), 1e-9 * error) if error > 0 else math.nan
    return Estimate(
        *(_number(value), _number(relative), _number(relative * steady)),
        *(bool(found["reliable"]), _number(found["more_sweeps"]), "" if found["reliable"] else found["warning"]),
        resolved=bool(found.get("resolved", True)),
    )


def _least_error(found: Found, series: xr.DataArray) -> tuple[float, str]:
    """The share of a mean's error that stays however long the run is, and why."""
    if found["solid_state"] == solids.CRYSTAL:
        share = min(1.0, found["length"] / solids.longest_that_counts(series["slow_order"].item()))
        return math.sqrt(share), "a crystal spends some time in other orientations, which no run of it sees"
    if not share_a_mean(series) and found["excess"] > _CLEAR_EXCESS:
        cause = "each replica keeps its own frozen coordinates, and so its own mean: add replicas"
        return math.sqrt(1 - _CLEAR_EXCESS / found["excess"]), cause
    return 0.0, ""


def _mean(found: Found, series: xr.DataArray, target: float) -> Estimate:
    value = abs(found["mean"]) if isinstance(found["mean"], complex) else found["mean"]
    mean = _estimate(found, value, found["mean_err"], found["excess"] ** -0.5)
    share, cause = _least_error(found, series)
    if mean.more is not None and (least := share * (mean.error or 0)) > target:
        warning = f"the error does not fall below {least:.2g}, since {cause}"
        return dataclasses.replace(mean, reliable=False, more=None, warning=warning)
    return mean


def _time(found: Found, name: str = "tau_int", factor: float = 1) -> Estimate:
    return _estimate(found, factor * found[name], factor * found[f"{name}_err"])


def _ranked(found: Found) -> Estimate:
    return _time(found, "tau_envelope" if found["tau_envelope"] > found["tau_int"] else "tau_int")


def _spacing(found: Sequence[Found], clocks: Mapping[Clock, xr.Dataset], has_origins: bool) -> Estimate:
    """By the slowest of all times. Twice the decay time of an exponential is its τ_int.

    A clock has only to be seen to decay if no length can make it reliable, for want of origins or of close frames.
    """
    times = [_time(one, name, factor) for one in found for name, factor in (("tau_int", 1), ("tau_envelope", 2))]
    if math.isfinite(slow := max(found[0]["slow"], found[0]["refresh"])) and slow:
        times.append(Estimate(slow, _WATCH_ERROR, _WATCH_ERROR, True))
    for clock, result in clocks.items():
        time = _time(_plain(result), clock.time, 2)
        is_faster_than_any_frame = time.value is None and time.more == 0
        if not is_faster_than_any_frame and not found[0]["solid_state"]:
            is_rough = time.value is not None and (not has_origins or time.warning.startswith("frames too far apart"))
            times.append(dataclasses.replace(time, reliable=True) if is_rough else time)
    slowest = max(times, key=lambda time: time.value or 0)
    doubted = [time for time in times if not time.reliable]
    verdict = max(doubted, key=lambda time: math.inf if time.more is None else time.more, default=None)
    spacing = dataclasses.replace(slowest, value=slowest.value and SPACING * slowest.value, more=0)
    if verdict:
        return dataclasses.replace(spacing, reliable=False, more=verdict.more, warning=verdict.warning)
    return spacing


def at_dataset(ds: xr.Dataset, point: Point, look: Look) -> Look:
    """`look` with the estimates that the targets need, from the Dataset of one point."""
    ds, targets = in_components(ds), point.targets
    assert targets is not None
    relaxing = observables(ds, "relaxes") if targets.wants_times else []
    measured = [*(timed(ds) or observables(ds)), *[MIXING] * (MIXING in ds)] if targets.configurations else []
    means = {name: error for name, error in targets.means.items() if name in ds}
    found = {name: _plain(judged(findings(ds[name]))) for name in {*relaxing, *measured, *means}}

    def varying(names: Sequence[str]) -> list[str]:
        """An array may have components that never change."""
        return [name for name in names if not found[name]["constant"]] or list(names)

    look = dataclasses.replace(
        look,
        means={name: _mean(found[name], ds[name], error) for name, error in means.items()},
        times={name: _time(found[name]) for name in varying(relaxing)},
        ranked={name: _ranked(found[name]) for name in varying(relaxing) if targets.prune},
    )
    clocks = relaxation(ds) if measured else {}
    if BONDS in targets.errors:
        bonds = clocks[BOND_CLOCK] if clocks else bond_correlation(ds["positions"])
        look = dataclasses.replace(look, bonds=_time(_plain(bonds), BONDS))
    if measured:
        spacing = _spacing([found[name] for name in varying(measured)], clocks, bool(point.settings.record_every))
        look = dataclasses.replace(look, spacing=spacing)
    return look


def at_point(storage: Storage, replicas: Sequence[Point], running: int, keys: Sequence[str]) -> Look:
    """`replicas` are all that the store has of it, of which the study runs the first few. `keys` are its dimensions."""
    point = replicas[0]
    assert point.targets is not None
    records = [latest_record(storage, replica) for replica in replicas]
    lengths = [record.samples if record else 0 for record in records]
    is_precise = not point.precision or all(record and record.has_run(point) for record in records[:running])
    look = Look(lengths[:running], lengths[running:], decisions.digest(records), is_precise=is_precise)
    ds = of_one_point(storage, replicas, records, keys)
    ds = ds.drop_vars([name for name in point.settings.observables if name not in point.observables])
    look = at_dataset(ds, point, look)
    return configurations.with_choice(look, point, records) if point.targets.configurations else look
