"""What kernels are made of: the compiler's options, intrinsics, random streams and cells; and their arrays."""

import contextlib
import ctypes
import mmap
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]

_LINE, _HUGE_PAGE = 64, 2**21


def zeros(length: int, dtype: DTypeLike = float) -> Array:
    """For a kernel to jump about in: it begins on a line of the cache, and if it is large it lies in huge pages."""
    size = length * np.dtype(dtype).itemsize
    if size < _HUGE_PAGE // 2:
        spare = np.zeros(size + _LINE, np.uint8)
        return spare[-spare.ctypes.data % _LINE :][:size].view(dtype)
    try:
        pages = mmap.mmap(-1, size + 2 * _HUGE_PAGE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    except OSError as error:
        raise MemoryError(f"no room for an array of {size / 1e6:.0f} MB") from error
    first = -np.frombuffer(pages, np.uint8).ctypes.data % _HUGE_PAGE
    with contextlib.suppress(AttributeError, OSError):  # not every system has them
        pages.madvise(mmap.MADV_HUGEPAGE, first, round(size / _HUGE_PAGE) * _HUGE_PAGE)
    return np.frombuffer(pages, dtype, length, first)


def give_back_memory(N: int) -> None:
    """The GNU allocator keeps freed blocks of up to 32 MB, which would add a third to a large replica."""
    if N > 2**17 and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
