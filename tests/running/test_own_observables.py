"""A user's observables in a sweep."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import hops
import numpy as np
import pytest
import xarray as xr
from reports import report
from stores import assert_same, command, contents, ffecmc, fill, save, study

from ffecmc_analysis import correlation_time
from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.commands.fit import fit_text
from ffecmc_sweeps.running import changed_code
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.trials import TAKEN

MINE = """
import numpy as np
from ffecmc_core import observable

@observable(units="diameter", relaxes=True)
def height(frame):
    return abs(wave(frame))

@observable(relaxes=True, about_zero=True)
def wave(frame):
    return np.exp(2j * np.pi * frame.positions[:, 0] / frame.L).sum()

def Counts(frame):
    return np.histogram2d(*frame.positions.T, (2, 3), [(0, frame.L)] * 2)[0]
"""
ALL = ["structure_factor", "mine.py:height", "mine.py:wave", "mine.py:Counts"]


def own(folder, text=MINE, observables=ALL, **keys):
    (folder / "mine.py").write_text(text)
    return save(study(observables=observables, **keys), folder / "study.toml")


def test_real_complex_and_array_values_reach_the_dataset_zarr_and_the_tables(tmp_path):
    keys = {"grid": {"N": [36, 64]}, "record_every": 20}
    fill(own(tmp_path, sweeps=1010, **keys), store := tmp_path / "store")
    fill(file := own(tmp_path, sweeps=4000, **keys), store, summary=True)
    assert_same(store, fill(file, tmp_path / "straight"))
    ds = open_sweep(store, costs=True)
    assert ds.Counts.dims[-3:] == ("sample", "Counts_dim_0", "Counts_dim_1")
    assert (ds.Counts.sum(["Counts_dim_0", "Counts_dim_1"]) == ds.N).all()
    assert (ds.height.units, ds.wave.about_zero) == ("diameter", 1)
    assert np.allclose(ds.wave[..., 9::10], np.exp(2j * np.pi * ds.positions.isel(axis=0) / ds.L).sum("disk"))
    assert np.allclose(ds.height**2 / ds.N, ds.structure_factor, atol=1e-4)
    names = {*ds.coords, *ds.dims} - {"Counts_dim_0", "Counts_dim_1"}
    assert names <= {*TAKEN, "ordered_start", "refresh_time", "sides", "solid"}  # these give way to a user's name
    plain = xr.open_zarr(next(store.glob("points/N64-*")))
    for name in ("wave", "Counts"):
        assert np.array_equal(plain[name], ds[name].sel(N=64).squeeze())

    ffecmc("export", store, tmp_path / "table.csv", "--select", "N=64")
    rows = {row["observable"]: row for row in csv.DictReader((tmp_path / "table.csv").read_text().splitlines())}
    assert complex(float(rows["wave"]["mean"]), float(rows["wave"]["mean_imag"])) == pytest.approx(
        plain.wave.values.mean()
    )
    assert float(rows["Counts[1,2]"]["mean"]) == pytest.approx(plain.Counts.values[:, 1, 2].mean())
    times = [row["tau_int"] for row in json.loads(fit_text(store, "counts[0,1]", 0, None, True))["points"]]
    assert times == pytest.approx(correlation_time(ds.Counts[..., 0, 1]).tau_int.values.ravel())
    assert "def Counts(frame)" in report(store, tmp_path).text


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", r"mine.py:f raised ZeroDivisionError: .* \(mine.py, line 3: return 1 / 0\)"),
        ("return np.zeros(3).reshape(2)", r"raised ValueError: .*line 3: return np.zeros"),
        ("raise SystemExit", "raised SystemExit .*line 3"),
        ("return (", "SyntaxError.*line 3"),
        ("x = 1", "returned None, .*line 3: x = 1"),
        ("if frame.L > 0:\n        return 'text'\n    return 1", "returned 'text', .*line 4: return 'text'"),
        ("return [[1], [1, 2]]", "neither a number nor an array of numbers"),
        ("return np.array([1, np.nan])", "an array with nan, .*line 3"),
        ("return np.ma.masked", "a masked value"),
        ("return frame.positions", r"at N = 64.* the shape \(64, 2\), but \(36, 2\) before.*line 3"),
        ("return np.random.random()", "two values for one frame"),
        ("import absent", "No module named 'absent' .*line 3"),
    ],
)
def test_a_fault_is_refused_before_anything_runs_with_its_line(body, message, tmp_path):
    file = own(tmp_path, f"import numpy as np\ndef f(frame):\n    {body}\n", "mine.py:f", grid={"N": [36, 64]})
    with pytest.raises(InputError, match=message):
        Study.load(file)


@pytest.mark.parametrize(
    ("observables", "message"),
    [
        ("mine.py:wav", "mine.py has no 'wav'; did you mean 'wave'"),
        ("yours.py:wave", "cannot read .*yours.py"),
        ("mine:wave", 'is written "FILE.py:name"'),
        ("mine.py:np", "must be a function"),
        ("mine.py:pressure", "name of one of ffecmc's observables"),
        ("mine.py:L", "the Dataset needs the name 'L'"),
        (["mine.py:Counts", "mine.py:counts"], "two are named"),
    ],
)
def test_a_wrong_name_is_refused(observables, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Study.load(own(tmp_path, MINE + "pressure = L = counts = height", observables))


def test_a_later_fault_fails_its_replica_and_loses_nothing(tmp_path):
    text = (
        "import os\n"
        "def f(frame):\n"
        "    if os.environ.get('FRAGILE') and 'RAY_JOB_ID' in os.environ and len(frame.positions) == 64:\n"
        "        return [1, 2]\n"
        "    return frame.positions[0, 0]\n"
    )
    keys = {"observables": ["pressure", "mine.py:f"], "grid": {"N": [36, 64]}}
    store = fill(own(tmp_path, text, sweeps=100, **keys), tmp_path / "store")
    file = own(tmp_path, text, **keys)
    failed = command("run", file, "--store", store, status=1, env=os.environ | {"FRAGILE": "1"})
    assert "(mine.py, line 4: return [1, 2])" in failed.stderr
    assert open_sweep(store).f.count("sample").values.ravel().tolist() == [100, 50]
    assert_same(fill(file, store), fill(file, tmp_path / "undisturbed"))


def test_changed_code_is_refused_and_a_new_name_is_added(tmp_path):
    store, listed = (
        fill(own(tmp_path, observables=ALL[:2]), tmp_path / "store"),
        ["structure_factor", "mine.py:squared"],
    )
    before, old, changed = contents(store), open_sweep(store).height.load(), MINE.replace("2j", "4j")
    with pytest.raises(InputError, match=r"mine.py:height has changed since its samples were saved"):
        fill(own(tmp_path, changed, ALL[:2]), store)
    assert contents(store) == before
    fill(own(tmp_path, changed.replace("def height", "def squared"), listed, sweeps=400), store)
    ds = open_sweep(store)
    assert (ds.squared.count(), ds.height.count()) == (200, 100)
    assert np.array_equal(ds.height[..., :100], old)
    assert xr.open_zarr(next(store.glob("points/*"))).height.count() == 100

    # It cannot be computed again, so it must outlast damage to the others.
    next(store.glob("points/*/squared/c.0")).write_bytes(b"")
    assert np.array_equal(open_sweep(fill(tmp_path / "study.toml", store)).height[..., :100], old)
    file = own(tmp_path, MINE, ALL[:2], sweeps=400)  # and it catches up when it is named again
    assert np.array_equal(open_sweep(fill(file, store)).height, open_sweep(fill(file, tmp_path / "fresh")).height)


def test_a_changed_data_file_is_noticed(tmp_path, monkeypatch):
    text = f"def f(frame):\n    return frame.positions[0, 0] * len(open({str(tmp_path / 'data')!r}).read())"
    (tmp_path / "data").write_text("1")
    before = open_sweep(fill(own(tmp_path, text, "mine.py:f"), tmp_path / "store")).load()
    (tmp_path / "data").write_text("22")
    with pytest.raises(InputError, match=r"mine.py:f no longer gives the values that were saved"):
        fill(own(tmp_path, text, "mine.py:f", grid={"N": 36}), tmp_path / "store")
    monkeypatch.setattr(changed_code, "_MOST_COMPARED", 0)  # as if only a worker saw the change
    with pytest.raises(ValueError, match=r"row 99 of f does not come out as it was saved.*mine.py:f reads"):
        fill(own(tmp_path, text, "mine.py:f", sweeps=400), tmp_path / "store")
    xr.testing.assert_identical(open_sweep(tmp_path / "store").load(), before)


NOTEBOOK = """
import numpy as np
import beside
from ffecmc_core import observable
from ffecmc_sweeps import run_study

