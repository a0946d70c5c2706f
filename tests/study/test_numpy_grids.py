"""Grids made with NumPy."""

import json

import numpy as np
import pytest
import xarray as xr
from stores import contents, fill, study

from ffecmc_sweeps import InputError, run_study
from ffecmc_sweeps.study.loading import Study


@pytest.mark.parametrize(
    ("key", "array", "typed"),
    [
        ("eta", np.arange(0.1, 0.45, 0.1), [0.1, 0.2, 0.3, 0.4]),
        ("eta", np.arange(0.6, 0.67, 0.02, dtype=np.float32), [0.6, 0.62, 0.64, 0.66]),
        ("eta", xr.DataArray(np.linspace(0.5, 0.7, 5)), [0.5, 0.55, 0.6, 0.65, 0.7]),
        ("eta", np.array(0.1 + 0.2), 0.3),
        ("eta", np.array([np.pi / 8]), [np.pi / 8]),
        ("N", np.geomspace(64, 4096, 4), [64, 256, 1024, 4096]),
        ("N", np.array([8, 10]) ** 2, [64, 100]),
        ("N", [np.int32(64)], 64),
        ("h_ff", 3 * np.arange(0, 0.25, 0.1), [0, 0.3, 0.6]),
        ("h_ff", np.array(["0", "optimal"]), [0, "optimal"]),
        ("replicas", np.array(2), 2),
    ],
)
def test_an_array_means_what_a_person_would_have_typed(key, array, typed):
    loaded = Study.load(study(grid={key: array}))
    assert loaded.points == Study.load(study(grid={key: typed})).points
    assert Study.load(json.loads(loaded.text)).points == loaded.points


def test_a_value_that_the_store_holds_keeps_its_identity(tmp_path):
    etas = np.arange(0.1, 0.35, 0.1)
    before = contents(fill(study(grid={"eta": list(etas)}), tmp_path, summary=True))
    for grid in ({"eta": etas}, {"ETA": etas[2:]}):
        ds = run_study({"seed": 1, "grid": {"N": 64} | grid, "run": study()["run"]}, tmp_path)
        assert ds.eta.values.tolist() == [0.1, 0.2, 0.30000000000000004]
    assert contents(tmp_path, "points/**/*").items() <= before.items()


@pytest.mark.parametrize(
    ("array", "message"),
    [(np.full((2, 2), 0.5), "one axis"), (np.array([]), "empty"), (np.array([0.5, np.nan]), "finite")],
)
def test_a_bad_array_is_refused(array, message):
    with pytest.raises(InputError, match=f"eta: .*{message}"):
        Study.load(study(grid={"eta": array}))
