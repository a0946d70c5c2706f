"""A sampler's configurations against direct sampling.

Many short chains each begin at an exact sample. If the sampler leaves the distribution alone, each chain's mean is
then unbiased, and the chains are independent: their scatter is the error, and no correlation time is needed.
"""

import math

import numpy as np

from ..compiled import Array
from ..models import Configuration, Model
from ..models.soft import Soft
from ..settings.parameters import Parameters
from ..stages import recorder
from .laws import require_no_overlap, run

CHAINS = 100
ALARM = 5
"""Standard errors. With 99 degrees of freedom or more, chance exceeds it once in 400,000 comparisons."""
_SHELLS = (1.02, 1.1, 1.3, 1.6, 2.0, 3.0)
_OVERLAPS = (0.25, 0.5, 0.75)
_NEAR = 1.5


def _measures(rows: Array, model: Model) -> dict[str, Array]:
    """What is compared, from (frames, N) rows of the coordinates and the diameter. Pair sums are for each particle."""
    N, sides, frames, sizes = model.N, model.box.sides, rows[..., :-1], rows[..., -1]
    apart = model.box.nearest_image(frames[:, :, None] - frames[:, None])
    distances = np.sqrt((apart**2).sum(axis=3)) + np.diag(np.full(N, np.inf))
    both = sizes[:, :, None], sizes[:, None]
    r = distances / model.pairs.diameter(*both)
    near = r < _NEAR
    shells = [
        shell
        for shell in (*_OVERLAPS * (isinstance(model, Soft) and model.closest < 0.1), *_SHELLS)
        if 2 * shell < min(sides)
    ]
    found = {f"neighbours within {shell:g}": (r < shell).sum(axis=(1, 2)) / N for shell in shells}
    found["distance to the nearest"] = r.min(axis=2).mean(axis=1)
    found[f"square of the neighbours within {_NEAR}"] = (near.sum(axis=2) ** 2).mean(axis=1)
    if isinstance(model, Soft):
        found["energy"] = (model.pair_energy(r) * model.pairs.strength(*both)).sum(axis=(1, 2)) / (2 * N)
    if model.is_mixed:
        kinds = model.particles.species(sizes) if model.pairs.mixture else sizes
        excess = kinds - kinds[0].mean()
        found["size times the distance to the nearest"] = (excess * distances.min(axis=2)).mean(axis=1)
        found["product of the sizes of neighbours"] = (near * excess[:, :, None] * excess[:, None]).sum(axis=(1, 2)) / N
    for axis, name in enumerate("xyz"[: model.dimension]):
        for k in (1, 2):
            wave = np.exp(2j * np.pi * k * frames[:, :, axis] / sides[axis]).mean(axis=1)
            found[f"structure factor at {2 * k}π/L along {name}"] = N * np.abs(wave) ** 2
            found[f"cos({2 * k}π{name}/L)"], found[f"sin({2 * k}π{name}/L)"] = wave.real, wave.imag
        if axis:
            bonds = (apart[..., 0] + 1j * apart[..., axis]) * near / distances
            twice, four_times = ((bonds**k).sum(axis=(1, 2)) / N for k in (2, 4))
            found[f"cos 2θ of bonds in x{name}"], found[f"sin 2θ of bonds in x{name}"] = twice.real, twice.imag
            found[f"cos 4θ of bonds in x{name}"] = four_times.real
    return found


def _means(frames: Array, model: Model) -> dict[str, float]:
    parts = [_measures(part, model) for part in np.array_split(frames, math.ceil(len(frames) * model.N**2 / 1e6))]
    return {name: float(np.concatenate([part[name] for part in parts]).mean()) for name in parts[0]}


def _chain(p: Parameters, start: Array, length: int, every: float, seed: np.random.SeedSequence) -> Array:
    sampler = recorder.started(p, Configuration(start[:, :-1].copy(), p.model.particle_diameters), seed)
    run(sampler, sampler.ticks(sampler.tuning_sweeps))
    frames = np.empty((length, *start.shape))
    for frame in frames:
        run(sampler, max(1, sampler.ticks(every)))
        frame[:] = np.column_stack(require_no_overlap(sampler))
    return frames


def check(p: Parameters, samples: int, every: float, seed: np.random.SeedSequence) -> str:
    """The table of comparisons, or an AssertionError with it."""
    length, chains, direct, moved, swapped = samples // CHAINS, [], [], False, False
    for child in seed.spawn(CHAINS):
        place, move = child.spawn(2)
        exact = p.model.direct_samples(1 + length, place)
        exact = np.dstack([exact, np.tile(p.model.particle_diameters, (len(exact), 1))])
        frames = _chain(p, exact[0], length, every, move)
        moved |= bool(np.ptp(frames[..., :-1], axis=0).any())
        swapped |= bool((frames[..., -1] != p.model.particle_diameters).any())
        chains.append(_means(frames, p.model))
        direct.append(_means(exact[1:], p.model))
    if not moved:
        raise AssertionError(f"{p.sampler} never moves a particle")
    if p.swaps and not swapped:
        raise AssertionError(f"{p.sampler} never swaps two diameters")
    lines, scores = [f"{'':40}{'sampler':>10}{'direct':>10}{'errors':>8}{'would find':>12}"], {}
    for name in direct[0]:
        ours, theirs = (np.array([means[name] for means in group]) for group in (chains, direct))
        if error := math.sqrt((ours.var(ddof=1) + theirs.var(ddof=1)) / CHAINS):
            scores[name] = (ours.mean() - theirs.mean()) / error
            lines.append(f"{name:40}{ours.mean():10.5f}{theirs.mean():10.5f}{scores[name]:8.1f}{ALARM * error:12.2g}")
    table, worst = "\n".join(lines), max(scores, key=lambda name: abs(scores[name]))
    if abs(scores[worst]) > ALARM:
        fault = f"{worst!r} is {abs(scores[worst]):.1f} standard errors from direct sampling"
        raise AssertionError(f"{p.sampler} is biased: {fault}\n{table}")
    return table
