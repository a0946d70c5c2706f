"""A trajectory must be a function of its start and seed alone, however it is split, measured and saved."""

import io
import time
from copy import deepcopy

import numpy as np

from ..models import Configuration
from ..own_code import OwnCodeError
from ..samplers.base import Sampler
from ..settings.parameters import Parameters
from ..stages import recorder

_PIECES = 16


def run(sampler: Sampler, ticks: int) -> None:
    for piece in sampler.calls(ticks):
        sampler.advance(piece)


def require_no_overlap(sampler: Sampler) -> Configuration:
    p, configuration = sampler.parameters, sampler.configuration
    if overlap := p.model.overlap(configuration):
        raise AssertionError(f"{p.sampler} has made an overlap: {overlap}")
    return configuration


def _restored(sampler: Sampler) -> Sampler:
    np.savez(file := io.BytesIO(), allow_pickle=False, **recorder.save(sampler))
    return recorder.load(sampler.parameters, dict(np.load(io.BytesIO(file.getvalue()))))


def check(p: Parameters, start: Configuration, sweeps: float, seed: np.random.SeedSequence) -> float:
    """Raise an AssertionError that names a broken law. Gives the nanoseconds that an event took."""
    straight, repeated, split, restored = (recorder.started(p, start, deepcopy(seed)) for _ in range(4))
    total, rng = max(_PIECES, straight.ticks(sweeps)), np.random.default_rng(seed)
    pieces = np.diff([0, 1, *sorted(1 + int(u * (total - 1)) for u in rng.random(_PIECES)), total]).tolist()
    run(straight, total)
    began = time.perf_counter()
    run(repeated, total)
    nanoseconds = 1e9 * (time.perf_counter() - began) * straight.ticks_per_sweep / (total * p.N)

    def outcome(sampler: Sampler) -> tuple[object, ...]:
        arrays = *require_no_overlap(sampler), np.array(sampler.take_tallies(total))
        return sampler.events, *(array.tobytes() for array in arrays)

    expected = outcome(straight)
    if outcome(repeated) != expected:
        raise AssertionError(
            f"{p.sampler} gives two trajectories for one seed: draw from self.rng alone, and keep no state in the "
            "class or the module"
        )
    for ticks in pieces:
        run(split, ticks)
        require_no_overlap(split)
    if outcome(split) != expected:
        raise AssertionError(
            f"{p.sampler} depends on how a run is split: advance(a); advance(b) must leave the same bits as "
            "advance(a + b), so draw random numbers tick by tick, and keep an unfinished move in the state"
        )
    try:
        for ticks in pieces:
            run(restored, ticks)
            restored = _restored(restored)
    except OwnCodeError as error:
        raise AssertionError(f"{p.sampler} cannot be saved and restored: {error}") from error
    if outcome(restored) != expected:
        raise AssertionError(
            f"{p.sampler} goes on differently once it is saved and restored: all that changes must be in self.arrays, "
            "or be a number in an attribute"
        )
    return nanoseconds
