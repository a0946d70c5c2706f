"""Correlation times. A wrong lift passes every static test; only the drift and these show it.

The expected times, in sweeps, are from an independent prototype, and good to 15 % (1/e) and 25 % (τ_int).
"""

import pytest
import xarray as xr
from measuring import mean_of, times_of

from ffecmc_analysis import autocorrelation
from ffecmc_core import Simulation

SLOW = pytest.mark.verify
DISKS = {
    ("x", "shear", "optimal"): {32: (2.7, 5.5), 64: (2.7, 5.0), 128: (3.0, 5.9)},
    ("x", "shear", 0): {32: (14, 27), 64: (26, 51), 128: (56, 89)},
    ("xy", "structure_factor", "optimal"): {32: (13, 45), 64: (11, 33), 128: (13, 40)},
    ("xy", "structure_factor", 0): {32: (20, 61), 64: (34, 68), 128: (65, 160)},
}
RODS = {"optimal": {64: 3.3, 256: 6.2, 1024: 12, 4096: 25}, 0: {64: 16, 256: 60, 1024: 270}}


def is_near(tau, name, expected, accuracy):
    print(f"{name} = {tau[name].item():.3g} ± {tau[name + '_err'].item():.2g} against {expected}")
    return abs(tau[name] - expected) < accuracy * expected + 3 * tau[f"{name}_err"]


def agrees(tau, name, expected, accuracy):
    return is_near(tau, name, expected, accuracy) and tau.reliable


@pytest.mark.parametrize("side", [32, pytest.param(64, marks=SLOW), pytest.param(128, marks=SLOW)])
@pytest.mark.parametrize(("directions", "name", "h_ff"), DISKS)
def test_times_of_disks(directions, name, h_ff, side):
    tau_1e, tau_int = DISKS[directions, name, h_ff][side]
    sims = [Simulation(side**2, 0.67, h_ff, directions=directions, seed=seed) for seed in range(4)]
    tau = times_of(sims, name, 8000, tau_int / 16, replicas_share_mean=directions == "xy")
    assert agrees(tau, "tau_1e", tau_1e, 0.15) & agrees(tau, "tau_int", tau_int, 0.25)


@pytest.mark.parametrize(("h_ff", "N"), [(h_ff, N) for h_ff in RODS for N in RODS[h_ff]])
def test_times_of_rods(h_ff, N):
    tau = times_of([Simulation(N, 0.5, h_ff, dimension=1, seed=1)], "structure_factor", 20000, RODS[h_ff][N] / 8)
    assert agrees(tau, "tau_1e", RODS[h_ff][N], 0.15)


def test_short_chains_lose_the_speedup():
    short, unbroken = (
        times_of([Simulation(4096, 0.67, tau_chain=chain, directions="x", seed=1)], "shear", 10000, 1)
        for chain in ("0.0625 sweeps", "inf")
    )
    assert short.tau_1e - 4 * short.tau_1e_err > 2 * (unbroken.tau_1e + 4 * unbroken.tau_1e_err)


def test_long_chains_without_a_field_make_the_compression_mode_oscillate():
    def dip(chain):
        series = Simulation(4096, 0.67, 0, chain, "x", seed=1).measure("compression", 20000, 0.5)["compression"]
        return autocorrelation(xr.DataArray(series, dims="sample"), 200).min()

    assert dip("3.1 L") < -0.6 < -0.4 < dip("0.54 L") < -0.1


def test_the_mean_structure_factor_is_the_compressibility():
    value, error = mean_of(Simulation(4096, 0.67, seed=1).measure("structure_factor", 10000, 4)["structure_factor"])
    assert abs(value - 0.024) < 4 * error + 0.0005  # given to two digits
