"""The kernels for tables, species and non-additive pairs: against a slow twin, all pairs, and direct sampling."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pair_rules import KOB_ANDERSEN, THREE, distances, energy_of, gaussian, lj, sigma_and_epsilon, terraces, two_wells
from soft_twin import follow

from ffecmc_core import Simulation, check_sampler
from ffecmc_core.simulation import parameters_from

SLOW = pytest.mark.verify
GLASS = {"diameters": "power 2.219", "nonadditivity": 0.2, "swaps": 0.3}
SPECIES = {"mixture": THREE, "swaps": 0.3}
CASES = {
    "bounded": {"N": 200, "potential": gaussian, "rho": 1.5},
    "two wells": {"N": 150, "potential": two_wells, "rho": 0.6},
    "core and jumps": {"N": 150, "potential": terraces, "rho": 0.6, "h_ff": 0},
    "square well": {"N": 200, "potential": "well 1.5", "rho": 0.5, "dimension": 3},
    "glass": {"N": 200, "potential": "smooth 12", "rho": 1, "temperature": 0.3, **GLASS},
    "species with jumps": {"N": 150, "potential": terraces, "rho": 0.6, **SPECIES},
    "Kob–Andersen": {"N": 300, "rho": 1.2, "dimension": 3, **KOB_ANDERSEN},
}


def named(keys):
    return ", ".join(f"{k}={getattr(v, '__name__', 'three' if v is THREE else v)}" for k, v in keys.items())


@pytest.mark.parametrize("events", [150, pytest.param(600, marks=SLOW)])
@pytest.mark.parametrize("case", CASES)
def test_the_chains_make_the_events_of_their_twin(case, events):
    sim = Simulation(**CASES[case], seed=1, turn_every=0.2, tau_chain="0.1 sweeps", warmup=50)
    before, twin = sim.diameters, follow(sim, events)
    assert twin.events > events / 2
    assert (before != twin.diameters).any() == ("swaps" in CASES[case])
    assert sim.measure("energy", 1)["energy"].item() == pytest.approx(energy_of(sim), abs=1e-8)


@SLOW
@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    N=st.integers(20, 70),
    dimension=st.sampled_from([2, 3]),
    rho=st.sampled_from([0.05, 0.2, 0.5, 0.8]),
    potential=st.sampled_from([gaussian, two_wells, terraces, lj, "hertz", "shoulder 1.4", "yukawa 3", "smooth 200"]),
    temperature=st.sampled_from([0.3, 1, 30]),
    pairs=st.sampled_from([{}, SPECIES, GLASS, {"diameters": "binary 1.4", "nonadditivity": -0.5}]),
    h_ff=st.sampled_from([0, "optimal", -0.5]),
    wide=st.sampled_from([1, 1, 1.5]),
    seed=st.integers(0, 2**32),
)
def test_the_same_in_many_small_boxes(pairs, wide, seed, **keys):
    keys |= pairs | {"box": [wide, 1, 1][: keys["dimension"]], "turn_every": 0.3}
    try:
        p = parameters_from(keys)
        p.model.check_start(p.start("auto"))
    except ValueError:  # too small, or too dense
        assume(False)
    follow(Simulation(warmup=30, seed=seed, **keys), 60)


def test_lennard_jones_as_a_function_makes_the_events_of_the_built_in_one():
    start = Simulation(400, potential="lj", rho=0.7, warmup=50)
    sims = [Simulation(400, potential=one, rho=0.7, h_ff=2, positions=start.positions) for one in ("lj", lj)]
    own, theirs = sims[1]._sampler, sims[0]._sampler
    sims[1]._sampler = own = type(own)(own.parameters, theirs.values)  # the pilots measure their own lengths of a sweep
    own.restore(theirs.state())
    for sim in sims:
        sim.run(1)
    assert sims[0].events == sims[1].events > 300
    assert sims[1].positions == pytest.approx(sims[0].positions, abs=1e-5)


SOFT = [{"sampler": "ecmc"}, {"sampler": "metropolis"}, {"sampler": "md", "every": 40}, {"sampler": "ecmc", "h_ff": 0}]
SHAPES = [{"potential": gaussian, "rho": 0.8}, {"potential": two_wells}, {"potential": terraces}]
MORE = [
    {"potential": "well 1.5", "dimension": 3},
    {"potential": "shoulder 1.5", "box": "3:2"},
    {"potential": "harmonic", "rho": 1.5, "temperature": 0.2, "dimension": 3},
    {"potential": two_wells, "temperature": 1.5, **SPECIES},
    {"potential": terraces, "temperature": 1.5, **SPECIES},
    {"potential": "lj", "temperature": 2, **SPECIES},
    {"potential": "smooth 12", "box": "2:1", **GLASS},
    {"potential": "power 3", "diameters": "binary 1.4", "nonadditivity": -0.5, "swaps": 0.3},
]
HARD = [{"sampler": name} for name in ("ecmc", "metropolis", "md", "newtonian", "forward", "reflective")]
PAIRS = [
    SPECIES,
    SPECIES | {"dimension": 3, "eta": 0.08},
    {"diameters": "binary 1.6", "nonadditivity": 0.6, "swaps": 0.3, "box": "3:2"},
    {"diameters": "power 2.219", "nonadditivity": -0.4, "swaps": 0.3, "dimension": 3, "eta": 0.08},
]


def soft_cases(samplers, models):
    steps = (terraces, "well 1.5", "shoulder 1.5")
    return [a | b for b in models for a in samplers if a["sampler"] != "md" or b["potential"] not in steps]


@pytest.mark.parametrize(
    ("keys", "samples"),
    [(keys, 2000) for keys in [*soft_cases(SOFT[:3], SHAPES), *(one | SPECIES for one in HARD[:3])]]
    + [pytest.param(keys, 30_000, marks=SLOW) for keys in soft_cases(SOFT, SHAPES + MORE)]
    + [pytest.param(one | pairs, 30_000, marks=SLOW) for pairs in PAIRS for one in HARD],
    ids=lambda value: named(value) if isinstance(value, dict) else value,
)
def test_small_boxes_pass_the_check(keys, samples):
    print(table := check_sampler(**keys, samples=samples))
    assert ("energy" in table) == ("potential" in keys)


@pytest.mark.parametrize("sampler", ["ecmc", "metropolis", "md", pytest.param("newtonian", marks=SLOW)])
@pytest.mark.parametrize(
    "keys",
    [
        {"eta": 0.6, "mixture": THREE},
        {"eta": 0.76, "diameters": "binary 1.6", "nonadditivity": 0.5},
        {"eta": 0.62, "diameters": "power 2.219", "nonadditivity": -0.3},
    ],
    ids=named,
)
def test_dense_hard_pairs_come_to_their_own_contact_and_no_closer(keys, sampler):
    sim = Simulation(200, **keys, sampler=sampler, swaps=1, warmup=20)
    first, nearest = sim.diameters, []
    for _ in range(10):
        sim.run(8)
        sigma = sigma_and_epsilon(sim._sampler.parameters, sim.diameters)[0]
        is_unlike = abs(sigma / ((sim.diameters[:, None] + sim.diameters) / 2) - 1) > 0.05
        gaps = distances(sim) / sigma
        assert gaps.min() > 1 - 1e-12
        nearest.append(gaps[is_unlike].min())
    assert min(nearest) < 1.005
    assert (sim.diameters != first).any()


@pytest.mark.parametrize("keys", [CASES["glass"], CASES["two wells"], CASES["Kob–Andersen"]], ids=named)
def test_the_forces_of_molecular_dynamics_are_those_of_the_energy(keys):
    """Velocity Verlet keeps the total energy to the square of its step only then."""
    keys = keys | {"swaps": 0, "sampler": "md", "redraw_every": 1e6, "time_step": 0.0005, "warmup": 100}
    sim, totals, potentials = Simulation(**keys), [], []
    for _ in range(8):
        sim.run(40)
        potentials.append(energy_of(sim))
        totals.append(potentials[-1] + np.square(sim._sampler.arrays["velocities"]).sum() / (2 * sim.N))
    assert np.ptp(totals) < 0.003 * np.ptp(potentials)


def test_partners_that_are_far_apart_in_the_order_of_the_cells_are_listed_too():
    """Across the side of this box, the step from one to the next does not fit 16 bits."""
    sim = Simulation(40_000, potential="hertz", rho=1, temperature=0.05, sampler="md", warmup=0)
    found = sim.measure(["pressure", "pressure_x", "pressure_y"], 2, 10)
    lists = sim._sampler.lists
    assert (lists.partners[: lists.ends[-1]] == 0).any()
    assert found["pressure"] == pytest.approx((found["pressure_x"] + found["pressure_y"]) / 2, rel=1e-8)
