"""What happens when a library takes away a private part that ffecmc uses."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import renaming
import xarray as xr
from clusters import NO_LOOKUP
from stores import COMMAND, assert_same, checked, command, fill, needs_mounts, save, study

from ffecmc_core.own_code import Code, OwnCodeError, pickling
from ffecmc_sweeps import open_sweep

RELEASE = Path(__file__).with_name("release")
PINNED = json.loads((RELEASE / "trajectories.json").read_text())
NUMBA = ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline", "get_call_template", "_cache_file")


def python(code, *arguments, **options):
    words = [sys.executable, "-c", code, *arguments]
    return checked(subprocess.run(words, capture_output=True, text=True, **options), 0)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("rods", (*NUMBA, "_optimize_final_module")),
        ("rods", ("_shared_module", "CACHE_LOCATOR_CLASSES")),
        pytest.param("", (*NUMBA, "JITCodeLibrary"), marks=pytest.mark.verify),
    ],
    ids=["options and hooks", "attributes", "all models"],
)
def test_without_numbas_private_parts_kernels_give_the_same_bits_and_are_not_cached(tmp_path, model, names):
    env = renaming.environment(tmp_path, "numba", *names) | {"FFECMC_CACHE": str(tmp_path / "cache")}
    words = [sys.executable, RELEASE / "trajectories.py", *model.split()]
    done = checked(subprocess.run(words, capture_output=True, text=True, env=env, cwd=tmp_path), 0)
    assert json.loads(done.stdout) == {name: bits for name, bits in PINNED.items() if name.startswith(model)}
    assert done.stderr.count("cannot keep compiled kernels") == 1
    assert not list(tmp_path.rglob("*.nb[ci]"))


def test_a_users_numba_function_is_refused_with_advice_if_it_cannot_be_copied(tmp_path):
    code = """
import numba
from ffecmc_core.own_code import Code
@numba.njit
def twice(x):
    return 2 * x
try:
    Code.of(twice)
except ValueError as error:
    print(error)
"""
    assert "put it in a file" in python(code, env=renaming.environment(tmp_path, "numba", "_compiler")).stdout


def test_a_class_is_copied_whatever_cloudpickle_calls_its_parts(tmp_path):
    code = """
from ffecmc_core.own_code import Code
class Mine:
    step = 1
code, Mine.step = Code.of(Mine), 2
print(code.load().step, Mine.step)
"""
    env = renaming.environment(tmp_path, "cloudpickle", "_make_skeleton_class", "_DYNAMIC_CLASS_TRACKER_BY_ID")
    assert python(code, env=env).stdout == "1 2\n"


def test_a_class_is_refused_if_loading_its_copy_would_rewrite_it(monkeypatch):
    class Mine:
        step = 1

    monkeypatch.setattr("cloudpickle.cloudpickle.uuid", type("Other", (), {"uuid4": type("Id", (), {"hex": "new"})}))
    pickling._copies_are_new_classes.cache_clear()
    try:
        with pytest.raises(OwnCodeError, match=r"cloudpickle cannot copy the class Mine.*put it in a file"):
            Code.of(Mine)
    finally:
        pickling._copies_are_new_classes.cache_clear()


def test_without_xarrays_private_parts_a_store_is_read_whole_and_gives_the_same_results(tmp_path):
    content = study(grid={"N": [36, 64], "diameters": "binary 1.4"}, record_every=40)
    store = fill(content, tmp_path / "store")
    code = """
import sys
from ffecmc_analysis import correlation_time
from ffecmc_sweeps import open_sweep
ds = open_sweep(sys.argv[1])
x = ds.pressure.isel(sample=slice(None, None, 2))
ds["lagged"] = (x[..., 1:] * x[..., :-1]).mean("sample")
ds["tau"] = correlation_time(x).tau_int
ds.to_netcdf(sys.argv[2])
"""
    env = renaming.environment(tmp_path, "xarray", "CopyOnWriteArray", "LazilyIndexedArray", "PandasIndex")
    said = python(code, store, tmp_path / "plain.nc", env=env).stderr
    assert said.count("reads all of a store into memory") == said.count("cannot give sample_number an index") == 1
    exec(code.replace("sys.argv", repr([None, str(store), str(tmp_path / "usual.nc")])), {})
    with xr.open_dataset(tmp_path / "plain.nc") as plain, xr.open_dataset(tmp_path / "usual.nc") as usual:
        xr.testing.assert_identical(plain, usual)


def test_with_the_xarray_at_hand_no_fallback_is_needed(tmp_path):
    ds = open_sweep(fill(study(), tmp_path))
    assert "sample_number" in ds.xindexes
    assert "values with dtype" in repr(ds.pressure)  # not yet read


@pytest.mark.parametrize(
    "names",
    [("start_monitor", "start_api_server", "start_ray_processes", "get_num_cpus"), ("get_session_dir_path",)],
    ids=["missing at once", "missing during the start"],
)
def test_without_rays_private_parts_a_run_takes_the_plain_ray_and_says_so(tmp_path, names):
    env, file = renaming.environment(tmp_path, "ray", *names), save(study(), tmp_path / "study.toml")
    said = command("run", file, "--store", tmp_path / "store", env=env).stderr
    assert "It listens on loopback only, but that it contacts nothing has not been checked" in said
    assert_same(tmp_path / "store", fill(study(), tmp_path / "undisturbed"))


@needs_mounts
def test_a_ray_that_leaves_loopback_is_ended_and_nothing_is_written(tmp_path):
    """It no longer heeds the variable that keeps it there. Its network is a namespace with no way out."""
    env = renaming.environment(tmp_path, "ray", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", then=NO_LOOKUP.format("10.9.9.1"))
    network = ["unshare", "-rn", "sh", "-ec", 'ip link set lo up; ip address add 10.9.9.1/32 dev lo; exec "$@"', "sh"]
    words = [*network, *COMMAND, "run", save(study(), tmp_path / "study.toml"), "--store", tmp_path / "store"]
    done = checked(subprocess.run(words, capture_output=True, text=True, env=env), 1)
    assert "was told to stay on loopback, but used" in done.stderr
    assert not (tmp_path / "store").exists()