scale = 3

@observable(relaxes=True)
def mine(frame):
    return scale * beside.first(frame)

grid = {"N": 30, "eta": 0.2, "sampler": beside.Hops}
content = {"grid": grid, "run": {"sweeps": 20, "record_every": 1, "observables": [mine]}}
ds = run_study(content, "store").sel(sampler="Hops").squeeze()
assert np.array_equal(ds.mine, 3 * ds.positions[:, 0, 0]) and ds.mine.std() > 0
text = open("store/ffecmc.json").read()
assert "def first(frame)" in text and "scale = 3" in text
run_study(content, "store")
scale = 4
try:
    run_study(content, "store")
except ValueError as error:
    print(error)
"""


def test_a_function_and_a_class_from_a_script_reach_the_workers(tmp_path):
    (tmp_path / "beside.py").write_text(
        f"{Path(hops.__file__).read_text()}\ndef first(frame):\n    return frame.positions[0, 0]"
    )
    (tmp_path / "script.py").write_text(NOTEBOOK)
    assert "mine has changed" in subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)


def test_an_observable_keeps_a_name_that_a_later_coordinate_has(tmp_path):
    def refresh_time(frame):
        return frame.positions[0, 0]

    ds = open_sweep(fill(study(observables=[refresh_time], sweeps=8), tmp_path))
    assert "sample" in ds.data_vars["refresh_time"].dims
