"""`Simulation`: its starts, its spellings, its state, and its observables against their formulas."""

import io
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from witnesses import least_distance

from ffecmc_core import Simulation
from ffecmc_core.stages.warmup import drifts

KINDS = [
    {"h_ff": 0},
    {"h_ff": "optimal"},
    {"directions": "x"},
    {"w_lane": 3, "tau_chain": "random 1 L"},
    {"sampler": "metropolis"},
    {"sampler": "md"},
    {"sampler": "reflective"},
    {"sampler": "forward"},
    {"sampler": "newtonian"},
    {"h_side": "optimal"},
    {"dimension": 1},
    {"dimension": 1, "h_ff": 0},
]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(N=st.integers(20, 1500), eta=st.floats(0.01, 0.75))
@example(N=4099, eta=0.69)
@example(N=5001, eta=0.75)
def test_any_size_and_density_has_a_valid_start(N, eta):
    sim = Simulation(N, eta, warmup=0)
    assert sim.positions.shape == (N, 2)
    assert math.isclose(sim.L, math.sqrt(math.pi * N / (4 * eta)))
    for sweeps in (0, 9):
        sim.run(sweeps)
        assert least_distance(sim.positions, sim.L) >= 1 - 1e-12


@pytest.mark.parametrize("N", range(20, 48))
def test_the_smallest_boxes_start_at_the_highest_density(N):
    sim = Simulation(N, 0.75, warmup=10)
    assert least_distance(sim.positions, sim.L) >= 1 - 1e-12


@pytest.mark.parametrize("directions", ["xy", "x"])
@pytest.mark.parametrize("events", [2e7, pytest.param(1e9, marks=pytest.mark.verify)])
def test_no_overlap_after_many_events(directions, events):
    sim = Simulation(1024, 0.7, directions=directions, seed=2, warmup=1000)
    while sim.events < events:
        sim.run(events / 100 / sim.N)
        assert least_distance(sim.positions, sim.L) > 1 - 1e-9


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_pauses_samples_and_saving_leave_the_trajectory_alone(kind):
    straight, paused = (Simulation(150, 0.6, seed=3, warmup=20, **kind) for _ in range(2))
    for _ in range(12):
        straight.run(2.5)
    for _ in range(4):
        paused.run(2.5)
        paused.measure(["structure_factor"], samples=2, every=2.5)
        np.savez(file := io.BytesIO(), allow_pickle=False, **paused.state())
        paused = Simulation.from_state(dict(np.load(io.BytesIO(file.getvalue()))))
    assert np.array_equal(straight.positions, paused.positions)
    assert straight.events == paused.events > 0


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_sweep_is_n_events(kind):
    sim = Simulation(900, 0.5, seed=4, **kind)
    sim.run(200)
    # The rate is fixed beforehand from the equation of state; a frozen polytope is off by about N^(-1/2).
    assert sim.events / (200 * sim.N) == pytest.approx(1, abs=2 / math.sqrt(sim.N))


def test_row_i_stays_disk_i_and_one_direction_freezes_y():
    start = Simulation(400, 0.67, seed=5).positions
    sim = Simulation(400, 0.67, directions="x", positions=start)
    assert np.abs(sim.positions - start).max() < 1e-8
    sim.run(50)
    assert np.abs(sim.positions - start)[:, 1].max() < 1e-8 < np.abs(sim.positions - start)[:, 0].min()
    turning = Simulation(400, 0.67, positions=start, turn_every=0.05)
    turning.run(0.5)
    moved = (turning.positions - start + sim.L / 2) % sim.L - sim.L / 2
    assert 0 < np.abs(moved).max() < 1


