"""Configurations as other programs write them."""

import gsd.fl
import gsd.hoomd
import numpy as np
import pandas as pd
import pytest

from ffecmc_core import Simulation
from ffecmc_core.models.overlaps import closest_pair
from ffecmc_core.settings.parameters import Parameters
from ffecmc_sweeps.study.other_files import read_configuration

P = Parameters(N=64, eta=0.67)
L = P.L
CELL = f'Lattice="{L!r} 0 0 0 {L!r} 0 0 0 1"'


@pytest.fixture(scope="module")
def xy():
    """A fluid with two disks in contact, so that rounding can make an overlap."""
    positions = Simulation(64, 0.67, seed=1, warmup=100).positions
    gaps = (positions[:, None] - positions + L / 2) % L - L / 2
    distances = np.hypot(*gaps.transpose(2, 0, 1)) + L * np.eye(64)
    i, j = np.unravel_index(distances.argmin(), distances.shape)
    positions[i] = (positions[j] + gaps[i, j] / distances[i, j]) % L
    return positions


def lines(values, form="{:.17g} {:.17g}"):
    return "".join(form.format(*row) + "\n" for row in values)


def xyz(values, comment="", form="C {:.17g} {:.17g} 0"):
    return f"{len(values)}\n{comment}\n{lines(values, form)}"


def one_line(values):
    return " ".join(map(str, values.ravel())) + "\n"


def read(tmp_path, name, text):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_configuration(tmp_path / name, P).positions


def assert_is(found, expected, within=1e-6):
    assert np.abs((found - expected + L / 2) % L - L / 2).max() < within
    assert closest_pair((found, np.ones(len(found))), P.model.box)[0] >= 1


SIZED = "Properties=id:I:1:radius:R:1:pos:R:3"
GOOD = {
    "diameters.txt": lambda xy: lines(xy),
    "unit.dat": lambda xy: lines(xy / L),
    "centred.dat": lambda xy: lines((xy / L + 0.5) % 1 - 0.5),
    "historic-disks": lambda xy: one_line(xy[::-1] / L) + one_line(xy / L),
    "sheet.csv": lambda xy: ("\ufeffx,y\n" + lines(xy, "{},{}")).replace("\n", "\r\n"),
    "powershell.txt": lambda xy: ("# made by hand\n\n" + lines(xy, "\t{}\t{} 0 # a disk")).encode("utf-16"),
    "quoted.csv": lambda xy: '"x","y"\n' + lines(xy, '"{}","{}"'),
    "semicolons.csv": lambda xy: lines(xy, "{};{};") + ";;\n",
    "german.csv": lambda xy: "sep=;\nMy disks;;\nY [d];X [d];Notiz\n" + lines(xy, "{1};{0};").replace(".", ","),
    "german.tsv": lambda xy: lines(xy, "{}\t{}").replace(".", ","),
    "quoted commas.csv": lambda xy: lines(xy, '"{}"|"{}"').replace(".", ",").replace("|", ","),
    "pandas.csv": lambda xy: pd.DataFrame({"type": "A", "x": xy[:, 0], "y": xy[:, 1], "z": 0.5}).to_csv(),
    "r.txt": lambda xy: '"x" "y"\n' + "".join(f'"{k}" {x} {y}\n' for k, (x, y) in enumerate(xy, 1)),
    "radius.csv": lambda xy: "radius, Position.X, Position.Y\n" + lines(3 * xy, "1.5, {}, {},"),
    "savetxt.txt": lambda xy: "# id y x\n" + lines(xy, "7 {1} {0}"),
    "loose header.txt": lambda xy: "x y\n" + lines(xy, "{}, {} 0"),
    "commented trajectory": lambda xy: one_line(xy[::-1]) + one_line(xy) + "# the end\n" * 5,
    "plain.xyz": lambda xy: xyz(xy[::-1]) + xyz(xy) + "\n",
    "flat.XYZ": lambda xy: xyz(xy / L, form="C {} {}"),
    "cell.xyz": lambda xy: xyz(xy, CELL),
    "numbered.xyz": lambda xy: xyz(np.column_stack([np.arange(64, 0, -1), xy]), form="{:.0f} {} {} 0"),
    "colon.xyz": lambda xy: xyz(xy, f"{CELL} Properties=:species:S:1:pos:R:3"),
    "free text.xyz": lambda xy: xyz(xy, "Bob's 5\" disks, lattice = 8 x 8, properties = none"),
    "fortran.xyz": lambda xy: xyz(xy, form="C {:.15e} {:.15e} 0").replace("e", "D"),
    "other sizes first.xyz": lambda xy: (xyz(xy[1:]) + xyz(xy)).replace("\n", "\r"),
    "powershell.xyz": lambda xy: (xyz(xy[::-1]) + xyz(xy) + " \n\n").replace("\n", "\r\n").encode("utf-16"),
    "sized.xyz": lambda xy: xyz(3 * xy, f'{SIZED} Lattice="{3 * L:.6f} 0 0 0 {3 * L:.6f} 0 0 0 1"', "7 1.5 {} {} 2"),
}


