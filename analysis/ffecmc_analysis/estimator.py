"""Correlation times of plain arrays, in samples. docs/analysis.md explains the choices."""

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
    reliable: bool = False


def resolved(times: Times) -> bool:
    """Whether samples are close enough that τ_int is not just their spacing: it is then under 10 % too long."""
    return times.tau_int > 2 or times.tau_envelope > 1


def _padded(n: int) -> int:
    return 1 << (n - 1).bit_length()


def centred(replicas: Sequence[Array]) -> list[Array]:
    """Each replica less its own mean: with one direction, each has its own polytope."""
    return [x - x.mean() if np.ptp(x) else np.zeros(len(x)) for x in replicas if len(x) > 1]


def autocovariance(replicas: Sequence[Array]) -> Array:
    """Of centred series, pooled, up to half the length of the longest."""
    lags = max(map(len, replicas)) // 2 + 1
    products, counts = np.zeros(lags), np.zeros(lags)
    for x in replicas:
        size, n = _padded(len(x) + lags), min(len(x), lags)
        products[:n] += np.fft.irfft(np.abs(np.fft.rfft(x, size)) ** 2, size)[:n]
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


def _bartlett(rho: Array, weights: Array, n: int) -> float:
    """The standard error of Σ weights·ρ over both signs of the lag, for a linear process (Bartlett, 1946)."""
    rho, weights = _both_sides(rho), _both_sides(weights)
    terms = _convolve(rho, weights)
    terms -= terms[len(terms) // 2] * np.pad(rho, len(weights) // 2)
    return math.sqrt(2 * (terms**2).sum() / n)


def _batch_error(replicas: Sequence[Array], weights: Array, tau: float, variance: float) -> float:
    """The same error from the scatter between stretches. It needs no model, but 8 stretches or more."""
    reach = len(weights) - 1
    length = max(3 * reach, sum(map(len, replicas)) // 200)
    if sum(len(x) // length for x in replicas) < 8:
        return 0.0
    means = []
    for x in replicas:
        influence = x * (_convolve(x, _both_sides(weights))[reach:-reach] - tau * x)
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


def _window(rho: Array, tau_1e: float, n: int) -> tuple[int, float, bool]:
    """The flat part of the window, the noise in ρ, and whether the series had room for the window.

    It covers over three decay times of the envelope, and grows until nothing but noise is left beyond it.
    """
    flat, longest = max(2, math.ceil(3.5 * tau_1e)), (len(rho) - 1) // 2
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


def times(replicas: Sequence[Array]) -> Times:
    """The correlation times of independent series of one process; τ_int = 1 + 2 Σ ρ."""
    series = centred(replicas)
    n = sum(map(len, series))
    if not series or max(map(len, series)) < 8 or (covariance := autocovariance(series))[0] <= 0:
        return Times(samples=n)
    rho = covariance / covariance[0]
    k = int(np.argmax(rho < 1 / math.e)) or len(rho) - 1
    above, below = np.log(rho[k - 1 : k + 1].clip(0.01))
    tau_1e = k - 1 + min(1, (above + 1) / max(above - below, 1e-300))
    flat, noise, fits = _window(rho, tau_1e, n)
    weights = _taper(flat)
    tau = 2 * (rho[: len(weights)] * weights).sum() - 1
    smooth = rho[: len(weights)] * weights
    linear = _bartlett(smooth, weights, n)
    error = max(linear, _batch_error(series, weights, tau, covariance[0]))
    # Taking out each replica's mean lowers every ρ by about τ/length (Wolff, 2004).
    unbias = 1 + len(series) * (2 * weights.sum() - 1) / n

    def rho_error(lag: int) -> float:
        return _bartlett(smooth, 0.5 * (np.arange(lag + 1) == lag), n) * error / max(linear, 1e-300)

    before, after = int(0.75 * tau_1e), min(int(1.25 * tau_1e) + 1, len(rho) - 1)
    first: tuple[float, float] = tau_1e, rho_error(k) * (after - before) / max(rho[before] - rho[after], 1e-3)
    envelope, lag = _revival(rho[: 2 * flat], noise)
    slowest = first
    if envelope > tau_1e:
        slowest = envelope, envelope**2 / lag * rho_error(lag) / abs(rho[lag])
    needed = LONG_ENOUGH * max(tau * unbias, 2 * slowest[0]) * max(1, len(series) / 5)
    reliable = bool(fits and tau > 0 and n >= needed)
    return Times(tau * unbias, error * unbias, *first, *slowest, 2 * flat, n, reliable)
