"""Potentials and pairs from their definitions, with nothing of ours in between."""

import numpy as np

from ffecmc_core import pair_potential

KOB_ANDERSEN = {"mixture": "kob-andersen", "potential": "lj"}
THREE = {
    "fractions": {"A": 0.5, "B": 0.3, "C": 0.2},
    "sigma": {"A-A": 1, "B-B": 1, "C-C": 0.7, "A-B": 1.15, "A-C": 0.7},
    "epsilon": {"A-B": 0.4, "B-C": 2, "C-C": 1.5},
}
"""Two species have one diameter; one cross term is over the mean, one under it, and one left out."""
THREE_SIGMA = np.array([[1, 1.15, 0.7], [1.15, 1, 0.85], [0.7, 0.85, 0.7]])
THREE_EPSILON = np.array([[1, 0.4, 1], [0.4, 1, 2], [1, 2, 1.5]])
KA_SIGMA, KA_EPSILON = np.array([[1, 0.8], [0.8, 0.88]]), np.array([[1, 1.5], [1.5, 0.5]])


def lj(r):
    return 4 * (r**-12.0 - r**-6.0)


@pair_potential(cutoff=2.2)
def gaussian(r):
    return 3 * np.exp(-2 * r * r)


@pair_potential(cutoff=2.4)
def two_wells(r):
    return r**-12.0 - 1.5 * np.exp(-40 * (r - 1.15) ** 2) - np.exp(-30 * (r - 1.9) ** 2) + np.exp(-60 * (r - 1.5) ** 2)


@pair_potential(cutoff=2, jumps=[1.3, 1.6, 2])
def terraces(r):
    """A core, a ramp, a jump up, a jump down, and a step at the cutoff."""
    return np.select([r < 0.9, r < 1.3, r < 1.6], [np.inf, 1 - 1.5 * r, 0.7 + 0 * r], -0.5 * r + 0.4)


def smooth(x, n, c):
    rows = [[1, c**2, c**4], [0, 2 * c, 4 * c**3], [0, 2, 12 * c**2]]
    c0, c2, c4 = np.linalg.solve(rows, [-(c**-n), n * c ** (-n - 1), -n * (n + 1) * c ** (-n - 2)])
    return np.maximum(x, 10 ** (-100 / n)) ** -n + c0 + c2 * x**2 + c4 * x**4


def shifted(p, r):
    """The energy in ε at so many pair diameters."""
    name, *numbers = p.potential.removeprefix("own ").split()
    a, c = float(*numbers or [0]), p.cutoff
    function = {
        "power": lambda x: np.maximum(x, 0.05) ** -a,
        **dict.fromkeys(("lj", "wca"), lj),
        "smooth": lambda x: smooth(x, a, c),
        "harmonic": lambda x: (1 - x) ** 2 / 2,
        "hertz": lambda x: 0.4 * (1 - x) ** 2.5,
        "yukawa": lambda x: np.exp(-a * (x - 1)) / x,
        "well": lambda x: np.where(x < 1, np.inf, -1),
        "shoulder": lambda x: np.where(x < 1, np.inf, 1),
        **{one.__name__: one for one in (gaussian, two_wells, terraces)},
    }[name]
    shift = 0 if name in ("well", "shoulder", "terraces") else function(np.float64(c))
    return np.where(r < c, function(np.minimum(r, c)) - shift, 0)


def turning_points(p):
    """The distances, in pair diameters, between which the energy only rises or only falls."""
    r = np.linspace(0.3, p.cutoff + 0.01, 400_001)
    steps = np.diff(np.minimum(shifted(p, r), 1e9))
    changing = np.flatnonzero(np.abs(steps) > 1e-13)
    turns = np.flatnonzero(np.diff(np.sign(steps[changing])))
    jumps = np.outer([1.3, 1.6, 2], [1 - 1e-11, 1 + 1e-11]).ravel() if p.potential == "terraces" else []
    return np.sort([*(r[changing[turns] + 1] + r[changing[turns + 1]]) / 2, *jumps])


def sigma_and_epsilon(p, diameters):
    """Of all pairs, as two matrices."""
    d = np.asarray(diameters)
    if p.mixture == "none":
        return (d[:, None] + d) / 2 * (1 - p.nonadditivity * abs(d[:, None] - d)), np.ones((len(d), len(d)))
    species = [p.model.pairs.mixture.diameters.index(one) for one in d]
    matrices = (KA_SIGMA, KA_EPSILON) if p.mixture == "kob-andersen" else (THREE_SIGMA, THREE_EPSILON)
    return tuple(matrix[np.ix_(species, species)] for matrix in matrices)


def distances(sim):
    apart = sim.positions[:, None] - sim.positions
    return np.linalg.norm(apart - sim.sides * np.rint(apart / sim.sides), axis=2) + np.diag(np.full(sim.N, np.inf))


def energy_of(sim):
    """For each particle, over all pairs."""
    sigma, epsilon = sigma_and_epsilon(p := sim._sampler.parameters, sim.diameters)
    return (epsilon * shifted(p, distances(sim) / sigma)).sum() / (2 * sim.N)
