"""Pressures in rectangles, and `pressure_x`, `pressure_y` and `pressure_z`, within four standard errors."""

import itertools
import math

import numpy as np
import pytest
from measuring import mean_of, measure_until

from ffecmc_core import Simulation

# βP(2σ)² and its error for 9 × 8 disks: Li et al., J. Chem. Phys. 157, 234111 (2022).
PUBLISHED = {0.68: (8.15043, 0.00028), 0.70: (8.21941, 0.00099), 0.73: (9.52740, 0.00038)}
SAMPLERS = [{"h_ff": "optimal"}, {"h_ff": 0}, {"sampler": "newtonian"}, {"sampler": "md"}]
NAMES = ["pressure", "pressure_x", "pressure_y"]
STRAINED = {"N": 128, "eta": 0.78, "box": "2.4:1"}
"""16 × 8 disks, whose lattice would fit 2.309:1."""


def assert_agree(one, other):
    assert abs(one[0] - other[0]) < 4 * math.hypot(one[1], other[1]), (one, other)


@pytest.mark.parametrize("keys", SAMPLERS, ids=str)
@pytest.mark.parametrize(
    ("eta", "precision"), [(0.73, 2e-3), *(pytest.param(eta, 5e-4, marks=pytest.mark.verify) for eta in PUBLISHED)]
)
def test_published_pressure_in_the_triangular_box(eta, precision, keys):
    found = measure_until(Simulation(72, eta, box="triangular", **keys, seed=1), ["pressure"], precision, every=32)
    print(eta, keys, found, "against", PUBLISHED[eta])
    assert_agree(found["pressure"], PUBLISHED[eta])


@pytest.mark.parametrize("precision", [2e-3, pytest.param(3e-4, marks=pytest.mark.verify)])
def test_the_samplers_agree_on_a_strained_solid_however_unequal_the_legs(precision):
    """Chains of 30 L run 2.4 times as long along x. Weighted by that, the pressure would be 20 errors off."""
    samplers = [{"sampler": "md"}, {"sampler": "newtonian"}, {"sampler": "forward"}, {}, {"tau_chain": "30 L"}]
    found = [measure_until(Simulation(**STRAINED, **keys, warmup=500), NAMES, precision) for keys in samplers]
    print(*found, sep="\n")
    assert found[0]["pressure_y"][0] > 1.2 * found[0]["pressure_x"][0]
    for other, name in itertools.product(found[1:], NAMES):
        assert_agree(found[0][name], other[name])


@pytest.mark.parametrize("precision", [3e-3, pytest.param(4e-4, marks=pytest.mark.verify)])
@pytest.mark.parametrize(
    "model",
    [
        {"N": 64, "rho": 0.8, "potential": "power 12", "box": "2:1", "diameters": "binary 1.4", "swaps": 0.2},
        pytest.param({"N": 128, "rho": 0.9, "potential": "power 12", "box": "2:1"}, marks=pytest.mark.verify),
        pytest.param(
            {"N": 128, "rho": 0.7, "potential": "wca", "box": "2:1:1", "dimension": 3}, marks=pytest.mark.verify
        ),
    ],
    ids=str,
)
def test_soft_particles_agree_between_the_samplers(model, precision):
    samplers = [{"sampler": "metropolis"}, {"sampler": "md"}, {"h_ff": "optimal"}, {"h_ff": 0}]
    found = [measure_until(Simulation(**model, **keys), [*NAMES, "energy"], precision) for keys in samplers]
    print(*found, sep="\n")
    for other, name in itertools.product(found[1:], found[0]):
        assert_agree(found[0][name], other[name])


@pytest.mark.parametrize("keys", [{}, {"sampler": "md"}, {"sampler": "newtonian"}], ids=str)
@pytest.mark.parametrize("box", ["cube", "2:1:3"])
def test_the_parts_of_spheres_average_to_the_pressure(box, keys):
    sim = Simulation(200, 0.35, dimension=3, box=box, **keys, diameters="binary 1.2", warmup=200)
    series = sim.measure([*NAMES, "pressure_z"], 1500, 4)
    pressure, *parts = series.values()
    if keys or box != "cube":
        assert pressure == pytest.approx(np.mean(parts, axis=0), rel=1e-9)
    for part in parts:
        assert_agree(mean_of(part), mean_of(pressure))


@pytest.mark.parametrize("h_ff", [0, "optimal"])
def test_samples_within_a_leg_leave_no_gaps_and_begin_with_the_warm_ups_values(h_ff):
    """One leg of 40 sweeps knows its part to 3 %, and the two parts are over 20 % apart."""
    sim = Simulation(**STRAINED, h_ff=h_ff, turn_every=40, warmup=2000)
    series = sim.measure([*NAMES, "drift"], 2000, 1)
    assert all(np.isfinite(values).all() for values in series.values())
    for name in NAMES:
        assert series[name][0] == pytest.approx(series[name].mean(), rel=0.1)
    assert series["drift"][0] == pytest.approx(series["drift"].mean(), abs=0.1 * series["pressure"].mean())
    assert np.count_nonzero(np.diff(series["pressure_y"])) in (24, 25)  # its 25th leg ends as the run does
    cold = Simulation(**STRAINED, h_ff=h_ff, turn_every=40, positions=sim.positions).measure(NAMES, 100, 1)
    assert np.isfinite(list(cold.values())).all()


def test_a_direction_that_is_never_run_has_nan():
    series = Simulation(64, 0.5, directions="x", warmup=10).measure(NAMES, 20)
    assert np.array_equal(series["pressure_x"], series["pressure"])
    assert np.isnan(series["pressure_y"]).all()
    with pytest.raises(ValueError, match="'pressure_z' needs spheres"):
        Simulation(64, 0.5, warmup=0).measure("pressure_z", 1)
    with pytest.raises(ValueError, match="not measured by the sampler 'metropolis'"):
        Simulation(64, 0.5, sampler="metropolis", warmup=0).measure("pressure_x", 1)