@pytest.mark.parametrize("name", GOOD)
def test_text_is_read_as_it_is_meant(tmp_path, xy, name):
    assert_is(read(tmp_path, name, GOOD[name](xy)), xy)


def test_overlaps_that_the_printing_made_are_mended(tmp_path, xy, capsys):
    rounded = [np.array([[float(f"{x:g}") for x in row] for row in (xy / L + shift / 10) % 1]) for shift in range(10)]
    assert min(closest_pair((values * L, np.ones(len(values))), P.model.box)[0] for values in rounded) < 1 - 1e-7
    for values in rounded:
        assert_is(read(tmp_path, "start.txt", lines(values, "{:g} {:g}")), values * L, 1e-4)
    assert "in a unit box" in capsys.readouterr().err


def test_an_array_in_a_unit_box_is_scaled(tmp_path, xy):
    for kind in (np.float64, np.float32):
        np.save(tmp_path / "start.npy", (xy / L).astype(kind))
        assert_is(read_configuration(tmp_path / "start.npy", P).positions, xy, 1e-5)


TWO = "Properties=species:S:1:pos:R:3:radius:R:1"
BAD = [
    *((f"start.{suffix}", lambda _: "", "is empty") for suffix in ("gsd", "npy", "xyz", "txt")),
    ("a.txt", lambda _: "# nothing\n", "is empty"),
    ("a.xyz", lambda _: "\n", "is empty"),
    ("a.h5", lambda _: b"\x89HDF\r\n\x1a\n\0\0", r"not text.*\.gsd, \.npy or \.xyz"),
    ("a.txt", lambda _: "one two\n", r"could not convert.*\.xyz"),
    ("a.txt", lambda xy: lines(xy[1:]), "has 63 particles"),
    ("a.txt", lambda xy: one_line(xy) + one_line(xy[9:]), "cut short"),
    ("a.txt", lambda xy: lines(xy, "{} {} 0.5"), "more than 2 column"),
    ("a.txt", lambda xy: lines(xy / 2), "span only .* in diameters or in a unit square"),
    ("a.txt", lambda xy: lines(xy * 2), "span .* but the box"),
    ("a.txt", lambda xy: lines(xy / L * 0.99), "unit box.*overlap.*at this eta"),
    ("a.txt", lambda xy: lines(xy, "{:.1f} {:.1f}"), "overlap"),
    ("a.txt", lambda xy: lines(xy[1:]) + "nan 0\n", "not finite"),
    ("a.txt", lambda xy: "64\n" + lines(xy), "has 2 value.s., but the first, '64', has 1; a start is"),
    ("a.txt", lambda xy: "1 2\n" * 300_000, "over 200,192 lines"),
    ("a.txt", lambda xy: one_line(xy) + "#\n" * 200_000, "last 200,000 lines hold no numbers"),
    ("a.txt", lambda xy: "1 " * 600_000, "a line of over"),
    ("a.csv", lambda xy: lines(xy, "7,{},{},0"), "name them in a first line"),
    ("a.csv", lambda xy: "id,x,y\n" + lines(xy, "{},{}"), "header names 3 columns"),
    ("a.csv", lambda xy: "x,y\nnm,nm\n" + lines(xy, "{},{}"), "65 particles, from the line 'nm,nm'"),
    ("a.csv", lambda xy: "x,z\n" + lines(xy, "{},{}"), "no column `y`"),
    ("a.csv", lambda xy: "x,y,X\n" + lines(xy, "{},{},1"), "`x` twice"),
    ("a.csv", lambda xy: "x,y,size\n" + lines(xy, "{},{},1"), "radii or diameters"),
    ("a.csv", lambda xy: "x,y,type\n" + lines(xy, "{},{},A").replace("A", "B", 5), "several kinds"),
    ("a.csv", lambda xy: "x,y,r\n" + lines(xy[1:], "{},{},0.5") + "0,0,0.3\n", "diameters from 0.6 to 1"),
    ("a.csv", lambda xy: "x,y\n" + lines(xy[1:], "{},{}") + ",1\n", "could not convert ''"),
    ("a.xyz", lambda xy: lines(xy), "begins with the number"),
    ("a.xyz", lambda xy: xyz(xy) + xyz(xy)[:900], "cut short"),
    ("a.xyz", lambda xy: xyz(xy) + xyz(xy[1:]), "has 63 particles"),
    ("a.xyz", lambda xy: xyz([*xy, (0, 0)], "64"), "has 65 particles"),
    ("a.xyz", lambda xy: xyz(xy) + "C 0 0 0\n", "more lines than its 64"),
    ("a.xyz", lambda xy: xyz(xy, form="{} {}"), "2 columns, too few for species, pos"),
    ("a.xyz", lambda xy: xyz(xy, TWO), "4 columns, too few for species, pos, radius"),
    ("a.xyz", lambda xy: xyz(xy, "Properties=species:S:pos:R"), "must be triples"),
    ("a.xyz", lambda xy: xyz(xy, "Lattice={9 0 0 9}"), "Lattice has 4 numbers"),
    ("a.xyz", lambda xy: xyz(xy, f"{CELL} Lattice=[9, 9, 1]"), "more than one Lattice"),
    ("a.xyz", lambda xy: xyz(xy + L * (xy > L / 2), f'{CELL} pbc="T F F"'), "span .* but the box"),
    *((name, lambda _: "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n", "LAMMPS dump") for name in ("a.dump", "a.xyz")),
    ("a.data", lambda _: f"Disks\n\n{P.N} atoms\n0 1e1 xlo xhi\n", "LAMMPS data file has no section Atoms"),
    ("a.xyz", lambda xy: xyz(xy, "Properties=Z:I:1:pos:R:3", "6 {} {} 0").replace("\n6 ", "\n8 ", 5), "several kinds"),
    ("a.xyz", lambda xy: xyz(xy).replace("C", "O", 5), "several kinds"),
    ("a.xyz", lambda xy: xyz(xy, form="C {} {} 0 0.5"), "Properties="),
    ("a.xyz", lambda xy: xyz(xy, TWO, "C {} {} 0 0.5").replace(" 0.5\n", " 0.3\n", 5), "diameters from 0.6 to 1"),
    ("a.xyz", lambda xy: xyz(xy, form="C {0} {1} {0}"), "lie in 2 dim"),
    ("a.xyz", lambda xy: xyz(xy, 'Lattice="9 0 0 0 9 0 0 0 1"'), "its box is 9 × 9"),
    ("a.xyz", lambda xy: xyz(xy, f'Lattice="{L} 0 0 1 {L} 0 0 0 1"'), "tilted"),
]


