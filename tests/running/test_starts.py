"""Starting from a store at another density."""

import numpy as np
import pytest
from stores import assert_same, fill, study

from ffecmc_analysis import mean
from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.running.starts import start_key, unpacked
from ffecmc_sweeps.store.catalog import open_store
from ffecmc_sweeps.store.damage import last_configuration


def starts(store):
    points = open_store(store)[1].points
    return [(point, unpacked((store / start_key(point)).read_bytes(), point.parameters.model)) for point in points]


def least_distance(configuration, L):
    positions, diameters = configuration
    apart = np.linalg.norm((positions[:, None] - positions + L / 2) % L - L / 2, axis=-1)
    return (apart / (diameters[:, None] + diameters) * 2)[np.triu_indices(len(positions), 1)].min()


@pytest.mark.parametrize(
    ("grid", "sources", "nearest"),
    [
        ({"N": 256}, [0.4, 0.68], {0.3: 0.4, 0.42: 0.4, 0.66: 0.68, 0.68: 0.68, 0.72: 0.68}),
        ({"N": 256, "diameters": "binary 1.4", "swaps": 0.2}, [0.74], {0.7: 0.74, 0.78: 0.74}),
        ({"N": 216, "dimension": 3}, [0.45], {0.4: 0.45, 0.5: 0.45}),
    ],
    ids=["disks", "mixture", "spheres"],
)
def test_the_nearest_density_is_compressed_or_expanded(tmp_path, capsys, grid, sources, nearest):
    storage, catalog = open_store(fill(study(grid=grid | {"eta": sources, "replicas": 2}), tmp_path / "source"))
    ends = {(p.parameters.eta, p.replica): (last_configuration(storage, p), p.parameters.L) for p in catalog.points}
    scan = study(grid=grid | {"eta": list(nearest), "replicas": 2}, start=str(tmp_path / "source"))
    for point, start in starts(fill(scan, tmp_path / "scan")):
        eta, L = point.parameters.eta, point.parameters.L
        end, side = ends[nearest[eta], point.replica]
        moved = np.linalg.norm((start.positions - end.positions * L / side + L / 2) % L - L / 2, axis=1)
        assert least_distance(start, L) >= 1 - 1e-12
        assert np.array_equal(start.diameters, end.diameters)
        assert moved.max() < (0.5 if eta > nearest[eta] else 1e-6)  # each stays among its neighbours
    assert "compressed or expanded from the nearest density" in capsys.readouterr().err
    fill(scan | {"run": scan["run"] | {"sweeps": 100}}, tmp_path / "resumed")
    (tmp_path / "source").rename(tmp_path / "gone")
    assert_same(fill(scan, tmp_path / "resumed"), tmp_path / "scan")


def test_a_scan_from_one_density_gives_the_published_pressure(tmp_path):
    """Li et al., J. Chem. Phys. 157, 234111 (2022): 72 disks at η = 0.67."""
    for eta in (0.6, 0.72):
        source = fill(study(grid={"N": 72, "eta": eta}), tmp_path / f"from {eta}")
        content = study(grid={"N": 72, "eta": 0.67}, start=str(source), warmup="auto", sweeps=1.5e6)
        found = mean(open_sweep(fill(content, tmp_path / f"after {eta}")).pressure)
        assert abs(found["mean"].item() - 7.85637) < 4.5 * found["mean_err"].item() < 0.05


def test_rods_keep_their_gaps_in_proportion_and_soft_particles_their_places(tmp_path):
    def gaps(configuration, L):
        x = np.sort(configuration.positions[:, 0])
        return np.sort(np.diff(x, append=x[0] + L) - 1) / (L - len(x))

    for name, grid, key in [("rods", {"dimension": 1}, "eta"), ("soft", {"potential": "power 12"}, "rho")]:
        content = study() | {"grid": grid | {"N": 64, key: 0.7}}
        storage, catalog = open_store(fill(content, tmp_path / name))
        end, side = last_configuration(storage, catalog.points[0]), catalog.points[0].parameters.L
        content = study(start=str(tmp_path / name)) | {"grid": grid | {"N": 64, key: [0.5, 0.95]}}
        for point, start in starts(fill(content, tmp_path / f"{name} scan")):
            if name == "rods":
                assert gaps(start, point.parameters.L) == pytest.approx(gaps(end, side), abs=1e-9)
            else:
                assert start.positions / point.parameters.L == pytest.approx(end.positions / side)


def test_a_compression_that_jams_is_refused(tmp_path):
    grid = {"N": 64, "diameters": "binary 1.4"}
    source = fill(study(grid=grid), tmp_path / "source")
    with pytest.raises(InputError, match=r"compressing N = 64 from eta = 0.5: .* jam before they reach eta = 0.83"):
        fill(study(grid=grid | {"eta": 0.83}, start=str(source)), tmp_path / "new")
    assert not (tmp_path / "new").exists()
