"""Spheres and mixtures: their diameters, starts, observables and refusals; and following particles round the box."""

import math

import freud
import numpy as np
import pytest
from scipy import special, stats
from witnesses import pairs_within

from ffecmc_core import Simulation
from ffecmc_core.compiled.roots import root, whole_root
from ffecmc_core.models import Configuration
from ffecmc_core.models.validity import fit_for_the_grid
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.stages import recorder

GLASS = {"diameters": "power 2.219"}


def frame_of(sim):
    return sim.positions, sim.L, sim.diameters


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_diameters_and_the_box(dimension):
    def made(label):
        sim = Simulation(400, 0.3, dimension=dimension, diameters=label, warmup=10)
        volume = math.pi / (2 * dimension) * (sim.diameters**dimension).sum()
        assert (sim.diameters.mean(), volume / sim.L**dimension) == pytest.approx((1, 0.3), rel=1e-14)
        return sim.diameters  # in rising order, though the warm-up has made swaps

    assert made("equal").tolist() == [1] * 400
    assert made("binary 1.4") == pytest.approx([1 / 1.2] * 200 + [1.4 / 1.2] * 200)
    assert made("Binary 1.40 0.35") == pytest.approx([1 / 1.14] * 260 + [1.4 / 1.14] * 140)
    quantiles = stats.truncpareto(2, 2.219).ppf((np.arange(400) + 0.5) / 400)
    assert made("power 2.219") == pytest.approx(quantiles / quantiles.mean())


def test_roots_are_right_to_the_last_digit():
    for value in np.geomspace(1e-3, 1e12, 500):
        assert root(value, 3) == pytest.approx(math.cbrt(value), rel=5e-16)
    assert [whole_root(n**3 + k, 3) for n in (2, 25, 128) for k in (-1, 0)] == [1, 2, 24, 25, 127, 128]


