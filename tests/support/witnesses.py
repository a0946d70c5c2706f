"""Plain, slow measurements that share no code with the package's own."""

import numpy as np
from scipy.signal import lfilter
from scipy.spatial import KDTree


def least_distance(positions, L):
    return KDTree(positions, boxsize=L).query(positions, 2)[0][:, 1].min()


def ar1(rng, n, factor):
    """A stationary series x[k + 1] = factor·x[k] + noise; the real part of one if the factor is complex."""
    noise = rng.normal(size=n) + 1j * rng.normal(size=n)
    noise[0] /= np.sqrt(1 - abs(factor) ** 2)
    return lfilter([1], [1, -factor], noise).real
