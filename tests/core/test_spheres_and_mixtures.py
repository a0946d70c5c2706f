"""Pressures and times of spheres and mixtures: against published values, a prototype, and each other."""

import math

import pytest
from measuring import mean_of, measure_until, series_of
from test_pressure import check
from test_relaxation import is_near
from witnesses import contact_pressure

from ffecmc_analysis import correlation_time, equilibration
from ffecmc_core import Simulation
from ffecmc_core.settings.parameters import Parameters

SLOW = pytest.mark.verify
GLASS = {"diameters": "power 2.219", "swaps": 0.2}
# P/ρ of Kolafa, Labík and Malijevský, Phys. Chem. Chem. Phys. 6, 2335 (2004); and c, of which a box of N has c/N less.
PUBLISHED = {0.3: (3.98398, 1.19), 0.4: (6.94547, 1.69), 0.45: (9.40414, 2.00), 0.49: (12.17033, 2.36)}
# From independent programs, with their errors. For these spheres the BMCSL equation gives 9.558, 0.2 % less.
MIXTURES = {
    "binary disks": ({"N": 1024, "eta": 0.67, "diameters": "binary 1.4"}, 7.758, 0.004),
    "glassy disks": ({"N": 1024, "eta": 0.7, **GLASS}, 9.401, 0.002),
    "glassy spheres": ({"N": 1000, "eta": 0.5, "dimension": 3, **GLASS}, 9.5775, 0.0041),
}


def published(N, eta):
    """With an error of a tenth of the correction for N."""
    (Z, c), rho = PUBLISHED[eta], 6 * eta / math.pi
    return rho * (Z - c / N), rho * c / N / 10


@pytest.mark.parametrize("eta", PUBLISHED)
def test_the_optimal_field_is_the_published_pressure_times_the_cross_section(eta):
    p = Parameters.read(N=4096, eta=eta, dimension=3)
    assert p.lane_width == pytest.approx(p.L / math.ceil(p.L))
    assert p.values().h_ff / p.lane_width**2 / p.density == pytest.approx(PUBLISHED[eta][0], abs=1e-5)


@pytest.mark.parametrize("precision", [1.5e-3, pytest.param(2.5e-4, marks=SLOW)])
@pytest.mark.parametrize("h_ff", [0, "optimal"])
@pytest.mark.parametrize("eta", [0.3, 0.4, 0.49])
def test_published_pressure_of_spheres(eta, h_ff, precision):
    sim = Simulation(2000 if precision < 1e-3 else 500, eta, h_ff, dimension=3, seed=1)
    check(sim, *published(sim.N, eta), precision, ["pressure"])


def test_the_drift_is_the_pressure_less_the_field_over_the_cross_section():
    sim = Simulation(500, 0.4, "2 optimal", dimension=3, w_lane=1.6, seed=1)
    (drift, error), (pressure, doubt) = measure_until(sim, ["drift"], 3e-3)["drift"], published(500, 0.4)
    assert abs(drift - (pressure - sim.h_ff / sim.w_lane**2)) < 4 * math.hypot(error, doubt)


@pytest.mark.parametrize(("N", "precision"), [(125, 3e-3), pytest.param(500, 5e-4, marks=SLOW)])
def test_published_pressure_of_spheres_from_molecular_dynamics(N, precision):
    sim = Simulation(N, 0.4, dimension=3, sampler="md", seed=1)
    found = measure_until(sim, ["pressure"], precision, every=0.5)["pressure"]
    print(found, "against", expected := published(N, 0.4))
    assert abs(found[0] - expected[0]) < 4 * math.hypot(found[1], expected[1])


