"""Exporting configurations, and starting studies from them."""

import csv
import re
from types import SimpleNamespace

import gsd.fl
import gsd.hoomd
import numpy as np
import pytest
from scipy.spatial import cKDTree
from stores import assert_same, ffecmc, fill, study

from ffecmc_core.models.validity import checked
from ffecmc_core.settings.parameters import Parameters
from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.commands.export import export
from ffecmc_sweeps.commands.frames import gsd_file
from ffecmc_sweeps.commands.frames.recorded import Frame
from ffecmc_sweeps.commands.frames.single_precision import centred_apart
from ffecmc_sweeps.store.catalog import open_store
from ffecmc_sweeps.study.other_files import read_configuration


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return fill(
        study(grid={"N": [36, 64], "eta": 0.67}, sample_every=2, record_every=50), tmp_path_factory.mktemp("store")
    )


@pytest.fixture(scope="module")
def frames(store):
    return open_sweep(store).positions.sel(N=64).squeeze().load()


def test_gsd_reads_the_export(store, frames, tmp_path):
    ffecmc("export", store, tmp_path / "out.gsd", "--select", "N=8^2")
    with gsd.hoomd.open(tmp_path / "out.gsd") as file:
        assert len(file) == 4
        assert file[3].configuration.box.tolist() == pytest.approx([frames.L.item()] * 2 + [0] * 4)
        assert np.allclose(file[3].particles.position[:, :2] + frames.L.item() / 2, frames[3], atol=1e-6)
    with gsd.fl.open(tmp_path / "out.gsd", "r") as file:  # what gsd 3 and 4 demand
        assert file.schema_version == (1, 4)
        assert file.read_chunk(0, "particles/position").dtype == np.float32


def overlaps(positions, diameters, side):
    """Counted as another program would, from numbers in single precision."""
    places, sizes, side = (
        (positions.astype(float) + float(side) / 2) % float(side),
        diameters.astype(float),
        float(side),
    )
    i, j = cKDTree(places, boxsize=side).query_pairs(sizes.max(), output_type="ndarray").T
    distances = np.linalg.norm((places[i] - places[j] + side / 2) % side - side / 2, axis=1)
    return int((distances < (sizes[i] + sizes[j]) / 2).sum())


def exported(path, p, positions):
    point = SimpleNamespace(parameters=p, replica=0, sample_every=1.0)
    gsd_file.write_gsd(path, [Frame(point, 0, positions, p.model.particle_diameters)])
    with gsd.hoomd.open(path) as file:
        return file[0].particles.position[:, : p.dimension], file[0].particles.diameter, file[0].configuration.box[0]


@pytest.mark.parametrize("keys", [{"dimension": 1}, {}, {"dimension": 3}, {"diameters": "binary 1.4"}], ids=str)
def test_touching_particles_do_not_overlap_in_a_gsd_file(tmp_path, keys):
    """Rows of four touch, one of them across the box's side."""
    p = Parameters(N=256, eta=0.02, **keys)
    sizes, rng = p.model.particle_diameters, np.random.default_rng(0)
    along = rng.normal(size=(64, 1, p.dimension))
    along /= np.linalg.norm(along, axis=2, keepdims=True)
    per_axis = round(64 ** (1 / p.dimension))
    centres = np.indices([per_axis] * p.dimension).reshape(-1, 64).T[:, None] * p.L / per_axis
    rows = along * (sizes.reshape(64, 4, 1) * (np.arange(4)[:, None] - 1.5 + rng.random((64, 1, 1)) / 10))
    positions = (centres + rows).reshape(256, -1) % p.L
    assert overlaps((positions - p.L / 2).astype(np.float32), sizes, np.float32(p.L)) > 0
    written, diameters, side = exported(tmp_path / "out.gsd", p, positions)
    assert overlaps(written, diameters, side) == 0
    assert np.array_equal(diameters, sizes.astype(np.float32))
    assert np.abs(written).max() <= side / 2
    again = read_configuration(tmp_path / "out.gsd", p).positions
    assert again == pytest.approx(checked(positions, sizes, p.model).positions, abs=1e-6 * p.L * (p.dimension == 1))


def test_a_long_ring_of_dense_rods_has_no_overlaps_in_single_precision():
    """The last digit of a position is 1/256, and the mean gap 1/100."""
    model = Parameters(N=100_001, eta=0.99, dimension=1).model
    for seed in range(5):
        exact = model.start("auto", np.random.default_rng(seed))
        written = centred_apart((exact, model.particle_diameters), np.array(model.box.sides))[:, 0].astype(float)
        x, side = np.sort(written), float(np.float32(model.L))
        assert np.diff(x, append=x[0] + side).min() >= 1
        assert -side / 2 <= x[0] < x[-1] < side / 2
        assert np.abs(written + model.L / 2 - exact[:, 0]).max() <= 2 / 256


def test_overlaps_that_single_precision_cannot_avoid_are_told(tmp_path, capsys):
    p = Parameters(N=256, eta=np.pi / 16)
    wedged = np.indices((32, 8)).reshape(2, 256).T * [1, 4] + 0.1  # rows of touching disks that span the box of 32
    assert overlaps(*exported(tmp_path / "out.gsd", p, wedged % p.L)) > 0
    assert "in 1 frame(s) particles overlap" in capsys.readouterr().err


