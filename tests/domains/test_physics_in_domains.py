"""Samplers in domains against direct sampling and published pressures, and what stands still."""

import math

import numpy as np
import pytest
from measuring import mean_of, measure_until
from witnesses import contact_pressure

from ffecmc_core import Simulation, check_sampler
from ffecmc_core.models.domains import Domains
from ffecmc_core.models.equation_of_state import disk_pressure
from ffecmc_core.settings.parameters import Parameters

SLOW = pytest.mark.verify
SAMPLERS = ["newtonian", "metropolis"]
GLASS = {"diameters": "power 2.219", "swaps": 0.5}
COLLECTIVE = GLASS | {"swap_move": "collective"}
SPHERES = {"dimension": 3, "eta": 0.08}
# 20 particles are the fewest that ffecmc takes. These are the most domains that their boxes take, or the fewest.
QUICK = [
    {"sampler": "newtonian", "domains": 16},
    {"sampler": "metropolis", "domains": 16},
    {"sampler": "newtonian", "domains": 4, "redraw_every": 3, **COLLECTIVE},
    {"sampler": "metropolis", "domains": 8, **SPHERES},
]
LONG = [
    {"domains": 2},
    {"domains": 16},
    {"domains": 5, "box": "3:1"},
    {"domains": 8, **SPHERES},
    {"domains": 3, "box": "1:1:2", **SPHERES},
    {"domains": 4, **GLASS},
    {"domains": 4, **COLLECTIVE},
    {"domains": 4, **COLLECTIVE, "diameters": "binary 1.4", "swaps": 0.1},
    {"domains": 4, "nonadditivity": 0.2, "redraw_every": 2, "tau_chain": "random 1 L", **GLASS},
    {"domains": 2, "box": "2:1:1", **SPHERES, **GLASS},
]


@pytest.mark.parametrize(
    ("keys", "samples"),
    [(keys, 4000) for keys in QUICK]
    + [pytest.param({"sampler": name} | keys, 50_000, marks=SLOW) for name in SAMPLERS for keys in LONG],
    ids=str,
)
def test_check_sampler_passes_in_the_smallest_boxes(keys, samples):
    print(table := check_sampler(**keys, samples=samples, every=1 if samples < 10**4 else 4))
    assert "neighbours within 1.02" in table


# βP(2σ)² and its error: Li et al., J. Chem. Phys. 157, 234111 (2022).
PUBLISHED = {
    "72 disks": ({"N": 72, "eta": 0.65}, 6.901074, 0.000071),
    "870 disks": ({"N": 870, "eta": 0.67}, 7.986779, 0.000025),
    "870 denser disks": ({"N": 870, "eta": 0.69}, 8.969898, 0.000075),
    "a crystal": ({"N": 72, "eta": 0.73, "box": "triangular"}, 9.52740, 0.00038),
    # Kolafa, Labík and Malijevský, Phys. Chem. Chem. Phys. 6, 2335 (2004), with P/ρ lowered by 1.69/N for the box.
    "spheres": ({"N": 2000, "eta": 0.4, "dimension": 3}, 2.4 / math.pi * (6.94547 - 1.69 / 2000), 0.00007),
}


def assert_agree(found, value, error):
    assert abs(found[0] - value) < 4 * math.hypot(found[1], error), found


@pytest.mark.parametrize(
    ("name", "domains", "precision"),
    [("870 disks", 16, 1e-3), ("72 disks", 4, 2e-3)]
    + [pytest.param(name, 4, 3e-4, marks=SLOW) for name in PUBLISHED]
    + [pytest.param(name, 16, 3e-4, marks=SLOW) for name, (keys, *_) in PUBLISHED.items() if keys["N"] > 72],
)
def test_published_pressure(name, domains, precision):
    """Without the collisions with standing particles, it would be 16 % too low for 870 disks in 16 domains."""
    keys, *expected = PUBLISHED[name]
    sim, names = Simulation(**keys, sampler="newtonian", domains=domains, seed=1), ["pressure", "pressure_x"]
    found = measure_until(sim, names, precision, every=16)
    print(name, domains, found, "against", expected)
    for one in names[: 1 + ("box" not in keys)]:
        assert_agree(found[one], *expected)


