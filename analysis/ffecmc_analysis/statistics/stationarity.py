"""The error of a mean, and tests of whether plain series share one: along each run, and between replicas."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from . import estimator
from .estimator import Array, Times

_DEGREE = 3


def noise(rows: Sequence[Array], times: Times, about_zero: bool = False) -> tuple[float, float]:
    """n × the variance of a mean of n samples, and the degrees of freedom of that estimate."""
    if not times.tau_int_err > 0:
        return (0.0 if times.samples >= 8 and not any(map(estimator.varies, rows)) else math.nan), 1.0
    variance = sum(float(np.vdot(x, x).real) for x in estimator.centred(rows, about_zero)) / times.samples
    tau = max(times.tau_int, times.tau_int_err)
    return variance * tau, 2 * (tau / times.tau_int_err) ** 2


def scatter(rows: Sequence[Array]) -> float:
    """The same quantity as `noise`, from the differences between replicas."""
    centre = sum(x.sum() for x in rows) / sum(map(len, rows))
    return float(sum(len(x) * abs(x.mean() - centre) ** 2 for x in rows) / (len(rows) - 1))


def scatter_p_value(rows: Sequence[Array], within: float, freedom: float) -> float:
    """How likely so large a `scatter` is, for that `noise`."""
    if len(rows) < 2 or math.isnan(within):
        return math.nan
    if within == 0:
        return 0.0 if len({x[0] for x in rows}) > 1 else math.nan
    return float(special.fdtrc(len(rows) - 1, freedom, scatter(rows) / within))


def _normal_scores(rows: Sequence[Array]) -> list[Array]:
    """Each value replaced by the normal quantile of its rank among all (Vehtari et al., 2021).

    The means of a skewed series, such as a structure factor, are otherwise too far from normal for small p-values.
    """
    _, which, counts = np.unique(np.concatenate(rows), return_inverse=True, return_counts=True)
    scores = special.ndtri((counts.cumsum() - counts / 2) / len(which))[which]
    return np.split(scores, np.cumsum([len(x) for x in rows[:-1]]))


def _without_trend(rows: Sequence[Array]) -> list[Array]:
    """Less the cubic in √t that fits all of them best. The root resolves the beginning, where transients are."""
    longest = max(map(len, rows))
    sums, counts = np.zeros(longest), np.zeros(longest)
    for x in rows:
        sums[: len(x)] += x
        counts[: len(x)] += 1
    terms = np.polynomial.legendre.legvander(2 * np.sqrt(np.arange(longest) / longest) - 1, _DEGREE)
    trend = terms @ np.linalg.solve((terms.T * counts) @ terms, sums @ terms)  # nearly orthogonal, so this is accurate
    return [x - trend[: len(x)] for x in rows]


def _drift(rows: Sequence[Array], reach: float) -> float:
    """Compare the beginning of each replica with its second half (Geweke, 1992).

    The error is from the whole series, so that one rare excursion, early on, is no drift; but without the
    replicas' common trend, which would otherwise hide itself.
    """
    if not (rows := [x for x in rows if len(x) >= 20]):
        return math.nan
    late, rest = [x[len(x) // 2 :] for x in rows], _without_trend(rows)
    within, freedom = noise(rest, times := estimator.times(rest, reach=reach))
    if not within > 0:
        return math.nan
    within *= 1 + _DEGREE * 1.5 * times.window / times.samples  # each term of the trend lowers ρ as a mean does
    scores: list[float] = []
    for part in (2, 10):
        if part == 2 or min(map(len, rows)) // part > 20 * times.tau_int:  # or its mean is not yet normal
            z = [
                (x[: len(x) // part].mean() - y.mean()) / math.sqrt(within * (1 / (len(x) // part) + 1 / len(y)))
                for x, y in zip(rows, late, strict=True)
            ]
            scores += [*z, sum(z) / math.sqrt(len(z))] if len(z) > 1 else z
    return min(1.0, 2 * len(scores) * float(special.stdtr(freedom, -np.abs(scores).max())))


def p_values(rows: Sequence[Array], share_mean: bool, reach: float = 0) -> tuple[float, float]:
    """For a drift within the runs, and for a difference between them; NaN for a test that cannot be made.

    `reach` is as in `estimator.times`.
    """
    drift, apart = [], []
    for part in zip(*map(estimator.parts, rows), strict=True):
        scores = _normal_scores(part if share_mean else [x - x.mean() for x in part])
        drift.append(_drift(scores, reach))
        if share_mean and len(scores) > 1:
            apart.append(scatter_p_value(scores, *noise(scores, estimator.times(scores, reach=reach))))
    first, second = ([p for p in found if not math.isnan(p)] for found in (drift, apart))
    return _least(first), _least(second)


def _least(found: Sequence[float]) -> float:
    return min(1.0, len(found) * min(found)) if found else math.nan
