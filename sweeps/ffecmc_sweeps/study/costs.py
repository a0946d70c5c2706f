"""What a replica is expected to cost on the machine in docs/results/speed.md: for `plan`, and for the order of work."""

import math
from collections.abc import Iterable

from ffecmc_core.samplers import costs, refreshes
from ffecmc_core.stages.slow_order import watch_every
from ffecmc_core.stages.warmup import prelude_sweeps, warming

from .points import Point

LONG_ENOUGH = 50
"""Times of anything slow that a reliable run holds. The analysis has the same number, but is slow to import."""
IN_TANDEM = 0.85
"""The time of two replicas in one loop, over that of one after the other."""
_SERIAL_SHARE = 0.01  # in domains, with what uneven ones lose (docs/results/domains.md)
_BONDS_VARIANCE = 40  # the squared relative error of the bonds' time from one origin, times N
_BYTES_FOR_A_SAMPLE = 100  # while a point is analysed
_WORKER_BYTES = 300e6  # Python, Ray and Numba
OVERHEAD_SECONDS = 0.03  # to start a replica and to finish it
_OWN_NANOSECONDS = 20_000, 5  # to stop the sampler for a user's function; and for each particle, to make its frame


def _order_factor(point: Point) -> float:
    """A solid's order is not waited for."""
    p = point.parameters
    return 0 if p.model.must_be_solid(point.start == "ordered") else costs.order_factor(p)


def correlation_time(point: Point) -> float:
    """A guess at the longest τ_int among the observables, in sweeps."""
    p, factor = point.parameters, _order_factor(point)
    return max([costs.of(p).tau_int, *(factor * o.least_tau(p) for o in point.measured.values() if o.least_tau)])


def slow_order_time(point: Point) -> float:
    """A guess at the time of the slow order, or of a refresh if that is longer."""
    p = point.parameters
    refresh = refreshes.needed(p, p.guessed_values).sweeps
    return max(watch_every(p), p.model.slow_order_time * _order_factor(point), refresh if refresh < math.inf else 0)


def slowest_time(point: Point) -> float:
    return max(correlation_time(point), slow_order_time(point))


def variance_of_mean(point: Point, name: str) -> float:
    """A guess at the squared relative error of a mean, times the sweeps."""
    if point.settings.observable(name).is_average:
        return costs.variance_of_averages(point.parameters) / point.parameters.N
    return max(correlation_time(point), point.sample_every)  # such as a structure factor, which scatters by its size


def sweeps_for_bonds(point: Point, error: float) -> float:
    """A guess, for all replicas together. Each origin of time measures the relaxation of N disks."""
    time = max(costs.of(point.parameters).tau_int, point.parameters.model.slow_order_time * _order_factor(point))
    origins = max(LONG_ENOUGH, _BONDS_VARIANCE / point.parameters.N / error**2)
    return origins * max(time, point.settings.record_every or 0)


def expected_sweeps(point: Point) -> float:
    """The length of production. To a precision p, it is about 16 τ_int/p² sweeps, and 50 slow orders or refreshes."""
    most = point.span.most * point.sample_every
    if point.precision is None:
        return most
    precise = 16 * correlation_time(point) / point.precision**2
    guess = max(precise, max(512, point.span.least) * point.sample_every, LONG_ENOUGH * slow_order_time(point))
    return min(most, guess)


def warmup_sweeps(point: Point) -> float:
    return float(point.auto["warmup"]) if point.settings.warmup is None else point.settings.warmup


def prelude_seconds(point: Point) -> float:
    """The part of a warm-up in domains that only one core works on."""
    if not (sweeps := prelude_sweeps(point.parameters, warmup_sweeps(point))):
        return 0
    return sweeps * 1e-9 * point.parameters.N * costs.event_nanoseconds(warming(point.parameters, uncut=True))


def warmup_seconds(point: Point, done: float = 0) -> float:
    """After some sweeps are `done`."""
    p = warming(point.parameters)
    first = 0 if done else 0.2 * (point.auto["tiles"] > 1) + prelude_seconds(point)
    return OVERHEAD_SECONDS + first + max(0, warmup_sweeps(point) - done) * 1e-9 * p.N * costs.event_nanoseconds(p)


def measuring_seconds(point: Point, names: Iterable[str]) -> float:
    """What some observables add to a sweep."""
    N = point.parameters.N
    observables = [point.settings.observable(name).as_measured(name, point.parameters) for name in names]
    frame = _OWN_NANOSECONDS[0] + _OWN_NANOSECONDS[1] * N if any(o.code for o in observables) else 0
    return 1e-9 * (frame + N * sum(o.nanoseconds for o in observables)) / point.sample_every


def _frames(point: Point) -> int:
    return point.frames.frames_in(round(expected_sweeps(point) / point.sample_every)) if point.frames else 0


def sweep_seconds(point: Point, names: Iterable[str]) -> float:
    p = point.parameters
    sampling = 300 + 150 * p.N * _frames(point) * point.sample_every / expected_sweeps(point)
    return 1e-9 * (p.N * costs.event_nanoseconds(p) + sampling / point.sample_every) + measuring_seconds(point, names)


def modelled_sweep_seconds(point: Point) -> float:
    """Without anything that was timed on a machine, as the user's code is, so that decisions may rest on it."""
    p, ours = point.parameters, [name for name, observable in point.measured.items() if not observable.code]
    return 1e-9 * (p.N * costs.modelled_nanoseconds(p) + 300 / point.sample_every) + measuring_seconds(point, ours)


def wall_seconds(point: Point, seconds: float, serial: float, cores: float) -> float:
    """For so many CPU seconds of a replica, of which some are `serial`, on up to so many cores."""
    p, serial = point.parameters, min(seconds, serial + _SERIAL_SHARE * seconds)
    return serial + (seconds - serial) * math.ceil(p.domains / min(cores, p.most_threads)) / p.domains


def _in_tandem(point: Point) -> bool:
    """One thread's measuring holds up the other; and the user's functions need not be fit for threads."""
    p, names = point.parameters, point.observables
    is_light = measuring_seconds(point, names) < sweep_seconds(point, names) / 3
    return costs.gains_in_tandem(p) and is_light and not any(o.code for o in point.measured.values())


def share_a_loop(point: Point, other: Point) -> bool:
    return point.parameters.model == other.parameters.model and _in_tandem(point) and _in_tandem(other)


def memory_bytes(point: Point) -> float:
    return _WORKER_BYTES + max(200, costs.of(point.parameters).bytes_per_particle) * point.parameters.N * (
        1 + _in_tandem(point)
    )


def analysis_bytes(samples: int) -> float:
    """For a worker that analyses so many samples of a point."""
    return _WORKER_BYTES + _BYTES_FOR_A_SAMPLE * samples


def disk_bytes(point: Point) -> float:
    p, samples = point.parameters, expected_sweeps(point) / point.sample_every
    frames = 8 * (p.dimension + bool(p.swaps) + ("images" in point.recorded) / 2) * p.N * _frames(point)
    frames += 8 * (p.dimension + p.model.is_mixed) * p.N * len(point.span.keep)
    values = sum(math.prod(o.shape) * (1 + o.is_complex) for o in point.measured.values())
    return 8 * samples * values + frames + 0.4 * costs.of(p).bytes_per_particle * p.N + 6e4
