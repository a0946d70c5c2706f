"""The cheapest way to give the slope of a straight line an error, by spending on some of its points.

A point's *weight* is one over its squared error, and grows in proportion to its samples. The slope's variance is one
over the *spread* Σ w (x − x̄)². At a given x̄ both the spread and the cost are linear in the weights. So the cheapest
choice has only two levels, as far apart as is allowed, with the points of the largest (x − x̄)²/cost on the upper one,
and at most one point between them.
"""

import numpy as np

from ffecmc_core.compiled import Array

WIDEST = 3
"""The most that one size's relative error may be, over another's."""
_PLANNED = 2.7**2  # between the two levels of weight: the errors come out a little otherwise than planned
_LEVELS = 1, 2, 4, _PLANNED
_CENTRES, _HALVINGS = 17, 30


def spread(x: Array, weights: Array) -> Array:
    """Along the last axis."""
    centre = (weights * x).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
    total: Array = (weights * (x - centre) ** 2).sum(axis=-1)
    return total


def is_even(weights: Array) -> bool:
    return bool(weights.max() <= WIDEST**2 * weights.min())


def _levels(x: Array, cost: Array) -> Array:
    """A row for each choice worth trying, with each point's weight over the lower level."""
    merit = (x - np.linspace(x.min(), x.max(), _CENTRES)[:, None]) ** 2 / cost
    ranks = np.unique(np.argsort(np.argsort(-merit, kind="stable"), kind="stable"), axis=0)
    thirds = np.clip(np.arange(3 * len(x) + 1)[:, None] - 3 * ranks[:, None, :], 0, 3).reshape(-1, len(x))
    return np.array(np.take(_LEVELS, np.unique(thirds, axis=0)))


def cheapest_weights(x: Array, held: Array, cost: Array, most: Array, wanted: float) -> Array:
    """From `held` to at most `most`, so that they are even and have the `wanted` spread, or come nearest to it.

    `cost` is for a unit of weight.
    """
    levels, most = _levels(x, cost), np.maximum(most, held)

    def weights(lower: Array) -> Array:
        return np.array(np.clip(levels * lower[:, None], held, most))

    least = held.min() / _PLANNED if is_even(held) else held.max() / _PLANNED
    low, high = np.full(len(levels), min(least, most.min())), np.full(len(levels), most.min())
    if not (can := spread(x, weights(high)) >= wanted).any():
        return np.array(weights(high)[-1])
    high = np.where(spread(x, weights(low)) >= wanted, low, high)
    for _ in range(_HALVINGS):
        enough = spread(x, weights(middle := np.sqrt(low * high))) >= wanted
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    found = weights(high)
    return np.array(found[np.where(can, (found * cost).sum(axis=1), np.inf).argmin()])
