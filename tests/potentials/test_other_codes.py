"""Configurations to and from LAMMPS, and species in GSD and XYZ."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest
from pair_rules import KOB_ANDERSEN, THREE
from stores import ffecmc, fill, soft, study

from ffecmc_core.simulation import parameters_from
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.study.other_files import read_configuration

KA = KOB_ANDERSEN | {"N": 200, "rho": 1.2, "dimension": 3, "temperature": 2}
MODELS = {
    "Kob–Andersen": KA,
    "three species": {"N": 64, "eta": 0.55, "mixture": "three", "box": "2:1"},
    "equal": {"N": 64, "eta": 0.6},
    "binary": {"N": 64, "eta": 0.6, "diameters": "binary 1.4", "nonadditivity": 0.3},
    "rods": {"N": 64, "eta": 0.6, "dimension": 1},
}
GUIDE = Path(__file__).parents[2] / "docs/reference/other-programs.md"


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    for name, keys in MODELS.items():
        run = {
            "sweeps": 15,
            "sample_every": 2.5,
            "record_every": 5,
            "observables": ["energy", "pressure"][keys is not KA :],
        }
        content = (soft if "rho" in keys else study)(
            grid=keys | {"swaps": 1} if "eta" in keys and len(keys) > 3 else keys, **run
        )
        fill(content | {"mixtures": {"three": THREE}} if "three" in name else content, folder / name)
    return folder


def parameters(name, **changes):
    return parameters_from(MODELS[name] | ({"mixture": THREE} if "three" in name else {}) | changes)


@pytest.mark.parametrize("ending", ["data", "dump", "xyz", "gsd"])
@pytest.mark.parametrize("name", MODELS)
def test_an_export_is_read_back_with_its_species(stores, name, ending, tmp_path):
    ffecmc("export", stores / name, path := tmp_path / f"out.{ending}")
    last, found = open_sweep(stores / name).positions.isel(frame=-1), read_configuration(path, parameters(name))
    assert found.positions.ravel() == pytest.approx(last.values.ravel(), abs=1e-6 if "eta" in MODELS[name] else 1e-13)
    if "particle_diameters" in last.coords:
        assert found.diameters.tolist() == last.particle_diameters.values.ravel().tolist()


def test_time_is_in_sweeps(stores, tmp_path):
    for ending in ("gsd", "xyz", "dump"):
        ffecmc("export", stores / "Kob–Andersen", tmp_path / f"out.{ending}")
    with gsd.hoomd.open(tmp_path / "out.gsd") as file:
        assert [frame.configuration.step for frame in file] == [5, 10, 15]
        assert (file[0].particles.types, np.bincount(file[0].particles.typeid).tolist()) == (["A", "B"], [160, 40])
    assert re.findall(r"Time=(\S+)", (tmp_path / "out.xyz").read_text()) == ["5.0", "10.0", "15.0"]
    assert re.findall(r"TIMESTEP\n(\S+)", (tmp_path / "out.dump").read_text()) == ["5", "10", "15"]


def test_a_star_in_the_name_gives_a_data_file_for_each_frame(stores, tmp_path):
    assert "the last of 3 configurations" in ffecmc("export", stores / "equal", tmp_path / "last.data").stderr
    names = ffecmc("export", stores / "equal", tmp_path / "each-*.data").stdout.split()
    assert [Path(name).name for name in names] == [f"each-{k}.data" for k in range(3)]
    assert (tmp_path / "each-2.data").read_text() == (tmp_path / "last.data").read_text()


@pytest.fixture(scope="module")
def glass(stores):
    last = open_sweep(stores / "Kob–Andersen").positions.isel(frame=-1).squeeze()
    return last.values, last.particle_species.values.astype(int), last.L.item()


def rows(pattern, xyz, species, names=(1, 2)):
    """Shuffled, as LAMMPS's atoms are."""
    order = np.random.default_rng(0).permutation(len(xyz))
    return "".join(pattern.format(*xyz[k], id=k + 1, type=names[species[k]]) + "\n" for k in order)


def dump(L, columns, text, count=200, bounds="pp pp pp", more=""):
    box = f"{-L / 2!r} {L / 2!r}{more}\n" * 3
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{count}\n"
    return f"{head}ITEM: BOX BOUNDS {bounds}\n{box}ITEM: ATOMS {columns}\n{text}"


