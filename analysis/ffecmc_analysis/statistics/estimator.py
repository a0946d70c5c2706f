"""Correlation times of plain arrays, real or complex, in samples. docs/reference/analysis.md explains the choices."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

LONG_ENOUGH = 50
"""Correlation times that the replicas must hold in all; each must hold a fifth as many on average."""


class Times(NamedTuple):
    tau_int: float = math.nan
    tau_int_err: float = math.nan
    tau_1e: float = math.nan
    tau_1e_err: float = math.nan
    tau_envelope: float = math.nan
    tau_envelope_err: float = math.nan
    window: float = math.nan
    samples: int = 0
    needed: float = 2 * LONG_ENOUGH
    """The samples, in all replicas together, that would be long enough."""
    formula_err: float = math.nan
    """The error of τ_int by formula alone. Its ratio to τ_int follows the noise in τ_int less than `tau_int_err`'s."""

    @property
    def long_enough(self) -> bool:
        return self.tau_int > 0 and self.samples >= self.needed


def length_needed(tau: float, replicas: int) -> float:
    """For all replicas together, in the unit of `tau`."""
    return LONG_ENOUGH * tau * max(1, replicas / 5)


def resolved(times: Times) -> bool:
    """Whether samples are close enough that τ_int is not just their spacing: it is then under 10 % too long."""
    return times.tau_int > 2 or times.tau_envelope > 1


def _padded(n: int) -> int:
    return 1 << (n - 1).bit_length()


def varies(x: Array) -> bool:
    """By more than rounding."""
    return not (np.abs(x - x[:1]) <= 1e-14 * np.abs(x[:1])).all()


def centred(replicas: Sequence[Array], about_zero: bool = False) -> list[Array]:
    """Each replica less its own mean: with one direction, each has its own polytope.

    An order parameter whose mean is zero by symmetry stays `about_zero`, or a frozen one would look fast.
    """
    return [x if about_zero else x - x.mean() if varies(x) else np.zeros_like(x) for x in replicas if len(x) > 1]


def parts(x: Array) -> list[Array]:
    return [x.real, x.imag] if np.iscomplexobj(x) else [x]


def autocovariance(replicas: Sequence[Array]) -> Array:
    """Re⟨x*(0) x(k)⟩ of centred series, pooled, up to half the length of the longest."""
    lags = max(map(len, replicas)) // 2 + 1
    products, counts = np.zeros(lags), np.zeros(lags)
    for x in replicas:
        size, n = _padded(len(x) + lags), min(len(x), lags)
        products[:n] += np.fft.irfft(sum(np.abs(np.fft.rfft(part, size)) ** 2 for part in parts(x)), size)[:n]
        counts[:n] += len(x) - np.arange(n)
    return products / counts


def _taper(flat: int) -> Array:
    """Weights for lags 0 to 2·flat: 1 up to `flat`, then down to 0 along a cosine.

    A sharp edge would cut an oscillation at an arbitrary phase, and let its noise leak into the sum.
    """
    weights: Array = (1 + np.cos(np.pi * np.clip(np.arange(2 * flat + 1) / flat - 1, 0, 1))) / 2
    return weights


def _both_sides(half: Array) -> Array:
    return np.concatenate([half[:0:-1], half])


def _convolve(x: Array, symmetric: Array) -> Array:
    size = _padded(full := len(x) + len(symmetric) - 1)
    return np.fft.irfft(np.fft.rfft(x, size) * np.fft.rfft(symmetric, size), size)[:full]


