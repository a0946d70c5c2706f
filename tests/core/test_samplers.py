"""Samplers that share no kernel, against each other and against what is exactly known."""

import math

import numpy as np
import pytest
import xarray as xr
from measuring import mean_of
from scipy import stats
from witnesses import least_distance

from ffecmc_analysis import pair_distribution
from ffecmc_core import Simulation


def structure(frames, **kind):
    sim = Simulation(64, 0.5, seed=1, **kind)
    factors, positions = [], []
    for _ in range(frames):
        factors.append(sim.measure("structure_factor", 4, every=2)["structure_factor"])
        positions.append(sim.positions)
    assert min(least_distance(frame, sim.L) for frame in positions[::50]) > 1 - 1e-9
    g = pair_distribution(xr.DataArray(positions, {"L": sim.L}, ["frame", "disk", "axis"]), r_max=3, bins=20)
    return mean_of(np.concatenate(factors)), g


@pytest.mark.parametrize("frames", [2000, pytest.param(40000, marks=pytest.mark.verify)])
def test_all_disk_samplers_agree(frames):
    (factor, error), g = structure(frames, sampler="metropolis")
    # Each error of g is from 20 blocks. One of these 80 comparisons would fail by chance once in 1000 runs.
    limit = stats.t.isf(1e-3 / 160, 19)
    for kind in ({"sampler": "md"}, {"h_ff": 0}, {"h_ff": "optimal"}, {"w_lane": 3}):
        (other_factor, other_error), other = structure(frames, **kind)
        scores = abs(g.g - other.g) / np.hypot(g.g_err, other.g_err)
        print(kind, f"S {other_factor:.4f} ± {other_error:.4f} against {factor:.4f} ± {error:.4f}", scores.max().item())
        assert abs(factor - other_factor) < 4 * math.hypot(error, other_error)
        assert scores.max() < limit


@pytest.mark.parametrize("keys", [{}, {"dimension": 3, "diameters": "binary 1.4", "swaps": 0.2}], ids=str)
def test_molecular_dynamics_conserves_energy_and_momentum_between_redraws(keys):
    sim = Simulation(200, 0.45, sampler="md", redraw_every=1e9, seed=1, **keys)
    sim.run(1)
    velocities = sim._sampler.particles["v"]
    before = velocities.copy()
    sim.run(600)  # across several resets of the clock
    assert not np.isclose(before, velocities).any()
    assert (velocities**2).sum() == pytest.approx(199 * velocities.shape[1], rel=1e-11)
    assert np.abs(velocities.sum(axis=0)).max() < 1e-10


def test_the_metropolis_step_is_tuned_and_then_frozen():
    sim = Simulation(400, 0.6, sampler="metropolis", seed=1)
    before = sim._sampler.arrays["clock"].copy()
    sim.run(300)
    after = sim._sampler.arrays["clock"]
    assert after["step"] == before["step"]
    assert sim.events == 300 * 400
    assert 0.3 < (after["accepted"] - before["accepted"]) / sim.events < 0.4


def first_gap(sim):
    x = sim.positions[:, 0]
    return (np.sort((x - x[0]) % sim.L)[1] - 1) / (sim.L - sim.N)


@pytest.mark.parametrize("h_ff", [0, "optimal"])
def test_rods_have_the_exact_gap_distribution(h_ff):
    """A gap, as a share of the free length, is Beta(1, N − 1)."""
    sim, gaps = Simulation(20, 0.5, h_ff, dimension=1, seed=1), []
    for _ in range(10000):
        sim.run(60)  # over five correlation times, so the gaps are independent
        gaps.append(first_gap(sim))
    assert stats.kstest(gaps, stats.beta(1, 19).cdf).pvalue > 1e-4


def test_rods_start_in_equilibrium():
    gaps = [first_gap(Simulation(20, 0.5, dimension=1, seed=seed)) for seed in range(1500)]
    assert stats.kstest(gaps, stats.beta(1, 19).cdf).pvalue > 1e-4