def data(L, heading, text, more=""):
    box = "".join(f"{-L / 2!r} {L / 2!r} {a}lo {a}hi\n" for a in "xyz")
    head = f"LAMMPS data file\n\n200 atoms\n2 atom types\n{box}{more}"
    return f"{head}\nMasses\n\n1 1\n2 1\n\n{heading}\n\n{text}\nVelocities\n\n1 0 0 0\n"


WRITTEN = {
    "dump atom": lambda x, s, L: dump(L, "id type xs ys zs", rows("{id} {type} {:g} {:g} {:g}", x / L, s)),
    "two frames, unwrapped": lambda x, s, L: "".join(
        dump(L, "type xu yu zu vx id", rows("{type} {:.8f} {:.8f} {:.8f} 0.3 {id}", one, s))
        for one in (x * 0, x + 2.5 * L)
    ),
    "elements": lambda x, s, L: dump(L, "id element x y z", rows("{id} {type} {} {} {}", x - L / 2, s, ("Ni", "P"))),
    "no tilt": lambda x, s, L: dump(
        L, "id type x y z", rows("{id} {type} {} {} {}", x - L / 2, s), 200, "xy xz yz pp pp pp", " 0"
    ),
    "write_data": lambda x, s, L: data(L, "Atoms # atomic", rows("{id} {type} {} {} {} 0 1 -1", x - L / 2, s)),
    "no style": lambda x, s, L: data(L, "Atoms", rows("{id} {type} {} {} {} # an atom", x - L / 2, s)).replace(
        "\n", "\r\n"
    ),
    "full": lambda x, s, L: data(
        L, "Atoms # full", rows("{id} 7 {type} 0.0 {} {} {}", x - L / 2, s), "0 0 0 xy xz yz\n"
    ),
    "labels": lambda x, s, L: data(
        L, "Atoms", rows("{id} {type} {} {} {}", x - L / 2, s, (2, 1)), "\nAtom Type Labels\n\n1 B\n2 A\n"
    ),
}


@pytest.mark.parametrize("form", WRITTEN)
def test_lammps_files_are_known_by_their_content(glass, form, tmp_path):
    (path := tmp_path / "restart.final").write_bytes(WRITTEN[form](*glass).encode())
    found = read_configuration(path, p := parameters("Kob–Andersen"))
    assert np.abs(p.model.box.nearest_image(found.positions - glass[0])).max() < 1e-5
    assert p.model.particles.species(found.diameters).tolist() == glass[1].tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, s, L: WRITTEN["dump atom"](x, s, L)[:-500], "does not end with a whole frame"),
        (lambda x, s, L: dump(L, "id type x y z", rows("{id} {type} {} {} {}", x[:99], s), 99), "it has 99 particles"),
        (lambda x, s, L: WRITTEN["dump atom"](x, s, L).replace("pp pp pp", "pp pp ff"), "not periodic"),
        (lambda x, s, L: WRITTEN["dump atom"](x, 1 - s, L), "it has 40 of type 1, 160 of type 2, but the mixture"),
        (lambda x, s, L: WRITTEN["write_data"](x, 0 * s, L), "it has 200 of type 1, but the mixture .* 160 of A"),
        (lambda x, s, L: WRITTEN["write_data"](x, s, 1.001 * L), "It has rho = 1.1964"),
        (lambda x, s, L: WRITTEN["full"](x, s, L).replace("0 0 0 xy", "0.5 0 0 xy"), "tilted"),
        (lambda x, s, L: WRITTEN["full"](x, s, L).replace(" # full", ""), "7 columns; name their style"),
        (lambda x, s, L: WRITTEN["full"](x, s, L).replace("\n17 7", "\n18 7"), "the same id"),
        (
            lambda x, s, L: dump(L, "id type x y z radius", rows("{id} {type} {} {} {} {type}", x, s)),
            "has the diameter",
        ),
    ],
)
def test_a_lammps_file_that_does_not_fit_is_refused(glass, change, message, tmp_path):
    (path := tmp_path / "in.lmp").write_text(change(*glass))
    with pytest.raises(ValueError, match=message):
        read_configuration(path, parameters("Kob–Andersen"))


