"""Several stores side by side."""

import numpy as np
import pytest
import xarray as xr
from stores import fill, study

from ffecmc_analysis import correlation_time, equilibration, fit_exponent, mean, pair_distribution
from ffecmc_core import observable
from ffecmc_sweeps import DamagedError, InputError, open_sweep
from ffecmc_sweeps.store.opening import by_name

STUDIES = {
    "short": study(grid={"N": [36, 64], "h_ff": [10, 0]}, sweeps=3000, record_every=1000),
    "long": study(2, {"N": [64, 100], "h_ff": [2, 0], "replicas": 2}, sweeps=6000, sample_every=1),
    "frozen": study(grid={"replicas": 3}, sweeps=3000, directions="x", observables=["pressure", "shear"]),
    "mixed": study(grid={"diameters": "binary 1.4", "sampler": "md"}, record_every=100, observables=["pressure"]),
}


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("several")
    return {name: fill(content, folder / name) for name, content in STUDIES.items()}


def part(joined, name, alone):
    """Of one store's points, with the keys that only others name at their defaults."""
    others = {k: v for k, v in {"sampler": "ecmc", "diameters": "equal"}.items() if k not in alone.dims}
    labels = {dim: alone[dim].values for dim in alone.dims if dim in alone.indexes}
    return joined.sel(study=name, **others).sel(labels)


def test_each_store_keeps_its_samples_frames_and_results(stores):
    joined = open_sweep(stores, costs=True)
    assert joined.study.values.tolist() == list(STUDIES)
    assert joined.h_ff.values.tolist() == ["0", "2", "10", "optimal"]
    assert joined.seed.values.tolist() == ["1", "2", "1", "1"]
    assert "study" not in joined.L.dims
    for name, place in stores.items():
        alone = open_sweep(place, costs=True)
        for key, wanted in alone.data_vars.items():
            found = part(joined[key], name, wanted)
            assert found.count() == wanted.count() == joined[key].sel(study=name).count()
            assert np.array_equal(found[tuple(map(slice, wanted.shape))], wanted, equal_nan=True)
        for function in (correlation_time, mean, equilibration):
            results = function(joined.pressure.sel(study=[name]))
            for key, wanted in function(alone.pressure).data_vars.items():
                assert np.array_equal(part(results[key], name, wanted), wanted, equal_nan=True), (name, key)
    z = fit_exponent(correlation_time(joined.structure_factor).drop_vars("reliable")).z
    assert z.count(set(z.dims) - {"study"}).values.tolist() == [2, 2, 0, 0]
    g = pair_distribution(open_sweep(stores["short"]).positions).g
    assert np.allclose(part(pair_distribution(joined.positions.sel(study=["short"])).g, "short", g), g)


def test_only_what_is_selected_is_read(tmp_path):
    stores = {name: fill(study(), tmp_path / name) for name in ("good", "bad")}
    next(stores["bad"].glob("points/*/pressure/c.*")).write_bytes(b"broken")
    joined = open_sweep(stores)
    assert joined.pressure.sel(study="good").count() == 100
    with pytest.raises(DamagedError, match="bad is damaged") as caught:
        joined.pressure.load()
    assert str(caught.value).count("is damaged") == 1


def test_eta_stands_beside_rho_and_disks_beside_spheres(stores, tmp_path):
    soft = study(record_every=100) | {"grid": {"N": 125, "dimension": 3, "potential": "wca", "rho": 0.5}}
    joined = open_sweep([stores["short"], fill(soft, tmp_path / "soft")])
    assert joined.rho.values.tolist() == [0.5, 0.63662]
    assert joined.dimension.values.tolist() == [2, 3]
    assert joined.pressure.units == "diameter^-2 or diameter^-3"
    assert "positions" not in joined
    found, alone = mean(joined.pressure)["mean"], mean(open_sweep(stores["short"]).pressure)["mean"]
    assert found.count() == 5
    hard = found.sel(study="short", rho=0.63662, potential="hard", N=[36, 64], h_ff=["0", "10"])
    xr.testing.assert_equal(hard.variable, alone.isel(eta=0).variable)


def test_names_tell_stores_apart_and_unlike_ones_are_refused(stores, tmp_path):
    assert list(by_name(["runs/a/x", "runs/b/x/", "runs/y"])) == ["a/x", "b/x", "y"]
    for wrong, message in [({}, "one store or more"), ([stores["long"]] * 2, "twice"), ({"a": tmp_path}, "no store")]:
        with pytest.raises(InputError, match=message):
            open_sweep(wrong)

    def measuring(count):
        @observable()
        def first(frame):
            return frame.positions[:count, 0]

        return fill(study(observables=[first]), tmp_path / str(count))

    with pytest.raises(InputError, match="unlike observables named 'first'"):
        open_sweep([measuring(2), measuring(3)])
    with pytest.raises(InputError, match="unlike observables named 'first'"):
        open_sweep([measuring(2), measuring(-62)])  # the same shape