@pytest.mark.parametrize(
    ("keys", "start_as"),
    [
        ({"N": 1000, "eta": 0.6, "dimension": 3, **GLASS}, "disordered"),
        ({"N": 1024, "eta": 0.8, **GLASS}, "disordered"),
        ({"N": 20_001, "eta": 0.6, "dimension": 3, "diameters": "binary 1.4 0.35"}, "auto"),  # in tiles
        ({"N": 17_001, "eta": 0.8, **GLASS}, "auto"),
        ({"N": 1000, "eta": 0.6, "dimension": 3}, "auto"),
        ({"N": 1000, "eta": 0.6, "dimension": 3}, "ordered"),
        ({"N": 864, "eta": 0.6, "dimension": 3, "diameters": "binary 1.05"}, "ordered"),
        ({"N": 1000, "eta": 0.6, "diameters": "binary 10 0.01"}, "auto"),
        *(({"N": N, "eta": 0.6, "dimension": 3}, "auto") for N in (20, 23, 37)),
    ],
    ids=str,
)
def test_a_dense_start_has_no_overlap(keys, start_as):
    sim = Simulation(**keys, start_as=start_as, warmup=0)
    assert not len(pairs_within(frame_of(sim), 1)[0])
    if sim.N > 800:
        [[order]] = sim.measure("q6" if "dimension" in keys else "psi6_sq", 1).values()
        assert order > 0.3 if start_as == "ordered" else order < 0.06


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"swaps": 0.2}, 'swaps: 0.2 would change nothing with diameters = "equal"'),
        ({"swaps": 0.2, "sampler": "md", "diameters": "binary 1"}, "it needs a mixture"),
        ({"swaps": 0.2, "directions": "x", **GLASS}, "never do with directions"),
        (
            {"N": 20, "dimension": 3, "diameters": "binary 4 0.05"},
            "too small: its side of 3.99 .* largest diameter, 3.47",
        ),
        ({"diameters": "binary 2 0.001"}, "all of N = 64 particles have one size"),
        ({"diameters": "binary 1.4", "dimension": 1}, "mixtures do not exist in dimension 1"),
        ({"diameters": "binery 1.4"}, "did you mean 'binary'"),
        ({"diameters": "power"}, 'expected "equal", "binary 1.4"'),
        ({"diameters": np.ones(64)}, 'expected "equal"'),
        ({"diameters": "power 0.45"}, "ratio of largest to smallest: must be between 1 and 10"),
        ({"diameters": "binary 1.4 35"}, "share of large particles"),
        ({"directions": "xyz"}, "needs dimension = 3"),
        ({"dimension": 3, "eta": 0.73}, "between 0.01 and 0.72 for spheres"),
        ({"dimension": 3, "N": "129^3"}, "between 20 and 2097152 for spheres"),
        ({"N": 700, "eta": 0.64, "dimension": 3, "diameters": "binary 1.2", "start_as": "disordered"}, "jam below"),
        ({"particle_diameters": np.ones(64), **GLASS}, "`positions`, which is not given"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nonsense_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Simulation(**{"N": 64, "eta": 0.45} | keys)


@pytest.mark.parametrize(
    ("keys", "name", "message"),
    [({"dimension": 3}, "psi6_sq", "needs disks, .* gives spheres"), (GLASS, "q6", "needs spheres, .* mixed disks")],
)
def test_an_observable_that_the_model_lacks_is_refused(keys, name, message):
    with pytest.raises(ValueError, match=message):
        Simulation(64, 0.3, warmup=0, **keys).measure(name, 1)


def test_given_positions_take_their_diameters_along():
    keys = {"N": 200, "eta": 0.5, "dimension": 3, **GLASS}
    positions, _, diameters = frame_of(Simulation(**keys, swaps=1, warmup=200))
    again = Simulation(**keys, positions=positions, particle_diameters=diameters.astype(np.float32))
    assert again.positions == pytest.approx(positions, abs=1e-5)
    assert np.array_equal(again.diameters, diameters)
    warmed = Simulation(**keys, positions=positions, particle_diameters=diameters, warmup=100)
    assert np.array_equal(warmed.diameters, diameters)
    assert not len(pairs_within(frame_of(warmed), 1)[0])
    with pytest.raises(ValueError, match=r"overlap.*Without particle_diameters"):
        Simulation(**keys, positions=positions)
    with pytest.raises(ValueError, match=r'as in "binary 1.5 0.25", but the key `diameters` makes them from 0.72'):
        Simulation(**keys, positions=positions, particle_diameters=[0.8] * 150 + [1.2] * 50)


def test_particles_that_touch_off_the_grid_are_parted_before_they_are_rounded():
    """As molecular dynamics leaves some. An overlap of one tick would let two pass through each other."""
    model, rng = Parameters.read(N=128, eta=0.02, dimension=3).model, np.random.default_rng(0)
    first, bonds = (np.indices((4, 4, 4)).reshape(3, -1).T + 0.5) * model.L / 4, rng.normal(size=(64, 3))
    positions = np.concatenate([first, first + bonds / np.linalg.norm(bonds, axis=1, keepdims=True)])

    def least(positions):
        return (np.diff(model.grid.to_ticks(positions).reshape(2, 64, 3), axis=0) ** 2).sum(axis=2).min()

    mended = fit_for_the_grid(Configuration(positions, model.particle_diameters), model).positions
    assert least(positions) < model.grid.diameter**2 <= least(mended)


@pytest.mark.parametrize("sampler", ["ecmc", "metropolis", "md"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_volume_structure_factor_weighs_by_the_slope_of_the_pressure(dimension, sampler):
    sim = Simulation(300, 0.45, dimension=dimension, sampler=sampler, swaps=1, warmup=50, **GLASS)
    found, d = sim.measure(["volume_structure_factor", "structure_factor"], 1, 9), sim.diameters

    def pressure(numbers):
        xi = [math.pi / (2 * dimension) * (numbers @ d**k) / sim.L**dimension for k in range(dimension + 1)]
        if dimension == 2:
            return xi[0] / (1 - xi[2]) + xi[1] ** 2 / (1 - xi[2]) ** 2
        return xi[0] / (1 - xi[3]) + 3 * xi[1] * xi[2] / (1 - xi[3]) ** 2 + (3 - xi[3]) * xi[2] ** 3 / (1 - xi[3]) ** 3

    v, wave = pressure(1 + 1e-20j * np.eye(300)).imag, np.exp(2j * np.pi * sim.positions[:, 0] / sim.L)
    assert found["volume_structure_factor"] == pytest.approx([abs(v @ wave) ** 2 / (v @ v)], abs=1e-5)
    assert found["structure_factor"] == pytest.approx([abs(wave.sum()) ** 2 / 300], abs=1e-5)


def test_q6_agrees_with_freud_and_with_the_fcc_lattice():
    sim = Simulation(500, 0.45, dimension=3, warmup=100)
    [ours] = sim.measure("q6", 1)["q6"]
    system = freud.box.Box.cube(sim.L), sim.positions - sim.L / 2
    theirs = freud.order.Steinhardt(6).compute(system, {"r_max": 1.4})
    # freud averages over particles, and we over bonds.
    bonds = np.bincount(pairs_within(frame_of(sim), 1.4)[0].ravel(), minlength=500)
    mean = np.average(theirs.particle_harmonics, axis=0, weights=bonds)
    assert ours == pytest.approx(math.sqrt(4 * math.pi / 13 * (abs(mean) ** 2).sum()), abs=1e-5)
    crystal = Simulation(256, 0.6, dimension=3, start_as="ordered", warmup=0)
    assert crystal.measure("q6", 1, 1e-9)["q6"] == pytest.approx([0.57452], abs=1e-5)  # Steinhardt et al., 1983


def test_the_order_of_a_mixture_has_neighbours_by_pair_diameters():
    sim = Simulation(500, 0.5, dimension=3, swaps=1, warmup=100, **GLASS)
    [ours], (x, y, z) = sim.measure("q6", 1, 9)["q6"], pairs_within(frame_of(sim), 1.4)[1].T
    means = special.sph_harm_y(6, np.arange(-6, 7)[:, None], np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)).mean(1)
    assert ours == pytest.approx(math.sqrt(4 * math.pi / 13 * (abs(means) ** 2).sum()), abs=1e-9)

    sim = Simulation(500, 0.7, diameters="binary 5 0.02", swaps=1, warmup=100)
    [ours], (pairs, apart, _) = sim.measure("psi6_sq", 1, 9)["psi6_sq"], pairs_within(frame_of(sim), 1.5)
    shares = (1 / np.bincount(pairs.ravel()).clip(1))[pairs].sum(axis=1)
    assert ours == pytest.approx(abs(shares @ np.exp(6j * np.angle(apart @ [1, 1j])) / 500) ** 2, abs=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        *(
            {"sampler": name} | model
            for name in ("ecmc", "metropolis", "md")
            for model in ({}, {"dimension": 3, **GLASS})
        ),
        {"directions": "x"},
        {"directions": "x", "dimension": 3},
        {"directions": "xy", "dimension": 3},
        {"dimension": 1},
    ],
    ids=str,
)
def test_images_unwrap_each_path_across_checkpoints(keys):
    sim = Simulation(30, 0.3, warmup=50, **keys)
    sim.run(300)
    (sampler := sim._sampler).follow()
    path, unwrapped = [sampler.positions], [sampler.positions + sim.L * sampler.images]
    for step in range(3000):  # so short that none is half a box
        sampler.advance(sampler.ticks(0.1))
        sampler = sampler if step % 200 else recorder.load(sampler.parameters, recorder.save(sampler))
        path.append(sampler.positions)
        unwrapped.append(sampler.positions + sim.L * sampler.images)
    assert sampler.images.any()
    assert np.abs(np.unwrap(path, axis=0, period=sim.L) - unwrapped).max() < 1e-9
    assert np.ptp(path, axis=0).any(axis=0).tolist() == [
        axis in sampler.parameters.directions for axis in "xyz"[: len(path[0].T)]
    ]


@pytest.mark.parametrize("keys", [{}, {"diameters": "binary 1.1", "swaps": 0.03}], ids=str)
def test_metropolis_makes_finer_cells_when_one_fills_and_goes_the_same_way(keys):
    first, second = (Simulation(400, 0.01, sampler="metropolis", warmup=10, seed=1, **keys) for _ in range(2))
    first._sampler._sort(4)  # so coarse that one soon fills
    second._sampler._sort(20)
    sides = first._sampler.cells.fineness
    for sim in (first, second):
        sim.run(500)
    assert first._sampler.cells.fineness > sides
    assert np.array_equal(first.positions, second.positions)
