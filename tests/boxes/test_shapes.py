"""The key `box`: its spellings, its sides, its refusals, and the lattices that fill it."""

import math

import numpy as np
import pytest
from stores import study
from witnesses import least_distance

from ffecmc_core import Simulation
from ffecmc_core.settings.parameters import Parameters
from ffecmc_sweeps.errors import InputError
from ffecmc_sweeps.study.loading import Study


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("square", ["Square", "cube", "1:1", "2.5 : 2.5"]),
        ("2:1", ["4:2", "1:0.5", " 2 x 1", "2×1", (2, 1), np.array([2.0, 1.0])]),
        ("1:0.866", ["1.0:.8660"]),
        ("triangular", ["TRIANGULAR"]),
    ],
)
def test_a_shape_has_one_spelling(label, spellings):
    assert {Parameters.read(N=72, eta=0.5, box=box).box for box in spellings} == {label}


def test_L_is_the_root_of_the_volume_in_any_box():
    cube, cuboid = (Parameters.read(N=500, eta=0.3, dimension=3, box=box) for box in ("cube", "1:1:3"))
    assert cube.sides.tolist() == [cube.L] * 3
    assert cuboid.L == cube.L
    assert cuboid.sides == pytest.approx(cube.L * np.array([1, 1, 3]) / 3 ** (1 / 3), rel=1e-14)


def test_naming_the_square_changes_no_point():
    [plain], [named] = (Study.load(study(grid=grid)).points for grid in ({}, {"box": "square"}))
    assert plain.name == named.name != Study.load(study(grid={"box": "2:1"})).points[0].name


@pytest.mark.parametrize(("N", "columns", "rows"), [(72, 9, 8), (870, 29, 30), (64, 8, 8), (128**2, 128, 128)])
def test_the_triangular_box_starts_as_the_perfect_lattice_with_rows_along_x(N, columns, rows):
    sim = Simulation(N, 0.88, box="triangular", warmup=0)
    spacing = math.sqrt(math.pi / math.sqrt(12) / 0.88)
    assert sim.sides == pytest.approx([columns * spacing, rows * spacing * math.sqrt(3) / 2])
    assert least_distance(sim.positions, sim.sides) == pytest.approx(spacing, abs=1e-7)
    assert len(np.unique(sim.positions[:, 1])) == rows


@pytest.mark.parametrize(("N", "box"), [(256, "cube"), (4 * 3 * 3 * 6, "1:1:2"), (4 * 5 * 2 * 3, "5:2:3")])
def test_spheres_start_as_fcc_up_to_072(N, box):
    sim = Simulation(N, 0.72, dimension=3, box=box, warmup=0)
    assert least_distance(sim.positions, sim.sides) == pytest.approx((math.pi / math.sqrt(18) / 0.72) ** (1 / 3))


@pytest.mark.parametrize("start_as", ["ordered", "disordered"])
@pytest.mark.parametrize("box", ["1:2", "7:1", "1:30", "1:1:3", "6:1:2"])
def test_any_count_starts_in_any_box(box, start_as):
    D = box.count(":") + 1
    for N in (131, 200, 347):
        p = Parameters.read(N=N, eta=0.62 if D == 2 else 0.4, dimension=D, box=box)
        positions = p.model.start(start_as, np.random.default_rng(N))
        assert positions.shape == (N, D)
        assert least_distance(positions, p.sides) > 1


def test_a_large_rectangle_starts_from_tiles_of_its_own_shape():
    sim = Simulation(4500, 0.5, box="3:1")
    assert sim._sampler.parameters.start("auto") == "tiles"
    assert least_distance(sim.positions, sim.sides) >= 1


REFUSED = [
    ({"box": 2}, 'box: expected .* such as "2:1"'),
    ({"box": "triangle"}, "did you mean 'triangular'"),
    ({"box": "2:0"}, "box: must be between"),
    ({"box": "1:2000"}, "over 1000 times as long"),
    ({"box": "1:1:2"}, "box: '1:1:2' has 3 sides, but dimension = 2"),
    ({"box": "2:1", "dimension": 1}, "box: rods lie on a ring"),
    ({"box": "triangular", "dimension": 3}, "is for disks"),
    ({"box": "triangular", "N": 73}, "N = 73 is not; take N = 72 or 80"),
    ({"box": "40:1"}, r"box: .* too thin: it comes to 63.4.* × 1.58.* twice the largest diameter"),
    ({"box": "6:1", "eta": None, "rho": 0.8, "potential": "lj"}, "box: .* too thin: .* twice the cutoff, 2.5"),
    ({"eta": 0.89, "box": "triangular"}, "eta: must be between 0.01 and 0.88"),
    ({"eta": 0.87}, r'eta: the best lattice of 64 disks in this box reaches only eta = 0.8\d+, .* "triangular"'),
    ({"eta": 0.7, "dimension": 3}, "eta: the best lattice of 64 spheres .* N = 4 a b c"),
]


@pytest.mark.parametrize(("keys", "message"), REFUSED, ids=str)
def test_a_refusal_names_its_cause(keys, message):
    with pytest.raises(ValueError, match=message):
        Simulation(**{"N": 64, "eta": 0.5} | keys)
    given = study(grid=keys)
    given["grid"] = {key: value for key, value in given["grid"].items() if value is not None}
    with pytest.raises(InputError, match=message):
        Study.load(given)


def test_a_crystal_has_no_disordered_start_but_takes_a_given_one():
    with pytest.raises(InputError, match=r"start_as: a disordered start of disks reaches only eta = 0\.75"):
        Study.load(study(grid={"eta": 0.8, "box": "triangular", "replicas": 2}, start_as="both"))
    crystal = Simulation(64, 0.88, box="triangular", warmup=0)
    with_a_vacancy = Simulation(63, 0.88 * 63 / 64, box=crystal.sides, positions=crystal.positions[1:])
    assert with_a_vacancy.sides == pytest.approx(crystal.sides)
