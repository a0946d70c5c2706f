"""Pressure and drift against published values, within four standard errors."""

import math

import pytest
from measuring import measure_until

from ffecmc_core import Simulation
from ffecmc_core.models.equation_of_state import disk_pressure

# βP(2σ)² and its error at η = 0.67: Li et al., J. Chem. Phys. 157, 234111 (2022).
PUBLISHED = {72: (7.85637, 0.00011), 870: (7.986779, 0.000025)}
PRECISIONS = [1.5e-3, pytest.param(2e-4, marks=pytest.mark.verify)]


def check(sim, pressure, error, precision, names=("pressure", "drift")):
    found = measure_until(sim, names, precision)
    print(found, "against", pressure)
    assert abs(found["pressure"][0] - pressure) < 4 * math.hypot(found["pressure"][1], error)
    if "drift" in names:
        assert abs(found["drift"][0] - (pressure - sim.h_ff / sim.w_lane)) < 4 * math.hypot(found["drift"][1], error)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("h_ff", [0, "optimal", "2 optimal"])
@pytest.mark.parametrize("N", PUBLISHED)
def test_published_pressure(N, h_ff, precision):
    check(Simulation(N, 0.67, h_ff, seed=1), *PUBLISHED[N], precision)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("w_lane", [0.5, 3])
def test_published_pressure_with_other_lanes(w_lane, precision):
    names = ["pressure", "drift"] if w_lane >= 1 else ["pressure"]  # an empty lane carries no field
    check(Simulation(72, 0.67, w_lane=w_lane, seed=1), *PUBLISHED[72], precision, names)


@pytest.mark.parametrize("precision", [2e-3, pytest.param(4e-4, marks=pytest.mark.verify)])
def test_published_pressure_from_molecular_dynamics(precision):
    """Leaving out the fixed total momentum would be wrong by 1/N: 12 errors at the finer precision, or more."""
    check(Simulation(72, 0.67, sampler="md", seed=1), *PUBLISHED[72], precision, ["pressure"])


@pytest.mark.parametrize(
    ("N", "precision"), [(72, 1.5e-3), *(pytest.param(N, 2e-4, marks=pytest.mark.verify) for N in PUBLISHED)]
)
@pytest.mark.parametrize(
    "keys",
    [{"sampler": "reflective"}, {"sampler": "forward"}, {"sampler": "newtonian"}, {"h_side": "optimal"}],
    ids=str,
)
def test_published_pressure_from_the_chains_for_orientational_order(keys, N, precision):
    names = ["pressure", "drift"] if "h_side" in keys else ["pressure"]
    check(Simulation(N, 0.67, seed=1, **keys), *PUBLISHED[N], precision, names)


@pytest.mark.parametrize("eta", [0.1, 0.3, 0.5])
def test_equation_of_state_in_a_large_box(eta):
    N, rho, P = 4096, 4 * eta / math.pi, disk_pressure(eta)
    # At fixed N the excess pressure is off by about 1/N of itself: the second virial term has N − 1 for N.
    check(Simulation(N, eta, seed=1), P, (P - rho) / N / 2, 2e-4)


@pytest.mark.parametrize(("rho", "Z"), [(0.4, 2.15144), (0.6, 3.66369), (0.8, 7.47649)])
def test_the_equation_of_state_is_that_of_kolafa_and_rottner(rho, Z):
    assert disk_pressure(rho * math.pi / 4) / rho == pytest.approx(Z, abs=1e-5)


@pytest.mark.parametrize("h_ff", [0, "optimal", "0.5 optimal"])
def test_rods_give_the_exact_pressure(h_ff):
    sim = Simulation(32, 0.5, h_ff, dimension=1, seed=1)
    check(sim, 1 / sim.L + 31 / (sim.L - 32), 0, 5e-4)