def test_xyz_and_csv(store, frames, tmp_path):
    ffecmc("export", store, tmp_path / "out.xyz", "--select", "N=64")
    assert np.array_equal(np.loadtxt(tmp_path / "out.xyz", skiprows=2, max_rows=64, usecols=(1, 2)), frames[0])
    ffecmc("export", store, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        rows = {(row["observable"], row["N"]): row for row in csv.DictReader(file)}
    assert float(rows["pressure", "36"]["mean"]) == pytest.approx(open_sweep(store).pressure.sel(N=36).mean().item())
    assert "must end in" in ffecmc("export", store, tmp_path / "out.doc", status=2).stderr
    assert "no point" in ffecmc("export", store, tmp_path / "out.xyz", "--select", "N=100", status=2).stderr


def test_configurations_from_unreliable_runs_come_with_a_warning(store, tmp_path, capsys):
    def said(store, *choices):
        capsys.readouterr()
        export(*open_store(store), tmp_path / "out.xyz", choices)
        return capsys.readouterr().err

    text = said(store, "N=36")
    assert "may not be in equilibrium" in text
    assert re.search(r"structure_factor at .*N = 36: .*too short.*more sweeps", text)
    assert "N = 64" not in text
    long = fill(study(grid={"N": 36, "eta": 0.3}, sweeps=20_000, warmup=200, observables="pressure"), tmp_path / "long")
    assert said(long) == ""
    next(long.glob("points/*/pressure/c.*")).write_bytes(b"damaged")
    assert "not known whether these configurations are in equilibrium" in said(long)


def starting(start, **grid):
    run = {"start": str(start), "warmup": 0, "directions": "x", "record_every": 10}
    return study(grid={"eta": 0.67} | grid, **run)


def write_gsd(path, positions, L, diameter):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [L * diameter, L * diameter, 0, 0, 0, 0]
    frame.particles.N, frame.particles.diameter = len(positions), [diameter] * len(positions)
    frame.particles.position = np.pad((positions - L / 2) * diameter, ((0, 0), (0, 1)))
    with gsd.hoomd.open(path, "w") as file:
        file.append(frame)


def test_a_study_starts_from_a_store_or_a_file(store, frames, tmp_path):
    np.save(tmp_path / "start.npy", frames[-1])
    write_gsd(tmp_path / "foreign.gsd", frames[-1].values, frames.L.item(), diameter=2.5)
    ffecmc("export", store, tmp_path / "own.gsd", "--select", "N=64")
    ffecmc("export", store, tmp_path / "own.xyz", "--select", "N=64")
    np.savetxt(tmp_path / "a b", frames[-1] / frames.L.item())
    files = [tmp_path / name for name in ("start.npy", "foreign.gsd", "own.gsd", "own.xyz")]
    for k, start in enumerate([store, *files, (tmp_path / "a b").as_uri()]):
        frozen = open_sweep(fill(starting(start), tmp_path / str(k))).positions.squeeze()[-1, :, 1]
        assert np.allclose(frozen, frames[-1, :, 1], atol=1e-5)


def test_resuming_does_not_need_the_start_again_and_refuses_another(frames, tmp_path, capsys):
    np.save(start := tmp_path / "start.npy", frames[-1])
    longer = starting(start)
    longer["run"]["sweeps"] = 400
    fill(starting(start), tmp_path / "a")
    fill(longer, tmp_path / "b")
    np.save(start, frames[0])
    with pytest.raises(InputError, match="no longer the configuration"):
        fill(longer, tmp_path / "a")
    np.save(start, frames[0, 1:])
    fill(starting(start), tmp_path / "a")
    assert "goes on from its own copy of start.npy" in capsys.readouterr().err
    with pytest.raises(InputError, match="expected the shape"):
        fill(starting(start, N=[36, 64]), tmp_path / "a")
    start.unlink()
    assert_same(fill(longer, tmp_path / "a"), tmp_path / "b")


def test_overlaps_and_a_wrong_box_are_refused(store, frames, tmp_path):
    overlapping = frames[-1].values.copy()
    overlapping[5] = overlapping[9] + 0.01
    np.save(tmp_path / "overlap.npy", overlapping)
    np.save(tmp_path / "good.npy", frames[-1])
    write_gsd(tmp_path / "good.gsd", frames[-1].values, frames.L.item(), diameter=1)
    (tmp_path / "text.npy").write_text("1 2\n3 4\n")
    for start, grid, message in [
        ("overlap.npy", {}, "5 and 9 overlap"),
        ("good.npy", {"N": 36}, "expected the shape"),
        ("good.npy", {"eta": 0.2}, "is eta right"),
        ("good.npy", {"eta": 0.75}, "but the box"),
        ("good.gsd", {"eta": 0.66}, "its box is"),
        ("text.npy", {}, "run.start"),
        ("absent.gsd", {}, "run.start"),
        ("absent.txt", {}, "no store or file"),
        (store, {"N": 100}, "no configuration with N = 100 of disks, at any density"),
    ]:
        with pytest.raises(InputError, match=message):
            fill(starting(tmp_path / start, **grid), tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_same_start_gives_all_settings_one_polytope(tmp_path):
    content = study(grid={"h_ff": [0, "optimal"], "replicas": 2}, directions="x", same_start=True, record_every=100)
    y = open_sweep(fill(content, tmp_path)).positions.squeeze().isel(frame=-1, axis=1)
    assert np.array_equal(y.sel(h_ff="0"), y.sel(h_ff="optimal"))
    assert not np.allclose(y.sel(replica=0), y.sel(replica=1))