@SLOW
@pytest.mark.parametrize("domains", [4, 16])
def test_metropolis_has_the_published_pressure_in_its_contacts(domains):
    keys, *expected = PUBLISHED["870 disks"]
    sim = Simulation(**keys, sampler="metropolis", domains=domains, seed=1)
    found = measure_until(sim, [contact_pressure], 5e-4, every=16)["contact_pressure"]
    print(domains, found, "against", expected)
    assert_agree(found, *expected)


@pytest.mark.parametrize("precision", [2e-3, pytest.param(3e-4, marks=SLOW)])
def test_a_mixture_with_swaps_has_the_pressure_of_an_independent_program(precision):
    sim = Simulation(1024, 0.7, **COLLECTIVE, sampler="newtonian", domains=4, seed=1, warmup=2000)
    print(found := measure_until(sim, ["pressure"], precision, every=1 if precision > 1e-3 else 16))
    assert_agree(found["pressure"], 9.401, 0.002)


@pytest.mark.parametrize("count", [10, pytest.param(150, marks=SLOW)])
def test_a_warm_up_in_domains_ends_with_the_longest_waves(count):
    """The start is tiled, and has none. In equilibrium each has an exponential distribution, with the mean ∂ρ/∂βP."""
    waves, N, eta = [], 256**2, 0.6
    for seed in range(count):
        sim = Simulation(N, eta, sampler="newtonian", domains=256, seed=seed, warmup=64)
        phases = sim.positions @ (2j * np.pi / sim.L * np.array([[1, 0, 1, 1], [0, 1, 1, -1]]))
        waves += list(np.abs(np.exp(phases).sum(axis=0)) ** 2 / N)
    expected = 1e-5 * 4 / math.pi / (disk_pressure(eta + 5e-6) - disk_pressure(eta - 5e-6))
    print(np.mean(waves), "against", expected)
    assert abs(np.mean(waves) / expected - 1) < 4 / math.sqrt(len(waves))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_border_stands_still_for_a_period_and_a_sweep_has_n_events(sampler):
    warm = Simulation(4096, 0.6, seed=1, warmup=200)
    sim = Simulation(4096, 0.6, sampler=sampler, domains=16, positions=warm.positions)
    sim.run(sim._sampler.tuning_sweeps)
    p, events, counts, ever_moved = sim._sampler.parameters, [], [], np.zeros(sim.N, bool)
    for _ in range(32):
        before, made = sim.positions, sim.events
        sim.run(p.auto["domain_period"])
        moved = np.abs(p.model.box.nearest_image(sim.positions - before)).max(axis=1) > 1e-9
        ever_moved |= moved
        counts.append(sim._sampler.box.rows.moving.sum() / sim.N)
        assert counts[-1] / 2 < moved.mean() <= counts[-1]  # a particle may have all its trials rejected
        events.append((sim.events - made) / sim.N / p.auto["domain_period"])
    assert ever_moved.all()
    for values, expected in ((counts, (1 - 4 / sim.L) ** 2), (events, 1)):
        assert_agree(mean_of(values), expected, 5e-4)  # the length of a sweep is worked out to that


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("model", [{"domains": 4}, {"domains": 2, "dimension": 3}], ids=["disks", "spheres"])
def test_images_follow_the_particles_round_the_box(sampler, model):
    sim = Simulation(200, 0.2, sampler=sampler, **model, warmup=8)
    (inner := sim._sampler).follow()
    path = []
    for _ in range(300):
        sim.run(0.25)
        path.append(inner.positions + inner.images * sim.sides)
    assert np.abs(np.diff(path, axis=0)).max() < sim.L * 0.75
    assert inner.images.any(axis=0).all()


@pytest.mark.parametrize(
    ("keys", "count", "counts"),
    [
        ({}, 16, (4, 4)),
        ({}, 2, (2, 1)),
        ({}, 7, (7, 1)),
        ({"box": "1:4"}, 16, (2, 8)),
        ({"dimension": 3}, 8, (2, 2, 2)),
    ],
)
def test_the_cut_with_the_fewest_standing_particles_is_taken(keys, count, counts):
    assert Domains.of(Parameters.read(N=4096, eta=0.4, **keys).model, count).counts == counts