def test_hoomd_gives_only_types_and_ase_only_symbols(glass, tmp_path):
    (x, species, L), frame = glass, gsd.hoomd.Frame()
    frame.configuration.box, frame.particles.N, frame.particles.position = [L, L, L, 0, 0, 0], 200, x - L / 2
    frame.particles.types, frame.particles.typeid = ["B", "A"], 1 - species
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as file:
        file.append(frame)
    atoms = "".join(f"{['Ni', 'P'][k]} {a} {b} {c}\n" for k, (a, b, c) in zip(species, x, strict=True))
    (tmp_path / "a.xyz").write_text(f'200\nLattice="{L} 0 0 0 {L} 0 0 0 {L}"\n{atoms}')
    for name in ("a.gsd", "a.xyz"):
        found = read_configuration(tmp_path / name, p := parameters("Kob–Andersen"))
        assert p.model.particles.species(found.diameters).tolist() == species.tolist()


def test_a_data_file_keeps_its_species_when_they_are_counted_in_another_order(tmp_path):
    tables = [{"fractions": dict.fromkeys(names, 0.5), "sigma": {"A": 1, "B": 0.7}} for names in ("BA", "AB")]
    store = fill(soft({"mixture": "m"}, sweeps=4) | {"mixtures": {"m": tables[0]}}, tmp_path / "s")
    ffecmc("export", store, path := tmp_path / "out.data")
    found = read_configuration(path, parameters_from({"N": 64, "potential": "lj", "rho": 0.7, "mixture": tables[1]}))
    assert found.diameters.tolist() == [0.7] * 32 + [1] * 32


def test_a_study_starts_from_a_data_file(stores, glass, tmp_path):
    ffecmc("export", stores / "Kob–Andersen", tmp_path / "ka.data")
    run = {"start": str(tmp_path / "ka.data"), "warmup": 0, "sweeps": 0.01, "sample_every": 0.01, "record_every": 0.01}
    found = open_sweep(fill(soft(KA, **run), tmp_path / "s")).positions.squeeze()
    assert (np.abs(found.values - glass[0]).max(axis=1) < 1e-6).sum() > 180


def from_the_manual(language):
    return re.search(rf"```{language}\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)[1]


@pytest.mark.skipif(not shutil.which("lmp"), reason="needs LAMMPS as `lmp`")
def test_the_manuals_lines_give_our_energy_in_lammps_and_its_files_come_back(stores, tmp_path):
    ffecmc("export", stores / "Kob–Andersen", tmp_path / "ka.data")
    script = from_the_manual("lammps").replace("run 10000", "thermo_modify format float %.15g\nrun 100")
    log = subprocess.run(
        ["lmp"],
        input=script + "write_dump all atom end.dump\n",
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    theirs = float(re.search(r"Step +Temp +E_pair.*\n\s*0\s+\S+\s+(\S+)", log.stdout)[1])
    print(theirs, ours := open_sweep(stores / "Kob–Andersen").energy.isel(sample=-1).item())
    assert theirs == pytest.approx(ours, rel=1e-12)
    one, other = (read_configuration(tmp_path / name, parameters("Kob–Andersen")) for name in ("end.data", "end.dump"))
    assert np.abs(parameters("Kob–Andersen").model.box.nearest_image(one.positions - other.positions)).max() < 1e-4


@pytest.mark.skipif("HOOMD_PYTHON" not in os.environ, reason="needs HOOMD_PYTHON, a Python that has HOOMD-blue")
def test_the_manuals_lines_give_our_energy_in_hoomd_and_its_file_comes_back(stores, tmp_path):
    ffecmc("export", stores / "Kob–Andersen", tmp_path / "ka.gsd")
    script = from_the_manual("python").replace("sim.run(10_000)", "sim.run(0)\nprint(lj.energy / 200)\nsim.run(100)")
    log = subprocess.run(
        [os.environ["HOOMD_PYTHON"], "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    print(log.stdout, ours := open_sweep(stores / "Kob–Andersen").energy.isel(sample=-1).item())
    assert float(log.stdout) == pytest.approx(ours, rel=1e-5)  # GSD has single precision
    assert len(read_configuration(tmp_path / "end.gsd", parameters("Kob–Andersen")).positions) == 200
