"""What kernels are made of: the compiler's options, intrinsics, random streams and cells."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
