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


def pairs_within(frame, cutoff):
    """Of a frame: the pairs within so many pair diameters, their separations, and their distances in that unit."""
    positions, L, diameters = frame
    pairs = KDTree(positions, boxsize=L).query_pairs(cutoff * diameters.max(), output_type="ndarray")
    apart = (positions[pairs[:, 1]] - positions[pairs[:, 0]] + L / 2) % L - L / 2
    scaled = np.linalg.norm(apart, axis=1) / diameters[pairs].mean(axis=1)
    return pairs[scaled < cutoff], apart[scaled < cutoff], scaled[scaled < cutoff]


def contact_pressure(frame):
    """From the number of pairs at contact, to which a parabola over gaps of up to 4 % is extrapolated."""
    (N, D), width = frame.positions.shape, 0.04
    u = (pairs_within(frame, 1 + width)[2] - 1) / width
    return (N + (9 - 36 * u + 30 * u * u).sum() / (width * D)) / frame.L**D
