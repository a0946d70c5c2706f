"""The cache of compiled kernels."""

import collections
import fcntl
import importlib
import os
import pkgutil
import sys
import time
import types

import numba
import numpy as np
import psutil
import pytest
from numba.extending import is_jitted

import ffecmc_core
from ffecmc_core.compiled.cache import fingerprints, turns
from ffecmc_core.compiled.cache import folder as cache_folder
from ffecmc_core.compiled.compiler import kernel, working_seconds
from ffecmc_core.models.potentials.power import Power
from ffecmc_core.stages.rehearsal import rehearsals
from ffecmc_core.stages.warmup import warming


def triple(x):
    return 3 * x


def is_loaded():
    """Whether a new process would find the kernel in the cache. Either way it gives the right answer."""
    cache_folder.choice.cache_clear()
    compiled = kernel(triple)
    assert compiled(5) == 15
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("FFECMC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert [is_loaded(), is_loaded()] == [False, True]
    yield next(tmp_path.glob("cache/*/*.nbc"))
    cache_folder.choice.cache_clear()


def test_a_broken_file_is_compiled_again_and_replaced(file):
    whole = file.read_bytes()
    code = whole.index(b"ELF") + 100 if b"ELF" in whole else len(whole) // 2
    for broken in (b"", whole[:-9], bytes(len(whole)), whole[:code] + bytes([whole[code] ^ 1]) + whole[code + 1 :]):
        file.write_bytes(broken)
        assert [is_loaded(), is_loaded()] == [False, True]


@pytest.mark.parametrize("level", range(3))
@pytest.mark.parametrize("fault", ["group", "others", "owner"])
def test_what_someone_else_could_have_written_is_not_loaded(file, level, fault):
    path = [file, *file.parents][level]
    if fault != "owner":
        path.chmod(0o770 if fault == "group" else 0o1777)
    elif os.getuid() == 0:
        os.chown(path, 1000, 1000)
    else:
        pytest.skip("needs root")
    assert [is_loaded(), is_loaded()] == [False, True]  # the second time from a file or a folder of our own
    cause = "belongs to someone else" if fault == "owner" else "others can write"
    assert (cause in (cache_folder.choice().complaint or "")) == (level > 0)


def test_a_cache_that_takes_no_file_stops_nothing(file):
    file.unlink()
    file.mkdir()
    assert [is_loaded(), is_loaded()] == [False, False]


def test_a_file_that_was_not_loaded_for_months_is_removed_with_its_folder(file, monkeypatch):
    (old := file.parent.with_name("0" * 16)).mkdir()
    monkeypatch.setattr(triple, "__module__", "ffecmc_core")
    assert not is_loaded()
    [used] = file.parent.glob("ffecmc_core.*.nbc")
    for path in (used, old / "ffecmc_core.kernel.nbc", old / "ffecmc_core.kernel.lock", file.with_name("other.lock")):
        path.touch()
        os.utime(path, (0, 0))
    assert is_loaded()
    cache_folder.remove_unused.cache_clear()
    assert kernel(lambda x: x + 1)(1) == 2
    assert [used.exists(), old.exists(), file.with_name("other.lock").exists()] == [True, False, True]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("usual", "home/me/.cache/ffecmc"),
        ("XDG", "elsewhere/ffecmc"),
        ("macOS", "home/me/Library/Caches/ffecmc"),
        *((case, "tmp") for case in ("NFS", "others can write", "no home", "a home for one run")),
    ],
)
def test_the_users_cache_folder_is_taken_where_it_is_safe_and_lasts(tmp_path, monkeypatch, case, expected):
    home = tmp_path / ("tmp/ray" if case == "a home for one run" else "home/me")
    (home.parent if case == "no home" else home).mkdir(mode=0o700, parents=True)
    if case == "others can write":
        home.chmod(0o777)
    mounts = {"/": "ext4"} | ({str(tmp_path / "home"): "nfs4"} if case == "NFS" else {})
    disks = [types.SimpleNamespace(mountpoint=path, fstype=kind) for path, kind in mounts.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: disks)
    monkeypatch.setattr("sys.platform", "darwin" if case == "macOS" else "linux")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "elsewhere") if case == "XDG" else "")
    monkeypatch.delenv("FFECMC_CACHE", raising=False)
    folder, complaint = cache_folder.choice.__wrapped__()
    assert folder.is_relative_to(tmp_path / expected)
    assert complaint is None


