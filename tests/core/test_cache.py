"""The cache of compiled kernels."""

import os
import time

import numba
import numpy as np
import pytest

from ffecmc_core.numerics import cache_folder
from ffecmc_core.numerics.compiler import kernel, working_seconds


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


def test_compiling_is_not_counted_as_work():
    """It would make the first replica of each worker look many times slower. This compares no speeds."""
    function, work, total = numba.njit(lambda x: np.sort(x).sum()), working_seconds(), time.thread_time()
    function(np.ones(3))
    assert 0 <= working_seconds() - work < (time.thread_time() - total) / 2
