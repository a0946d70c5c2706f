"""Energies and pressures of the named potentials and mixtures, against a plain all-pairs Metropolis program."""

import math

import numpy as np
import pytest
from measuring import LAMMPS, mean_of
from pair_rules import KOB_ANDERSEN, lj

from ffecmc_core import Simulation

GLASS = {"potential": "smooth 12", "diameters": "power 2.219", "nonadditivity": 0.2, "swaps": 0.2, "N": 500, "rho": 1}
SPHERES = {"dimension": 3, "N": 500}
# The energy and βP, each with its error. The data in ThomasBechSchroeder/gamdpy (47dd202) agree with the first row:
# −4.654 and 9.659 at N = 4000. The last row is from a second such program, with 670,000 sweeps.
ROWS = {
    "Kob–Andersen, T = 2": (KOB_ANDERSEN | SPHERES | {"rho": 1.2, "temperature": 2}, (-4.653, 0.006), (9.66, 0.02)),
    "Kob–Andersen, T = 1": (KOB_ANDERSEN | SPHERES | {"rho": 1.2, "temperature": 1}, (-6.013, 0.004), (9.90, 0.03)),
    "Ninarello, spheres": (GLASS | SPHERES | {"temperature": 0.25}, (0.6388, 0.0007), (18.135, 0.016)),
    "Ninarello, disks": (GLASS | {"temperature": 0.3}, (0.5153, 0.0005), (17.310, 0.013)),
    "harmonic": ({"potential": "harmonic", "rho": 1.2, "temperature": 0.01} | SPHERES, (0.01392, 1e-5), (7.963, 0.003)),
    "hertz": ({"potential": "hertz", "N": 400, "rho": 1, "temperature": 0.01}, (0.00604, 1e-5), (3.686, 0.003)),
    "yukawa": ({"potential": "yukawa 5", "N": 400, "rho": 0.6}, (0.9459, 0.0008), (2.372, 0.001)),
    "well": ({"potential": "well 1.5", "rho": 0.5, "temperature": 2} | SPHERES, (-3.6604, 0.0003)),
}
SAMPLERS = {"field": {}, "no field": {"h_ff": 0}, "metropolis": {"sampler": "metropolis"}, "md": {"sampler": "md"}}


def agree(keys, known, samples, every=8):
    """Within four errors."""
    sim = Simulation(**keys, seed=1)
    series = sim.measure(["energy", "pressure"][: len(known)], samples, every)
    found = [mean_of(values) for values in series.values()]
    print(found, "against", known)
    for (value, error), (expected, doubt) in zip(found, known, strict=True):
        assert abs(value - expected) < 4 * math.hypot(error, doubt)


@pytest.mark.parametrize("row", ["Ninarello, disks", "harmonic", "well"])
def test_roughly(row):
    keys, *known = ROWS[row]
    agree(keys | {"warmup": 1000}, known, 600)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("row", "sampler"), [(row, name) for row in ROWS for name in SAMPLERS if (row, name) != ("well", "md")]
)
def test_each_sampler_that_takes_the_potential(row, sampler):
    keys, *known = ROWS[row]
    agree(keys | SAMPLERS[sampler], known, 5000 if row.startswith("Kob") else 12_000, 32 if sampler == "md" else 8)


@pytest.mark.verify
@pytest.mark.parametrize("sampler", ["field", "no field", "metropolis"])
def test_lennard_jones_as_a_users_function_gives_the_values_of_lammps(sampler):
    keys, pressure, energy = LAMMPS["lj"]
    agree(keys | SAMPLERS[sampler] | {"potential": lj}, [energy, pressure], 6000)


@pytest.mark.parametrize("samples", [1500, pytest.param(40_000, marks=pytest.mark.verify)])
def test_the_chains_pressure_counts_the_core_and_the_jump(samples):
    """βP/ρ = 1 + (π/2) ρ [g(1⁺) − λ² (1 − exp(−1/T)) g(λ⁻)], with g from Metropolis, extrapolated from two shells."""
    keys, width = {"N": 200, "potential": "well 1.5", "rho": 0.5, "temperature": 1.5}, 0.02

    def from_pairs(frame):
        apart = frame.positions[:, None] - frame.positions
        r = np.linalg.norm(apart - frame.L * np.rint(apart / frame.L), axis=2)
        sums = []
        for edge, sense in ((1, 1), (1.5, -1)):
            near, next_near = ((np.floor(sense * (r - edge) / width) == k).sum() for k in (0, 1))
            sums.append(edge * (1.5 * near - 0.5 * next_near) / (4 * width * len(r)))
        return 0.5 * (1 + sums[0] - (1 - math.exp(-1 / 1.5)) * sums[1])

    known, doubt = mean_of(Simulation(**keys, sampler="metropolis").measure(from_pairs, samples, 2)["from_pairs"])
    for h_ff in (0, "optimal"):
        value, error = mean_of(Simulation(**keys, h_ff=h_ff).measure("pressure", samples, 4)["pressure"])
        print(value, error, "against", known, doubt)
        assert abs(value - known) < 4 * math.hypot(error, doubt)