@pytest.mark.parametrize(("name", "text", "cause"), BAD, ids=[cause for *_, cause in BAD])
def test_bad_text_gets_its_cause(tmp_path, xy, name, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, name, text(xy))


def read_gsd(path, xy, shapes, unit=1, kinds=2, diameter=None):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [unit * L, unit * L, 0, 0, 0, 0]
    frame.particles.N, frame.particles.position = 64, np.pad(unit * (xy - L / 2), ((0, 0), (0, 1)))
    frame.particles.types, frame.particles.typeid = ["A", "B"], np.arange(64) % kinds
    frame.particles.type_shapes = [{"type": "Sphere", "diameter": s} if np.isscalar(s) else s for s in shapes]
    frame.particles.diameter = diameter and [diameter] * 64
    with gsd.hoomd.open(path, "w") as file:
        file.append(frame)
    return read_configuration(path, P).positions


def test_the_sizes_in_a_gsd_file_count_wherever_they_stand(tmp_path, xy):
    path = tmp_path / "start.gsd"
    assert_is(read_gsd(path, xy, [2.5, 2.5], unit=2.5), xy, 1e-5)
    assert_is(read_gsd(path, xy, [1.0, 0.7], kinds=1), xy, 1e-5)
    assert_is(read_gsd(path, xy, [{}, {}], unit=2, diameter=2), xy, 1e-5)
    assert_is(read_gsd(path, xy, [{}, {}], kinds=1), xy, 1e-5)
    for shapes, options, cause in [
        ([{}, {}], {}, "2 types of particle and no size"),
        ([1.0, {}], {}, "2 types of particle and no size"),
        ([1.0, 0.7], {}, "diameters from 0.7 to 1"),
        ([0.7, 0.7], {}, "its box is"),
        ([1.0, 1.0], {"unit": 2, "diameter": 2}, "but 1 in type_shapes"),
        ([1.0, {"type": "Polygon"}], {}, "the shape 'Polygon'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_gsd(path, xy, shapes, **options)
    gsd.hoomd.open(path, "w").close()
    with pytest.raises(ValueError, match="no frame"):
        read_configuration(path, P)


def test_rods_are_read_from_one_column(tmp_path):
    rods, x = Parameters(N=20, eta=0.5, dimension=1), 2.0 * np.arange(20)
    for values in (x, x / rods.L):
        np.savetxt(tmp_path / "rods.txt", values)
        assert read_configuration(tmp_path / "rods.txt", rods).positions[:, 0] == pytest.approx(x)


@pytest.mark.parametrize(("made", "run", "cause"), [(3, 2, "differ in z"), (2, 3, "same z"), (2, 1, "differ in y")])
def test_a_gsd_file_of_another_dimension_is_refused_for_that(tmp_path, made, run, cause):
    frame = gsd.hoomd.Frame()
    frame.configuration.box, frame.particles.N = [9, 9, 9 * (made - 2), 0, 0, 0], 64
    frame.particles.position = np.pad(np.random.default_rng(0).random((64, made)), ((0, 0), (0, 3 - made)))
    with gsd.hoomd.open(tmp_path / "start.gsd", "w") as file:
        file.append(frame)
    with pytest.raises(ValueError, match=f"the key `dimension` says, but .*{cause}"):
        read_configuration(tmp_path / "start.gsd", Parameters(N=64, eta=0.3, dimension=run))


def test_binary_files_are_refused_by_their_headers(tmp_path):
    """The data that they announce would not fit into memory, and are not there."""
    for kind, shape, cause in [("<f8", (10**6, 10**6, 2), "save one frame"), ("<U99999999", (64, 2), "real numbers")]:
        with (tmp_path / "start.npy").open("wb") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": kind, "fortran_order": False, "shape": shape})
        with pytest.raises(ValueError, match=cause):
            read_configuration(tmp_path / "start.npy", P)
    with gsd.fl.open(tmp_path / "start.gsd", "w", application="test", schema="hoomd", schema_version=[1, 4]) as file:
        file.write_chunk("particles/N", np.array([4 * 10**9], np.uint32))
        file.end_frame()
    with pytest.raises(ValueError, match="has 4000000000 particles"):
        read_configuration(tmp_path / "start.gsd", P)


def test_particles_outside_a_stated_box_are_wrapped(tmp_path, xy):
    images = np.random.default_rng(0).integers(-50, 50, xy.shape)
    assert_is(read(tmp_path, "start.xyz", xyz(xy + L * images, CELL)), xy)
    assert_is(read_gsd(tmp_path / "start.gsd", xy + L * images, [{}, {}], kinds=1), xy, 1e-4)
    assert_is(read(tmp_path, "unit.xyz", xyz(xy / L + (xy > L / 2), 'Lattice="1 0 0 0 1 0 0 0 1"')), xy)
    with pytest.raises(ValueError, match=r"span .* but the box"):
        read(tmp_path, "start.xyz", xyz(xy + L * images))


LATTICES = [
    "Lattice='S 0 0 0 S 0 0 0 1'",
    'LATTICE = "S 0 0 0 S 0 0 0 1" 100 sweeps',
    '"Lattice"\t=\t"S, 0, 0, 0, S, 0, 0, 0, 1"',
    "Lattice={S 0 0 0 S 0 0 0 1} pbc=[T, T, F]",
    "Lattice=[S,0,0,0,S,0,0,0,1]",
    "Lattice=[ [S, 0, 0], [0, S, 0], [0, 0, 1] ] time=3",
    "Lattice=[S, S, 1]",
    "Ann's run: Lattice={S 0 0 0 S 0 0 0 1}, not Bob's",
    'note="a \\" and Lattice=[1, 2, 3]" Lattice={S 0 0 0 S 0 0 0 1}',
]


@pytest.mark.parametrize("spelling", LATTICES)
def test_a_lattice_counts_in_every_spelling(tmp_path, xy, spelling):
    right, wrong = (spelling.replace("S", f"{side:.6f}") for side in (L, 1.04 * L))
    with pytest.raises(ValueError, match="its box is"):
        read(tmp_path, "start.xyz", xyz(xy, wrong))
    assert_is(read(tmp_path, "start.xyz", xyz(xy + L * (xy > L / 2), right)), xy, 1e-5)
    # The first release overlooked these spellings, and its stores must find the same start again.
    assert np.array_equal(read(tmp_path, "start.xyz", xyz(xy, right)), read(tmp_path, "start.xyz", xyz(xy)))


def test_only_the_ends_of_a_long_xyz_file_are_read(tmp_path, xy, monkeypatch):
    monkeypatch.setattr("ffecmc_sweeps.study.other_files.text._BLOCK", 100)
    middle = "#" * 2**18 + "\n"  # a line that would be refused
    assert_is(read(tmp_path, "start.xyz", xyz(xy[::-1]) + middle + xyz(xy[::-1]) + xyz(xy) + " \n" * 150), xy)
    with pytest.raises(ValueError, match="a frame of 4194304 particles"):
        read(tmp_path, "start.xyz", "4194304\n\n" + middle + lines(xy) * 2)


def test_a_header_gives_a_mixture_its_sizes_and_unused_columns_are_named(tmp_path, capsys):
    p = Parameters(N=64, eta=0.3, diameters="binary 1.4")
    places, sizes = (np.indices((8, 8)).reshape(2, 64).T + 0.5) * p.L / 8, p.model.particle_diameters[::-1]
    table = pd.DataFrame({"radius": 2 * sizes, "vx": 1, "x": 4 * places[:, 0], "y": 4 * places[:, 1]})
    table.to_csv(tmp_path / "start.csv", sep=";", decimal=",")
    found = read_configuration(tmp_path / "start.csv", p)
    assert found.positions == pytest.approx(places)
    assert np.array_equal(found.diameters, sizes)
    assert "not used: 'vx'" in capsys.readouterr().err


def test_the_box_is_checked_to_the_digits_of_the_radius(tmp_path, xy):
    comment = f"Lattice='1.000000 0 0 0 1.000000 0 0 0 1.000000' {TWO}"
    assert_is(read(tmp_path, "start.xyz", xyz(xy / L, comment, f"C {{:.6f}} {{:.6f}} 0 {0.5 / L:.6f}")), xy, 1e-4)