def test_spellings_give_their_values():
    P, rho = 7.98682, 4 * 0.67 / math.pi  # Kolafa and Rottner, Mol. Phys. 104, 3435 (2006)

    def made(**arguments):
        return Simulation("8^2", 0.67, warmup=0, **arguments)

    sim = made()
    assert sim.w_lane == sim.L / math.ceil(sim.L)
    assert sim.h_ff == pytest.approx(P * sim.w_lane, rel=1e-6)
    assert made(h_ff="0.9 Optimal").h_ff == pytest.approx(0.9 * sim.h_ff)
    assert made(h_ff="2.5").h_ff == 2.5
    assert made(w_lane=3).h_ff == pytest.approx(P * sim.L / 3, rel=1e-6)
    assert made(tau_chain=3).tau_chain == 3
    assert made(h_ff=0).tau_chain == made(tau_chain="0.54L").tau_chain == pytest.approx(0.54 * sim.L * rho / P, 1e-6)
    assert sim.tau_chain == made(tau_chain="4 sweeps").tau_chain == pytest.approx(4 * 64 / (10.65 + sim.h_ff), 1e-3)
    assert made(directions="x").tau_chain == math.inf


def test_above_the_fluid_the_warmup_measures_the_optimal_field():
    sim = Simulation(870, 0.708, seed=6)
    # Li et al., J. Chem. Phys. 157, 234111 (2022). The guess that the warm-up begins with is 9.185.
    assert sim.h_ff / sim.w_lane != pytest.approx(9.185, abs=1e-6)
    assert sim.h_ff / sim.w_lane == pytest.approx(9.07174, rel=0.04)


def test_the_warmup_melts_the_lattice():
    cold, warm = Simulation(2500, 0.67, warmup=0), Simulation(2500, 0.67)
    assert cold.measure("psi6_sq", 1, every=0.1)["psi6_sq"][0] > 0.8
    assert warm.measure("psi6_sq", 20, every=20)["psi6_sq"].mean() < 0.1


def test_drift_is_told_from_noise():
    noise = np.random.default_rng(0).normal(size=(200, 64))
    assert sum(map(drifts, noise)) <= 3  # 4σ with 14 degrees of freedom: 0.26 expected
    assert all(map(drifts, noise + np.arange(64) / 4))


def test_observables_follow_their_formulas():
    """To the 3×10⁻⁶ of the sines."""
    sim = Simulation(500, 0.67, directions="x", seed=7)
    before, L = sim.positions, sim.L
    found = sim.measure(["structure_factor", "shear", "compression"], 1, every=30)
    x = sim.positions[:, 0]
    assert found["structure_factor"][0] == pytest.approx(abs(np.exp(2j * np.pi * x / L).sum()) ** 2 / 500, abs=3e-6)
    shift = x - before[:, 0]
    shift = (shift - shift[0] + L / 2) % L - L / 2
    for name, axis in (("compression", 0), ("shear", 1)):
        wave = np.sin(2 * np.pi * before[:, axis] / L)
        assert found[name][0] == pytest.approx(
            wave @ (shift - shift.mean()) / (wave.std() * 500**0.5), abs=3e-6 * np.linalg.norm(shift)
        )


def test_touching_disks_and_single_precision_are_accepted():
    row = np.stack([np.arange(20.0), np.zeros(20)], axis=1)
    dense = Simulation(400, 0.7, warmup=200).positions.astype(np.float32)
    for sim in (Simulation(20, 0.02, positions=row), Simulation(400, 0.7, positions=dense)):
        sim.run(20)
        assert least_distance(sim.positions, sim.L) >= 1 - 1e-12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"N": 19}, "N: must be between 20"),
        ({"N": 30.5}, "N: must be a whole number"),
        ({"eta": 0.89}, "eta: must be between"),
        ({"eta": 67}, "did you mean 0.67"),
        ({"h_ff": -1}, "h_ff:"),
        ({"h_ff": "best"}, "h_ff:"),
        ({"tau_chain": 0}, "tau_chain:"),
        ({"directions": "y"}, "directions:"),
        ({"seed": -1}, "seed:"),
        ({"sampler": "md", "dimension": 1}, "sampler:"),
        ({"positions": np.zeros((3, 2))}, "expected the shape"),
        ({"positions": np.zeros((36, 2))}, "overlap"),
        ({"positions": np.full((36, 2), np.nan)}, "not finite"),
        ({"positions": np.arange(72).reshape(36, 2)}, "but the box"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Simulation(**{"N": 36, "eta": 0.5} | arguments)


def test_an_observable_must_fit_the_dynamics():
    with pytest.raises(ValueError, match='directions = "x"'):
        Simulation(36, 0.5).measure("shear", 1)