@pytest.mark.parametrize("effort", [1, pytest.param(20, marks=SLOW)])
@pytest.mark.parametrize("name", MIXTURES)
def test_all_samplers_give_a_mixture_the_same_pressure(name, effort):
    keys, *expected = MIXTURES[name]
    runs = {
        "field": ({}, "pressure", 1000, 12),
        "no field": ({"h_ff": 0}, "pressure", 1000, 12),
        "md": ({"sampler": "md"}, "pressure", 400, 1 if effort == 1 else 2),
        "metropolis": ({"sampler": "metropolis"}, contact_pressure, 400, 16),
    }
    found = {}
    for label, (kind, observable, samples, every) in runs.items():
        sim = Simulation(**keys, **kind, seed=1, warmup=4000)
        [values] = sim.measure(observable, samples * effort, every).values()
        found[label] = mean_of(values)
        print(f"{name}, {label}: {found[label][0]:.4f} ± {found[label][1]:.4f}")
        assert sim.events / (samples * effort * every * sim.N) == pytest.approx(1, abs=0.05)  # the length of a sweep
    for value, error in [*found.values(), expected]:
        assert abs(value - found["field"][0]) < 4 * math.hypot(error, found["field"][1])


def test_above_freezing_the_optimal_field_is_from_the_measured_pressure():
    """The fluid's equation of state would make that of this crystal twice too high."""
    sim = Simulation(500, 0.58, dimension=3, start_as="ordered", warmup=2000, seed=1)
    found = sim.measure(["pressure", "q6"], 200, 12)
    pressure, error = mean_of(found["pressure"])
    assert abs(sim.h_ff / sim.w_lane**2 - pressure) < 4 * error * math.sqrt(1 + 2400 / 1000)
    assert found["q6"].min() > 0.4


SPHERES, DISKS = {"dimension": 3, "eta": 0.4}, {"eta": 0.7, **GLASS}
TIMES = [  # the prototype's 1/e time and τ_int, good to 15 % and 25 %
    ({"N": 8**3, **SPHERES, "h_ff": 0}, 9.4, 23),
    ({"N": 8**3, **SPHERES}, 13.5, 36),
    ({"N": 32**2, **DISKS, "h_ff": 0}, 12.5, 27),
    ({"N": 32**2, **DISKS}, 8.2, 25),
    ({"N": 32**2, "eta": 0.67, "diameters": "binary 1.4"}, 9.5, 25),
    ({"N": 16**3, **SPHERES, "h_ff": 0}, 15, 31),
    ({"N": 16**3, **SPHERES}, 13, 29),
    ({"N": 16**3, **SPHERES, "w_lane": 0.707}, 18, 37),
    ({"N": 32**3, **SPHERES, "h_ff": 0}, 31, 63),
    ({"N": 32**3, **SPHERES}, 20, 43),
    ({"N": 32**3, **SPHERES, "w_lane": 0.707}, 16, 33),
    ({"N": 96**2, **DISKS, "h_ff": 0}, 24, 61),
    ({"N": 96**2, **DISKS}, 10, 27),
    ({"N": 1000, "dimension": 3, "eta": 0.5, **GLASS}, 20, 50),
]


@pytest.mark.parametrize(
    ("keys", "tau_1e", "tau_int"),
    [pytest.param(*case, marks=[SLOW] * (k > 3)) for k, case in enumerate(TIMES)],
    ids=str,
)
def test_times(keys, tau_1e, tau_int):
    sims = [Simulation(**keys, seed=seed) for seed in range(4)]
    series = series_of(sims, "volume_structure_factor", 300 * round(tau_int / 3), 3)
    tau = correlation_time(series)
    assert tau.more_sweeps == 0
    assert equilibration(series).drift_p_value > 1e-3 / len(TIMES) ** 1.5  # the alarm of a study of so many series
    assert is_near(tau, "tau_1e", tau_1e, 0.15) & is_near(tau, "tau_int", tau_int, 0.25)


def test_the_mean_structure_factor_of_spheres():
    """The prototype's value, to two digits."""
    value, error = mean_of(Simulation(4096, 0.4, dimension=3).measure("structure_factor", 3000, 4)["structure_factor"])
    assert abs(value - 0.043) < 4 * error + 0.0005
