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
from ffecmc_core.neighbours.verlet_lists import VerletLists
from ffecmc_core.samplers.md import dynamics
from ffecmc_core.samplers.metropolis.hard import Metropolis
from ffecmc_core.stages import recorder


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
    before = sim.state()["velocities"] * sim.L
    sim.run(600)  # across several resets of the clock
    velocities = sim.state()["velocities"] * sim.L
    assert not np.isclose(before, velocities).any()
    assert (velocities**2).sum() == pytest.approx(199 * velocities.shape[1], rel=1e-11)
    assert np.abs(velocities.sum(axis=0)).max() < 1e-10


def collisions_of_all_pairs(positions, velocities, diameters, L, duration):
    """The slow twin of molecular dynamics: no lists and no queue. Gives the positions and the collisions."""
    positions, velocities, count = positions.copy(), velocities.copy(), 0
    images = L * (np.indices((3,) * positions.shape[1]).reshape(positions.shape[1], -1).T - 1)
    i, j = np.triu_indices(len(positions), 1)
    while duration > 0:
        d, u = (positions[j] - positions[i] + L / 2) % L - L / 2 + images[:, None], velocities[j] - velocities[i]
        closing, speed = -(d * u).sum(-1), (u * u).sum(-1)
        room = closing**2 - speed * ((d * d).sum(-1) - (diameters[i] + diameters[j]) ** 2 / 4)
        times = np.where((closing > 0) & (room > 0), (closing - np.sqrt(abs(room))) / speed, np.inf)
        image, pair = np.unravel_index(times.argmin(), times.shape)
        step = min(times.min(), duration, L / 2 / np.sqrt(speed.max()))
        positions, duration = positions + step * velocities, duration - step
        if step == times.min():
            line = d[image, pair] + step * u[pair]
            change = line * (line @ u[pair]) / (line @ line)
            velocities[i[pair]] += change
            velocities[j[pair]] -= change
            count += 1
    return positions, count


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 90, "eta": 0.67},
        {"N": 20, "eta": 0.05},
        {"N": 60, "eta": 0.6, "diameters": "binary 4 0.1"},
        {"N": 20, "eta": 0.45, "dimension": 3},
        {"N": 70, "eta": 0.3, "dimension": 3, "diameters": "power 2.219"},
    ],
    ids=str,
)
def test_molecular_dynamics_has_the_collisions_of_its_twin(keys):
    sim = Simulation(**keys, sampler="md", redraw_every=1e9, warmup=100)
    sim.run(1)
    for _ in range(20):  # each is so short that chaos leaves ten digits
        state, events = sim.state(), sim.events
        duration = state["clock"]["tick"][0] * sim._sampler.ticks(0.5)
        expected, count = collisions_of_all_pairs(
            sim.positions, state["velocities"] * sim.L, sim.diameters, sim.L, duration
        )
        sim.run(0.5)
        assert sim.events - events == count
        assert abs((sim.positions - expected + sim.L / 2) % sim.L - sim.L / 2).max() < 1e-6


@pytest.mark.parametrize("keys", [{"eta": 0.3}, {"eta": 0.2, "diameters": "binary 1.4", "swaps": 2}], ids=str)
def test_the_lists_of_molecular_dynamics_leave_no_trace(keys, monkeypatch):
    def samples():
        sim = Simulation(200, **keys, sampler="md", warmup=20)
        room = sim._sampler.verlet.lists.room
        return sim.measure(["pressure", "structure_factor"], 4000, 0.25), sim._sampler.verlet.lists.room > room

    expected, has_grown = samples()
    monkeypatch.setattr(dynamics, "_SORT_EVERY", 10)
    allocate = VerletLists.allocate
    monkeypatch.setattr(VerletLists, "allocate", lambda *given: allocate(*given[:-2], 1.3 * given[-2], 160))
    assert has_grown
    np.testing.assert_equal(samples()[0], expected)


@pytest.mark.parametrize(("N", "eta"), [(220, 0.67), (90, 0.2), (2000, 0.72), (9000, 0.5)])
def test_metropolis_goes_the_same_way_with_and_without_its_sites(N, eta):
    sim = Simulation(N, eta, sampler="metropolis", positions=Simulation(N, eta, warmup=20).positions)
    plain = Metropolis(sim._sampler.parameters, sim._sampler.values)
    plain.restore(sim._sampler.state())
    for sampler in (sim._sampler, plain):
        sampler.follow()
        sampler.advance(1_500_000)
    assert sim._sampler.sites is not None
    assert plain.images.any()
    np.testing.assert_equal(recorder.save(sim._sampler), recorder.save(plain))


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
