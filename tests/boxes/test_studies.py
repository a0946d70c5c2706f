"""A rectangle through the whole product: store, resume, replay, starts, analysis, report, export and users' code."""

import hops
import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from kills import kills
from stores import assert_same, ffecmc, fill, save, study
from witnesses import least_distance

import ffecmc_analysis as analysis
from ffecmc_analysis import plots
from ffecmc_core import Simulation, check_sampler
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.errors import InputError

GRID = {"N": 128, "eta": 0.6, "box": ["2:1", "square", "1:3"], "sampler": ["ecmc", "md"]}
RUN = {"sweeps": 800, "sample_every": 2, "record_every": 40, "frames_per_decade": 2}
SIDES = np.sqrt(128 * np.pi / 4 / 0.6 * np.array([2, 0.5]))
MEASURED = ["pressure", "pressure_x", "pressure_y", "structure_factor", "psi6_sq"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return fill(study(grid=GRID, **RUN, observables=MEASURED), tmp_path_factory.mktemp("boxes") / "store", summary=True)


@pytest.fixture(scope="module")
def point(store):
    return open_sweep(store).sel(box="2:1", sampler="ecmc", h_ff="optimal").squeeze()


def test_the_dataset_has_the_sides_only_where_it_needs_them(store, tmp_path):
    ds = open_sweep(store)
    assert ds.box.values.tolist() == ["1:3", "2:1", "square"]
    assert ds.sides.sel(box="2:1").values.ravel() == pytest.approx(SIDES)
    assert np.allclose(ds.sides.prod("axis"), ds.L**2)
    plain = fill(study(), tmp_path / "plain")
    assert "axis" not in open_sweep(plain).dims
    framed = open_sweep(fill(study(record_every=100), tmp_path / "framed"))
    assert (framed.sides == framed.L).all()
    joined = open_sweep([store, plain])
    assert joined.sides.sel(box="square", N=64, eta=0.5).values == pytest.approx([framed.L.item()] * 2)


def test_a_run_is_extended_and_replayed_to_the_same_bits(store, tmp_path):
    fill(study(grid=GRID, **RUN | {"sweeps": 102}, observables=MEASURED[3:]), tmp_path)
    assert_same(fill(study(grid=GRID, **RUN, observables=MEASURED), tmp_path), store)


def test_a_kill_at_any_operation_loses_nothing(tmp_path, monkeypatch):
    short, long = (study(grid={"box": "2:1"}, sweeps=n, sample_every=1, observables="pressure_y") for n in (7, 30))
    expected, store = fill(long, tmp_path / "straight"), fill(short, tmp_path / "store")
    for killed in kills(store, lambda: fill(long, store), monkeypatch):
        assert_same(fill(long, killed), expected)


def test_frames_are_unwrapped_and_analysed_by_each_side(point):
    places, laps = point.positions.values, (point.unwrapped_positions - point.positions).values / SIDES
    assert np.allclose(laps, laps.round())
    assert laps.any(axis=(0, 1)).all()
    apart = (places[:, :, None] - places[:, None] + SIDES / 2) % SIDES - SIDES / 2
    r = np.linalg.norm(apart, axis=3)
    g = analysis.pair_distribution(point.positions, r_max=4, bins=1)["g"].item()
    assert g == pytest.approx(((r > 0) & (r < 4)).sum() / len(r) / (128**2 / SIDES.prod() * 15 * np.pi))
    last = abs(analysis.local_psi6(point.positions.isel(frame=0)).mean()) ** 2
    assert last.item() == pytest.approx(point.psi6_sq[0].item(), abs=1e-9)
    assert analysis.orientational_correlation(point.positions[:3])["r"].max() < SIDES[1] / 2
    assert 5.5 < analysis.self_scattering(point.unwrapped_positions)["q"].item() < 7
    ax = plots.plot_configuration(point.positions.isel(frame=0))
    assert (ax.get_xlim()[1], ax.get_ylim()[1]) == pytest.approx(SIDES)


def test_frames_that_have_lost_their_sides_are_not_taken_for_a_square(point):
    with pytest.raises(ValueError, match="needs the coordinate 'sides'"):
        analysis.pair_distribution(point.positions.drop_vars("sides"))


def test_modes_go_by_each_side(tmp_path):
    run = {"directions": "x", "record_every": 2, "sweeps": 400, "observables": ["shear", "pressure_y"]}
    ds = open_sweep(fill(study(grid={"N": 400, "box": "1:4"}, **run), tmp_path)).squeeze()
    assert ds.pressure_y.isnull().all()
    modes = analysis.eigenmodes(ds.positions)
    assert modes.shear[:2].sum() > 1  # the longest wave lies along the long side
    assert plots.plot_mode(modes).get_ylim()[1] == pytest.approx(ds.sides[1].item())


def test_a_path_is_unwrapped_by_each_side(tmp_path):
    # Less than one event to a sample, and a quarter of the short side is 12 diameters: no step comes near it.
    grid = {"N": 6400, "box": "1:4", "h_ff": 0, "tau_chain": "inf"}
    run = {"directions": "x", "sample_every": 1e-4, "sweeps": 1, "observables": ["active_x", "active_y"]}
    ds = open_sweep(fill(study(grid=grid, **run), tmp_path)).squeeze()
    path, (width, height) = analysis.active_path(ds), ds.sides.values
    assert np.ptp(path.x.values) > 10 * width  # without the field, the chain flies round the box
    assert np.allclose(path.x % width, ds.active_x)
    assert np.allclose(path.y % height, ds.active_y)
    assert analysis.mean_square_displacement(path).across.max() > 0


def test_a_fluid_whose_box_favours_an_orientation_is_not_taken_for_frozen(tmp_path):
    """About zero, this ψ₆ would never decorrelate. That of the crystal beside it never turns, and stays flagged."""
    grid = {"N": 20, "eta": [0.62, 0.8], "box": "triangular"}
    ds = open_sweep(fill(study(grid=grid, sweeps=400_000, observables=["pressure", "psi6"]), tmp_path))
    order = analysis.mean(ds.psi6).squeeze()
    assert order["mean"][0].real > 10 * order["mean_err"][0]
    assert order["mean"][0].item() == pytest.approx(ds.psi6.isel(eta=0).mean().item())
    for result in (order, analysis.mean(ds.pressure).squeeze()):
        assert result.reliable.values.tolist() == [True, False]
    assert analysis.autocorrelation(ds.psi6).squeeze()[0, 1000:].mean() < 0.05


def test_plan_report_and_results_name_the_box(store, tmp_path):
    assert "18.31 × 9.15" in ffecmc("plan", save(study(grid=GRID), tmp_path / "study.toml")).stdout
    two = fill(study(grid=GRID | {"box": ["2:1", "square"], "sampler": "ecmc"}, **RUN), tmp_path / "two")
    ffecmc("report", two, "-o", page := tmp_path / "report.html")
    assert "rectangle with sides in the ratio 2:1" in page.read_text()
    assert "Not drawn" not in page.read_text()
    ffecmc("export", store, tmp_path / "results.csv", "--select", "box=4:2")
    assert set(pd.read_csv(tmp_path / "results.csv")["box"]) == {"2:1"}
    ffecmc("export", store, tmp_path / "all.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "all.nc").sides.variable, open_sweep(store).sides.variable)


@pytest.mark.parametrize("name", ["start.gsd", "start.xyz", "start.npy", "store"])
def test_a_start_keeps_its_shape_and_says_which_box_would_take_it(store, point, tmp_path, name):
    start, last = tmp_path / name, point.positions.dropna("frame").values[-1]
    if name == "store":
        last = open_sweep(fill(study(grid=GRID | {"box": "2:1", "sampler": "ecmc"}, record_every=200), start))
        last = last.positions.values.reshape(-1, 2)
    elif name == "start.npy":
        np.save(start, last)
    else:
        ffecmc("export", store, start, "--select", "box=2:1", "--select", "sampler=ecmc")
    run = {"start": str(start), "warmup": 0, "sweeps": 1e-6, "sample_every": 1e-6, "record_every": 1e-6}
    with pytest.raises(InputError, match='box = "2:1"'):
        fill(study(grid={"N": 128, "eta": 0.6}, **run), tmp_path / "square")
    begun = open_sweep(fill(study(grid={"N": 128, "eta": 0.6, "box": "2:1"}, **run), tmp_path / "new"))
    assert begun.positions.values.reshape(-1, 2) == pytest.approx(last, abs=1e-4)


def test_a_store_gives_each_shape_its_own_start_at_any_density(store, tmp_path):
    grid = {"N": 128, "eta": 0.65, "box": ["2:1", "1:3"]}
    ds = open_sweep(fill(study(grid=grid, start=str(store), warmup=0, sweeps=1, record_every=1), tmp_path)).squeeze()
    for box in grid["box"]:
        assert least_distance(ds.positions.sel(box=box).values, ds.sides.sel(box=box).values) >= 1


def test_a_file_of_the_triangular_box_is_told_so(tmp_path):
    ffecmc("export", fill(study(grid={"N": 72, "box": "triangular"}), tmp_path / "store"), tmp_path / "start.gsd")
    with pytest.raises(InputError, match=r'give box = "triangular" and eta = 0\.(5|49999)'):
        fill(study(grid={"N": 72, "eta": 0.6}, start=str(tmp_path / "start.gsd")), tmp_path / "new")


def width(frame):
    return frame.sides[0]


def side(frame):
    return frame.L


def unpacked(frame):
    _, L, _ = frame
    return L


@pytest.mark.parametrize("compiled", [lambda function: function, numba.njit], ids=["python", "numba"])
def test_a_function_that_assumes_a_square_fails_in_any_other_box(compiled):
    square, rectangle = (Simulation(64, 0.5, box=box, warmup=0) for box in ("square", "2:1"))
    found = square.measure([*map(compiled, (width, side, unpacked))], 1)
    assert [values[0] for values in found.values()] == [square.L] * 3
    assert rectangle.measure(compiled(width), 1)["width"] == rectangle.sides[0]
    with pytest.raises(ValueError, match=r"use frame\.sides"):
        rectangle.measure(compiled(side), 1)
    with pytest.raises(ValueError, match=r"unpack|tuple length"):
        rectangle.measure(compiled(unpacked), 1)


class AnyBox(hops.Hops):
    models = ("disks", "any box")

    def advance(self, ticks):
        xy, sides = self.arrays["xy"], self.parameters.sides
        for _ in range(ticks):
            i, place = self.rng.integers(len(xy)), sides * self.rng.random(2)
            squares = (((xy - place + sides / 2) % sides - sides / 2) ** 2).sum(axis=1)
            squares[i] = np.inf
            if squares.min() >= 1:
                xy[i] = place


def test_a_sampler_must_say_that_it_takes_any_box():
    with pytest.raises(ValueError, match=r"'Hops' takes only equal sides.*parameters\.sides.*\"any box\""):
        Simulation(30, 0.2, box="2:1", sampler=hops.Hops)
    assert "neighbours" in check_sampler(AnyBox, box="2:1", eta=0.15, samples=1000)


@pytest.mark.parametrize("name", ["pressure_x", "box", "sides"])
def test_a_users_observable_keeps_a_name_that_is_now_ours_too(name, tmp_path):
    (tmp_path / "mine.py").write_text(f"def {name}(frame): return frame.positions[0, 0]")
    own = {"observables": [f"{tmp_path}/mine.py:{name}"], "record_every": 4, "sample_every": 4}
    ds = open_sweep(store := fill(study(**own), tmp_path / "store", summary=True))
    assert np.array_equal(ds[name].values.ravel(), ds.positions[..., 0, 0].values.ravel())
    assert analysis.pair_distribution(ds.positions).g.max() > 1
    if name == "pressure_x":
        later, message = study(**own | {"observables": [name]}), "is your own observable in the store"
    else:
        later, message = study(grid={"box": "2:1"}, **own | {"observables": ["pressure"]}), "one of your observables"
    with pytest.raises(InputError, match=message):
        fill(later, store)
