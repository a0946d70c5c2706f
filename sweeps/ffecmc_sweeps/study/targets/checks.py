"""Refusing a target that the study's observables, sizes or frames cannot serve."""

from collections.abc import Mapping, Sequence
from typing import Any

from ffecmc_core import OBSERVABLES
from ffecmc_core.settings import spelling

from ..points import Point
from ..settings import Settings
from . import BONDS, TAU, Targets, Z

_FEWEST_FROZEN = 4


def _name_of_error(key: str, observables: Sequence[str]) -> str:
    names = {name.lower(): name for name in observables}
    if key in (TAU, Z, BONDS) and key in names:
        raise ValueError(f"{key!r} is also the name of one of your observables, so it is not known which is meant")
    if key in (TAU, Z, BONDS) or key in names:
        return names.get(key, key)
    if key in OBSERVABLES:
        raise ValueError(f"{key!r} is not measured: add it to `observables`")
    raise ValueError(f"unknown key {key!r}; {spelling.suggestion(key, [TAU, Z, BONDS, *observables])}")


def read(given: Mapping[str, Any], observables: Sequence[str]) -> Targets | None:
    """From a study's checked keys; None if it has no target."""
    table = given["precision"] if isinstance(given.get("precision"), dict) else {}
    with spelling.key("run.precision"):
        errors = {_name_of_error(key, observables): error for key, error in sorted(table.items())}
    targets = Targets(errors, given.get("configurations", 0), given.get("prune", False))
    return targets if targets.keys else None


def _check_mean(name: str, settings: Settings) -> None:
    observable = settings.observable(name)
    if not observable.stationary:
        raise ValueError(f"{name!r} has no mean")
    if observable.about_zero:
        raise ValueError(f"the mean of {name!r} is zero by symmetry, and so has no relative error")
    if observable.shape:
        raise ValueError(f"{name!r} is an array; give the component that matters an observable of its own")


def _check_bonds(point: Point) -> None:
    if OBSERVABLES["psi6_sq"].objection("psi6_sq", point.parameters):
        raise ValueError(f"{BONDS!r} is a clock for disks. Elsewhere a plain `precision` waits for τ_α")
    if not (point.settings.frames_per_decade and point.settings.record_every):
        raise ValueError(
            f"{BONDS!r} is measured from frames: set frames_per_decade = 4, and record_every to about the time "
            "that you expect"
        )


def _check_frozen(targets: Targets, point: Point, replicas: int) -> None:
    """Each replica keeps some coordinates as its warm-up left them, and no length averages over those."""
    frozen = f'with directions = "{point.parameters.directions}" a replica keeps its other coordinates for ever'
    if targets.means and replicas < _FEWEST_FROZEN:
        raise ValueError(
            f"run.precision: {frozen}, so only the scatter of {_FEWEST_FROZEN} replicas or more gives a mean its error"
        )
    if targets.configurations > replicas or (targets.configurations and point.settings.warmup is not None):
        raise ValueError(
            f"run.configurations: {frozen}, so it has only one, from the automatic warm-up: take as many replicas"
        )


def check(targets: Targets, points: Sequence[Point], sizes: int, replicas: int) -> None:
    """`points` has one of each sampler and kind of model."""
    errors = targets.errors
    with spelling.key("run.precision"):
        for name in targets.means:
            _check_mean(name, points[0].settings)
        if Z in errors and sizes < 2:
            raise ValueError("z is a fit against L, so it needs two values of N or more")
        if BONDS in errors:
            _check_bonds(points[0])
    timed = [f"precision.{key}" for key in (TAU, Z) if key in errors]
    timed += ["prune"] * targets.prune + ["configurations"] * (targets.configurations > replicas)
    for point in points:
        p, measured = point.parameters, point.measured
        if not p.moves_freely:
            _check_frozen(targets, point, replicas)
        if timed and not any(observable.relaxes for observable in measured.values()):
            raise ValueError(
                f"run.{timed[0]}: it needs a correlation time, and the sampler {p.sampler!r} measures no observable "
                'that relaxes: add one, such as "structure_factor"'
            )
        if errors and not targets.configurations and all(name in targets.means.keys() - measured for name in errors):
            name = next(iter(errors))
            cause = point.settings.observable(name).objection(name, p) or f"{name!r} is never measured"
            raise ValueError(f"run.precision: nothing would end the runs of {p.sampler!r}, since {cause}")
