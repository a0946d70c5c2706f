"""Maxwell's construction and the crossing of cumulants: on published loops, and on curves whose answer is exact."""

import math

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from ffecmc_analysis import coexistence
from ffecmc_analysis.melting.cumulants import crossing
from ffecmc_analysis.plots import plot_coexistence

# βP(2σ)² of hard disks in steps of 0.002 in η, and its errors in 10⁻⁵.
# 256² in a square: Engel, Anderson, Glotzer, Isobe, Bernard and Krauth, Phys. Rev. E 87, 042134 (2013).
ENGEL = (
    0.698,
    "9.17059 9.18896 9.19144 9.18903 9.18585 9.18226 9.17914 9.17715 9.17563 9.17823 9.18468 9.22350",
    "18 24 36 39 36 26 29 21 34 41 60 75",
)
# 72 in the triangular box: Li, Nishikawa, Höllmer, Carillo, Maggs and Krauth, J. Chem. Phys. 157, 234111 (2022).
LI = (
    0.678,
    "8.10372 8.15043 8.18502 8.20786 8.21753 8.21741 8.20936 8.20147 8.19457 8.1932 8.19998 8.21941 8.25119 8.2942",
    "22 28 32 52 73 54 81 96 68 100 65 99 93 100",
)


def scan(density, pressure, error, key="eta"):
    dims = ["trial", key][-np.ndim(pressure) :]
    return xr.Dataset({"mean": (dims, pressure), "mean_err": (dims, error + 0 * pressure)}, {key: density})


def published(first, pressures, errors):
    pressure, error = (np.array(text.split(), float) for text in (pressures, errors))
    return scan((first + 0.002 * np.arange(len(pressure))).round(3), pressure, 1e-5 * error)


def cubic(rho, depth=1):
    """Odd about the volume 2, so that the areas are equal between the volumes 1.5 and 2.5, at the pressure 5."""
    return 5 - (1 / rho - 2) * ((1 / rho - 2) ** 2 - 0.25 * depth)


@pytest.mark.parametrize(("loop", "expected"), [(ENGEL, [9.1830, 0.6991, 0.7178]), (LI, [8.2054, 0.6837, 0.6987])])
def test_the_published_loops(loop, expected):
    found = coexistence(published(*loop).isel(eta=slice(None, None, -1)))
    assert (found.finding, found.reliable) == ("loop", True)
    assert [found.pressure, found.density_low, found.density_high] == pytest.approx(expected, abs=6e-5)


@pytest.mark.parametrize("trials", [20, pytest.param(400, marks=pytest.mark.verify)])
def test_the_areas_are_equal_against_the_volume_and_the_errors_are_honest(trials):
    rho = np.linspace(0.36, 0.8, 23)
    noisy = cubic(rho) + 0.003 * np.random.default_rng(0).normal(size=(trials, 23))
    found = coexistence(scan(rho, noisy, 0.003, "rho"))
    assert found.reliable.all()
    for name, exact in {"pressure": 5, "density_low": 0.4, "density_high": 2 / 3, "area": 1 / 64}.items():
        off = (found[name] - exact) / found[f"{name}_err"]
        print(f"{name}: covers {(abs(off) < 1).mean().item():.0%}")
        assert abs(math.sqrt((off**2).mean()) - 0.9) < 0.1 + 4 / math.sqrt(2 * trials), name


def test_noise_on_a_plateau_is_no_loop():
    rho, trials = np.linspace(0.36, 0.8, 23), 300
    found = coexistence(scan(rho, cubic(rho, 0) + 0.02 * np.random.default_rng(0).normal(size=(trials, 23)), 0.02))
    none = found.where(found.finding == "no loop", drop=True)
    assert none.sizes["trial"] >= trials - 5  # 0.3 % of them may seem to fall
    assert none.pressure.isnull().all()
    assert none.reliable.all()


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (slice(0.7, None), "does not cover the loop: add lower eta"),
        (slice(0.714), "does not cover the loop: add higher eta"),
        (slice(0.704, 0.712), "add lower and higher eta"),
        (slice(0.702), "takes 4 densities, and it has 3"),
    ],
)
def test_a_scan_that_ends_within_the_loop_says_so(part, message):
    with pytest.warns(UserWarning, match=message):
        found = coexistence(published(*ENGEL).sel(eta=part))
    assert (found.finding, found.reliable, np.isnan(found.density_low)) == ("not covered", False, True)


def test_a_loop_is_only_as_reliable_as_its_points_and_their_spacing():
    loop = published(*LI)
    assert coexistence(loop.assign(reliable=loop.eta > 0.68)).reliable
    for doubtful, message in (
        (loop.assign(reliable=loop.eta != 0.69), "not reliable at eta = 0.69"),
        (loop.sel(eta=[0.678, 0.686, 0.696, 0.704]), "only 2 point.* within the loop"),
        (loop.assign(mean=loop["mean"].assign_attrs(units="diameter^-3")), "may be hysteresis"),
    ):
        with pytest.warns(UserWarning, match=message):
            found = coexistence(doubtful)
        assert not found.reliable
        assert abs(found.pressure - 8.2054) < 4 * found.pressure_err


def test_scans_of_several_sizes_may_have_gaps_and_are_drawn_with_their_lines():
    both = xr.concat([published(*LI), published(*ENGEL)], xr.Variable("N", [72, 256**2]), join="outer")
    found = coexistence(both)
    assert found.pressure.values == pytest.approx([8.2054, 9.1830], abs=6e-5)
    lines = [line for line in plot_coexistence(both, Figure().subplots()).lines if line.get_marker() == "|"]
    assert [line.get_xydata()[0].tolist() for line in lines] == np.transpose(
        [found.density_low, found.pressure]
    ).tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda loop: loop["mean"], "expected the result of mean"),
        (lambda loop: loop.isel(eta=0), "needs a scan of the density"),
        (lambda loop: loop.isel(eta=[0, 1, 1, 2]), "stand only once"),
        (lambda loop: loop.assign(mean_err=0 * loop.mean_err), "an error above 0"),
    ],
)
def test_nonsense_is_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        coexistence(change(published(*LI)))


def test_cumulants_cross_where_they_should_within_honest_errors():
    x, rng, trials = np.linspace(0.96, 1.04, 9), np.random.default_rng(0), 300
    lead, error, good = 0.02 * np.tanh((x - 1.003) / 0.02), np.full(9, 0.001), np.ones(9, bool)
    found = [crossing(x, lead + error * rng.normal(size=9), error, good) for _ in range(trials)]
    off = np.array([(one.place - 1.003) / one.error for one in found])
    assert abs(off.std() - 0.9) < 0.1 + 4 / math.sqrt(2 * trials)
    assert crossing(x[::-1], lead, error, x != 1).place == pytest.approx(0.997, abs=2e-4)  # a scan of the temperature
    assert not crossing(x, lead, error, np.arange(9) != 4).reliable
    assert "further into the fluid" in crossing(x[5:], lead[5:], error[5:], good[5:]).lacking
    assert "further into the ordered side" in crossing(x[:5], lead[:5], error[:5], good[:5]).lacking
    assert "run about 5 times as long" in crossing(x, np.minimum(lead, 0.0021), error, good).lacking