MODULE = """
from typing import NamedTuple
import numpy as np
from ffecmc_core.compiled.compiler import inline, kernel

SCALE, TABLE = 2, np.array([1.0, 5.0])

class Pair(NamedTuple):
    a: float
    b: float

@inline
def part(x, shift=0):
    return SCALE * x + TABLE[1] + shift

def unrelated():
    return "before"

@kernel
def whole(pair):
    return part(pair.a) - pair.b
"""


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ('"before"', '"after"\n\n', 3),
        ("= 2,", "= 4,", 5),
        ("5.0]", "6.0]", 4),
        ("SCALE * x", "SCALE - x", 2),
        ("shift=0", "shift=7", 10),
        ("a: float\n    b: float", "b: float\n    a: float", 12),
    ],
    ids=["unrelated", "constant", "table", "inlined code", "default", "order of fields"],
)
def test_an_edit_compiles_a_kernel_again_if_and_only_if_it_bears_on_it(file, monkeypatch, old, new, value):
    for text in (MODULE, MODULE.replace(old, new)):
        monkeypatch.setitem(sys.modules, "edited", module := types.ModuleType("edited"))
        exec(text, vars(module))
        found = module.whole(module.Pair(1.0, 4.0))
    assert (found, bool(module.whole.stats.cache_hits)) == (value, value == 3)


def test_functions_that_one_factory_made_are_told_apart(file):
    code = "from ffecmc_core.compiled.pairs import {} as method\ndef of(shape, s): return method(shape, s)"
    for name, expected in (("energy", 2.0**-6), ("inner", 2.0 ** (-1 / 6))):
        exec(code.format(name), names := {"__name__": __name__})
        assert kernel(names["of"])(Power(12.0), 2.0) == pytest.approx(expected)


def test_a_kernel_whose_arguments_class_has_moved_is_compiled_again(file, monkeypatch):
    for home in ("before", "after"):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, home, module := types.ModuleType(home))
            module.Pair = collections.namedtuple("Pair", "a b", module=home)
            assert kernel(lambda pair: pair.a - pair.b)(module.Pair(1.0, 4.0)) == -3


def test_no_kernel_of_ours_depends_on_all_the_source(monkeypatch):
    """It would, if it named a kind of value that `fingerprints` does not know."""
    monkeypatch.setattr(fingerprints, "source_digest", pytest.fail)
    fingerprints.of_function.cache_clear()
    modules = [importlib.import_module(one.name) for one in pkgutil.walk_packages(ffecmc_core.__path__, "ffecmc_core.")]
    functions = {value.py_func for module in modules for value in vars(module).values() if is_jitted(value)}
    assert len(set(map(fingerprints.of_function, functions))) > 100


def test_compiling_is_not_counted_as_work():
    """It would make the first replica of each worker look many times slower. This compares no speeds."""
    function, work, total = numba.njit(lambda x: np.sort(x).sum()), working_seconds(), time.thread_time()
    function(np.ones(3))
    assert 0 <= working_seconds() - work < (time.thread_time() - total) / 2


def test_the_wait_while_another_process_compiles_is_spent_on_a_chore(file):
    """Here the chore is to be that process, and let go of the lock."""
    seen = []
    with next(file.parent.glob("*.lock")).open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        lock.truncate(1)
        with turns.rather_than_wait(lambda: (seen.append(turns.is_compiling()), lock.close())):
            assert is_loaded()
    assert seen == [True]


@pytest.mark.parametrize(
    "keys",
    [
        {"eta": 0.6},
        {"eta": 0.6, "diameters": "binary 1.4"},
        {"eta": 0.4, "dimension": 3},
        {"eta": 0.4, "dimension": 1},
        {"rho": 0.8, "potential": "power 12"},
    ],
    ids=str,
)
def test_a_rehearsal_needs_the_kernels_of_the_warm_up_and_no_others(keys):
    def forms():
        modules = [module for name, module in sys.modules.items() if name.startswith("ffecmc_core.")]
        return {(one, len(one.overloads)) for module in modules for one in vars(module).values() if is_jitted(one)}

    p = ffecmc_core.Simulation(500, **keys, warmup=2)._sampler.parameters
    before = forms()
    for rehearse in rehearsals(warming(p)):
        rehearse()
    assert forms() == before
