"""What a replica is expected to cost: for `plan`, for the order of work, and for the time left."""

from ffecmc_core import OBSERVABLES
from ffecmc_core.observables.slow_order import guessed_time
from ffecmc_core.parameters import Parameters

from ..store.records import Record
from .points import Point

_WORKER_BYTES = 300e6  # Python, Ray and Numba
_OVERHEAD_SECONDS = 0.03  # to start a replica and to finish it


def expected_sweeps(point: Point) -> float:
    """Of production. To a precision p, a run takes about 9 τ_int/p² sweeps."""
    most = point.most_samples * point.sample_every
    if point.precision is None:
        return most
    p = point.parameters
    tau = p.entry.tau_int(p)
    if "psi6_sq" in point.observables:
        tau = max(tau, 500 if p.eta < 0.69 else 100 * p.N**0.5)
    slow = 50 * guessed_time(p) if point.samples_per_watch else 0
    return min(most, max(9 * tau / point.precision**2, 512 * point.sample_every, slow))


def warmup_sweeps(point: Point) -> float:
    return point.parameters.least_warmup if point.settings.warmup is None else point.settings.warmup


def sweep_seconds(point: Point, record: Record | None = None) -> float:
    """Measured, if the replica has run for a second; or else that of the machine in docs/speed.md."""
    if record and record.samples and record.production_seconds > 1:
        return record.production_seconds / (record.samples * point.sample_every)
    p = point.parameters
    sampling = sum(OBSERVABLES[name].nanoseconds for name in point.observables) + 300 / p.N
    recording = 150 / point.samples_per_frame if point.samples_per_frame else 0
    return 1e-9 * p.N * (p.entry.nanoseconds(p) + (sampling + recording) / point.sample_every)


def seconds_left(point: Point, phase: str = "warm-up", sweeps: float = 0, record: Record | None = None) -> float:
    """CPU seconds still to go, `sweeps` into a phase."""
    p, total = point.parameters, expected_sweeps(point)
    if phase != "warm-up":
        # A run to a precision that outlasts the guess is taken to be nearly there.
        return max(total - sweeps, 0.1 * sweeps if point.precision else 0) * sweep_seconds(point, record)
    fastest = Parameters(p.N, p.eta, dimension=p.dimension)
    warming = max(0, warmup_sweeps(point) - sweeps) * 1e-9 * p.N * fastest.entry.nanoseconds(fastest)
    tile = 0.2 if p.tiles > 1 and not sweeps else 0
    return _OVERHEAD_SECONDS + tile + warming + total * sweep_seconds(point)


def saved_position(point: Point, record: Record | None) -> tuple[str, float]:
    """The phase, and the sweeps into it, that a record holds."""
    if record is None or record.phase == "warm-up":
        return "warm-up", 0
    return "production", record.samples * point.sample_every


def memory_bytes(point: Point) -> float:
    return _WORKER_BYTES + max(200, point.parameters.entry.bytes_per_disk) * point.parameters.N


def disk_bytes(point: Point) -> float:
    p, samples = point.parameters, expected_sweeps(point) / point.sample_every
    frames = samples // point.samples_per_frame if point.samples_per_frame else 0
    return (
        8 * samples * len(point.observables) + 8 * p.dimension * p.N * frames + 0.4 * p.entry.bytes_per_disk * p.N + 6e4
    )