def _bartlett(rho: Array, weights: Array, n: float) -> float:
    """The standard error of Σ weights·ρ over both signs of the lag, for a linear process (Bartlett, 1946)."""
    rho, weights = _both_sides(rho), _both_sides(weights)
    terms = _convolve(rho, weights)
    terms -= terms[len(terms) // 2] * np.pad(rho, len(weights) // 2)
    return math.sqrt(2 * (terms**2).sum() / n)


def _squared_skewness(replicas: Sequence[Array]) -> float:
    """About 4 for the squared size of a Gaussian mode, such as a structure factor; 0 for a nearly symmetric series.

    It is from the L-moments (Hosking, 1990), since the third moment would follow the few largest values, as τ_int
    does. The skewness of an exponential distribution is 6 times their ratio.
    """
    if np.iscomplexobj(replicas[0]):
        return 0.0
    x = np.sort(np.concatenate(replicas))
    rank = (np.arange(len(x)) + 0.5) / len(x)
    skewness = 6 * (x @ (6 * rank * (rank - 1) + 1)) / (x @ (2 * rank - 1))
    return max(0.0, float(skewness) ** 2 - 0.25)


def _batch_error(replicas: Sequence[Array], weights: Array, tau: float, variance: float) -> float:
    """The same error from the scatter between stretches. It needs no model, but 8 stretches or more."""
    reach = len(weights) - 1
    length = max(3 * reach, sum(map(len, replicas)) // 200)
    if sum(len(x) // length for x in replicas) < 8:
        return 0.0
    means = []
    for x in replicas:
        influence = np.sum([y * (_convolve(y, _both_sides(weights))[reach:-reach] - tau * y) for y in parts(x)], axis=0)
        means.append(influence[: len(x) // length * length].reshape(-1, length).mean(axis=1))
    squares = (np.concatenate(means) - np.concatenate(means).mean()) ** 2
    # These have heavy tails, so most runs would find too small a scatter: add its own standard error.
    scatter = squares.sum() / (len(squares) - 1) + squares.std() / math.sqrt(len(squares))
    return math.sqrt(scatter * length / sum(map(len, replicas))) / variance


def _revival(rho: Array, noise: float) -> tuple[float, int]:
    """The decay time T that the lobes after the first dip imply, by |ρ(k)| ≤ exp(−k/T), and the lag that tells."""
    height = np.abs(rho).clip(None, 0.9999)
    lobes = height - np.minimum.accumulate(rho).clip(0) > max(4 * noise, 0.02)
    if not lobes.any():
        return 0.0, 0
    # A lobe touches the envelope after its crest, where it is lower.
    lags = np.flatnonzero(lobes & (height >= min(0.65 * height[lobes].max(), 0.25)))
    times = -lags / np.log(height[lags])
    return float(times.max()), int(lags[times.argmax()])


def _window(rho: Array, least: float, n: int) -> tuple[int, float, bool]:
    """The flat part of the window, the noise in ρ, and whether the series had room for the window.

    It covers over three decay times of the envelope, and grows until nothing but noise is left beyond it.
    """
    flat, longest = max(2, math.ceil(least)), (len(rho) - 1) // 2
    while True:
        fits, flat = flat <= longest, min(flat, longest)
        tau = 2 * (rho[: 2 * flat + 1] * _taper(flat)).sum() - 1
        squares = 2 * (rho[: flat + 1] ** 2).sum() - 1
        noise, tail = math.sqrt(squares / n), rho[flat : 3 * flat]
        quiet = (tail[:flat] ** 2).mean() < (2 * noise) ** 2
        level = tail.sum() < 2.5 * math.sqrt(len(tail) / n) * max(tau, squares)
        if not fits or (quiet and level and flat >= max(1.5 * tau, 3 * _revival(rho[: 2 * flat], noise)[0])):
            return flat, noise, fits
        flat = math.ceil(1.2 * flat)


def times(replicas: Sequence[Array], about_zero: bool = False, reach: float = 0) -> Times:
    """The correlation times of independent series of one process; τ_int = 1 + 2 Σ ρ.

    The window is flat up to the lag `reach` at least, for a tail that is too weak to be seen.
    """
    series = centred(replicas, about_zero)
    n = sum(map(len, series))
    is_constant = not about_zero and not any(map(varies, replicas))
    if not series or max(map(len, series)) < 8 or is_constant or (covariance := autocovariance(series))[0] <= 0:
        return Times(samples=n, needed=length_needed(2, len(series)))
    rho = covariance / covariance[0]
    k = int(np.argmax(rho < 1 / math.e)) or len(rho) - 1
    above, below = np.log(rho[k - 1 : k + 1].clip(0.01))
    tau_1e = k - 1 + min(1, (above + 1) / max(above - below, 1e-300))
    flat, noise, fits = _window(rho, max(3.5 * tau_1e, reach), n)
    weights = _taper(flat)
    tau = 2 * (rho[: len(weights)] * weights).sum() - 1
    smooth = rho[: len(weights)] * weights
    # A complex series holds two real ones, unless it keeps to a line.
    values = 2 * n / (1 + abs(sum(x @ x for x in series) / (n * covariance[0])) ** 2)
    linear = _bartlett(smooth, weights, values)
    # The square of a Gaussian mode is no linear process: rare, long excursions hold much of its τ_int. The scatter
    # between stretches misses them in just the runs whose τ_int is too short. The factors 1/4 here and 1/2 below are
    # fitted to such squares.
    skewed = _squared_skewness(series)
    by_formula = linear * math.sqrt(1 + skewed / 4)
    error = max(by_formula, _batch_error(series, weights, tau, covariance[0]))
    # Taking out each replica's mean lowers every ρ by about τ/length (Wolff, 2004).
    unbias = 1 if about_zero else 1 + len(series) * (2 * weights.sum() - 1) / n
    # An excursion raises the variance too, by which ρ is divided; so the mean of that ratio is low.
    unbias *= 1 + skewed / 2 * min(max(tau, 0.0) / n, 1 / LONG_ENOUGH)

    def rho_error(lag: int) -> float:
        return _bartlett(smooth, 0.5 * (np.arange(lag + 1) == lag), values) * error / max(linear, 1e-300)

    before, after = int(0.75 * tau_1e), min(int(1.25 * tau_1e) + 1, len(rho) - 1)
    first: tuple[float, float] = tau_1e, rho_error(k) * (after - before) / max(rho[before] - rho[after], 1e-3)
    envelope, lag = _revival(rho[: 2 * flat], noise)
    slowest = first
    if envelope > tau_1e:
        slowest = envelope, envelope**2 / lag * rho_error(lag) / abs(rho[lag])
    needed = length_needed(max(tau * unbias, 2 * slowest[0]), len(series))
    if not (fits and tau > 0):  # noise can push the sum below zero, where no τ_int is
        needed = max(needed, 2 * n)
    return Times(max(tau, 0.0) * unbias, error * unbias, *first, *slowest, 2 * flat, n, needed, by_formula * unbias)


def less_the_bias_of_a_rectangle(replicas: Sequence[Array]) -> list[Array]:
    """ψ₆ in a box whose sides differ, made fit to be correlated about zero.

    Such a box favours some orientations, so only the imaginary part has the mean zero by symmetry. The real part's mean
    is taken out once each replica has seen it with both signs. Before that, it might be a frozen orientation.
    """
    if not replicas or not all(len(x) and x.real.min() < 0 < x.real.max() for x in replicas):
        return list(replicas)
    bias = np.concatenate(replicas).real.mean()
    return [x - bias for x in replicas]


def order_time(replicas: Sequence[Array], about_zero: bool, sides_differ: bool = False) -> float:
    """The time in which an order parameter ψ forgets what the averages in a box can feel; at least 1.

    For a real ψ that is its τ_int. For a complex one it is τ_int of |ψ|², or a quarter of ψ's where its phase φ
    is far slower: a square box tells orientations apart by cos 2φ, and a phase that diffuses forgets that four times
    sooner than itself. Each has its error added, since a run that missed the rare excursions finds too short a time.
    Where the `sides_differ`, the box feels cos φ itself, so the whole time of ψ counts.
    """
    if sides_differ and about_zero:
        replicas = less_the_bias_of_a_rectangle(replicas)
    if math.isnan((whole := times(replicas, about_zero)).tau_int):  # too few values to see it move
        return float(max([1, *map(len, replicas)]))
    if not np.iscomplexobj(replicas[0]):
        return max(1, whole.tau_int + whole.tau_int_err, 2 * whole.tau_envelope)
    size = times([np.abs(x) ** 2 for x in replicas])
    of_size, of_whole = (max(t.tau_int + t.tau_int_err, 2 * t.tau_1e) for t in (size, whole))
    return float(np.nanmax([1, of_size, of_whole / (1 if sides_differ else 4)]))
