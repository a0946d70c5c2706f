"""Reading one of NumPy's .npy files."""

from pathlib import Path

import numpy as np

from ffecmc_core.settings.parameters import Parameters

from .found import Found, with_last_column


def read_npy(path: Path, p: Parameters) -> Found:
    """The header is checked first, since the array may be a whole trajectory that does not fit into memory."""
    npy = np.lib.format
    with path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.kind not in "fiu":
            raise ValueError(f"its array must hold real numbers, not {str(dtype)[:100]}")
        widths = (p.dimension, p.dimension + p.model.is_mixed)
        if (shape if len(shape) > 1 else (*shape, 1)) not in [(p.N, width) for width in widths]:
            sized = f", or ({p.N}, {widths[1]}) with the diameters" if p.model.is_mixed else ""
            hint = "; of a trajectory, save one frame" if len(shape) > 2 else ""
            raise ValueError(f"expected the shape ({p.N}, {p.dimension}){sized}, not {shape}{hint}")
        file.seek(0)
        return with_last_column(npy.read_array(file, allow_pickle=False), 0, p)
