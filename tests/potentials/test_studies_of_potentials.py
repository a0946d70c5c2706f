"""Potentials and mixtures through the whole product: the study file, kills, changes, the analysis and the report."""

import json
import signal

import netCDF4
import numpy as np
import pytest
from kills import kills
from pair_rules import KOB_ANDERSEN, THREE, gaussian, lj, terraces, two_wells
from reports import report
from stores import assert_same, command, ffecmc, fill, running, save, saved_samples, soft, study, wait_for

from ffecmc_analysis import mean, partial_pair_distribution, self_scattering
from ffecmc_sweeps import InputError, open_sweep, run_study
from ffecmc_sweeps.study.loading import Study

CODE = """import numpy as np
from ffecmc_core import pair_potential

@pair_potential(cutoff=2)
def core(r):
    return 3 * np.exp(-2 * r * r)
"""
STUDY = """
[grid]
N = 64
rho = 0.8
potential = ["mine.py:core", "tables/ramp.csv"]
mixture = "Mine"

[run]
sweeps = 40
warmup = 20
observables = ["energy", "pressure"]

[mixtures.Mine]
fractions = {Cu = 0.65, Al = 0.35}
sigma = {Cu-Cu = 1, Cu-Al = 0.8, Al-Al = 0.88}
epsilon = {Cu-Al = 1.5}
"""


def three(content):
    return content | {"mixtures": {"three": THREE}}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tables").mkdir()
    for name, text in {"mine.py": CODE, "study.toml": STUDY, "tables/ramp.csv": "r,U\n0,4\n1.5,0\n"}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    "grid",
    [
        {"potential": terraces, "mixture": "three", "swaps": 0.5},
        {"potential": terraces, "mixture": "three", "swaps": 0.5, "sampler": "metropolis"},
        {"potential": "smooth 12", "diameters": "power 2.219", "nonadditivity": 0.2, "swaps": 0.5, "sampler": "md"},
        *({"potential": "hard", "mixture": "three", "swaps": 0.5, "sampler": name} for name in ("ecmc", "md")),
    ],
    ids=["chains", "metropolis", "md", "hard chains", "hard md"],
)
def test_a_kill_at_any_operation_resumes_bit_for_bit(grid, tmp_path, monkeypatch):
    run = {"sweeps": 40, "sample_every": 20, "warmup": 9, "record_every": 20, "observables": ["structure_factor"]}
    content, live = soft(grid | {"N": 30, "rho": 0.5}, **run), tmp_path / "live"
    content = three(content) if "mixture" in grid else content
    for k, killed in enumerate(kills(live, lambda: fill(content, live), monkeypatch)):
        if k % 24 == 0:
            assert_same(fill(content, killed), live)


def test_a_real_kill_on_ray_and_no_worker_runs_the_function(folder):
    """The file fails in a worker of Ray."""
    (folder / "mine.py").write_text(CODE + "import sys\nassert 'worker.py' not in sys.argv[0]\n")
    (folder / "study.toml").write_text(STUDY.replace("sweeps = 40", "sweeps = 30000\ncheckpoint_every = 0.05"))
    whole = fill(folder / "study.toml", folder / "whole")
    words = "run", folder / "study.toml", "--store", folder / "s"
    with running(*words) as process:
        wait_for(lambda: saved_samples(folder / "s"))
        process.send_signal(signal.SIGKILL)
    command(*words)
    assert_same(folder / "s", whole)


def test_plan_says_what_it_found_and_the_store_needs_none_of_the_files(folder):
    text = ffecmc("plan", folder / "study.toml").stdout
    assert "potential mine.py:core: cut at 2 σ and shifted by -0.00101 ε. Its table is within" in text
    assert "mixture Mine: 2 species (65 % Cu, 35 % Al; σ = 1, 0.8, 0.88 and ε = 1, 1.5, 1 for" in text
    assert "barrier" not in text
    assert "potential tables/ramp.csv: cut at 1.5 σ. Its table is within" in text
    fill(folder / "study.toml", folder / "s")
    for name in ("mine.py", "tables/ramp.csv"):
        (folder / name).unlink()
    ds, page = open_sweep(folder / "s"), report(folder / "s", folder)
    assert (ds.potential.values.tolist(), ds.mixture.item()) == (["mine.py:core", "tables/ramp.csv"], "Mine")
    assert ds.energy.notnull().any("sample").all()
    for words in ("2 species (65 % Cu, 35 % Al; σ = 1, 0.8, 0.88 and ε = 1, 1.5, 1 for", "3 * np.exp(-2 * r * r)"):
        assert words in page.text
    [line] = [one for one in page.drawn["potential"].axes[0].lines if one.get_label() == "mine.py:core, Cu-Al"]
    r, energy = line.get_data()
    assert energy == pytest.approx(1.5 * (gaussian(np.minimum(r / 0.8, 2)) - gaussian(2.0)), abs=1e-7)
    ffecmc("export", folder / "s", folder / "one.xyz", "--select", "potential=mine.py:core")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("mine.py", "3 *", "3.0001 *", r"mine.py:core has changed .*: U\(.*\) was .* \(mine.py, line 6: return 3.0001"),
        ("mine.py", "cutoff=2", "cutoff=2.2", "mine.py:core has changed .*: its cutoff was 2, and is now 2.2"),
        ("mine.py", "return ", "return np.where(r < 0.1, np.inf, 0) + ", "core and jumps were at no distance"),
        ("tables/ramp.csv", "0,4", "0,5", "tables/ramp.csv has changed"),
        ("study.toml", "Cu-Al = 1.5", "Cu-Al = 1.6", "mixtures.Mine has changed: the store has epsilon"),
        ("study.toml", "Cu = 0.65, Al = 0.35", "Al = 0.35, Cu = 0.65", "mixtures.Mine has changed"),
    ],
)
def test_a_change_is_refused_at_plan(folder, file, old, new, message):
    fill(folder / "study.toml", folder / "s")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        fill(folder / "study.toml", folder / "s")
    assert "has changed" in ffecmc("plan", folder / "study.toml", "--store", folder / "s", status=2).stderr
    with pytest.raises(InputError, match="unlike definitions of"):
        open_sweep([folder / "s", fill(folder / "study.toml", folder / "other")])


def test_other_last_digits_are_no_change_and_the_run_goes_on_with_the_kept_table(folder):
    longer = STUDY.replace("sweeps = 40", "sweeps = 400")
    fill(folder / "study.toml", folder / "grown")
    (folder / "study.toml").write_text(longer)
    fill(folder / "study.toml", folder / "whole")
    (folder / "mine.py").write_text(CODE.replace("3 * np.exp(-2 * r * r)", "(3 + 3e-13) / np.exp(r * r) ** 2"))
    assert_same(fill(folder / "study.toml", folder / "grown"), folder / "whole")
    assert json.loads((folder / "grown/ffecmc.json").read_text())["own_potentials"].keys() == {
        "mine.py:core",
        "tables/ramp.csv",
    }


def test_a_further_cutoff_is_compared_too(tmp_path):
    def mine(r):
        return strength * lj(r)

    for strength, cutoff in ((1, 2), (1, 2.5), (1.01, 3)):
        content = soft({"potential": mine, "cutoff": cutoff}, sweeps=8)
        if strength == 1:
            fill(content, tmp_path)
    with pytest.raises(InputError, match="mine has changed"):
        fill(content, tmp_path)
    assert open_sweep(tmp_path).cutoff.values.tolist() == [2, 2.5]


def test_run_study_takes_functions_that_could_not_be_copied(tmp_path):
    generator = (k for k in range(3))
    content = soft({"potential": [lambda r: gaussian(r) + 0 * bool(generator), lj, "lj"]}, sweeps=8)
    assert run_study(content, tmp_path).potential.values.tolist() == ["function", "lj", "own lj"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('mixture = "Mine"', "", 'no point uses them; put mixture = "Mine"'),
        ('mixture = "Mine"', 'mixture = "mine"', r"no table \[mixtures.mine\]; did you mean 'Mine'"),
        ('mixture = "Mine"', "mixture = {fractions = {A = 1}}", r"under a heading \[mixtures.mine\]"),
        ("[mixtures.Mine]", "[mixture.Mine]", r"its table is \[mixtures.NAME\]"),
        ("[mixtures.Mine]", "[mixtures]", "mixtures.fractions: unknown value 'Cu'"),
        ("Al = 0.35", "Al = 35", "mixtures.Mine: fractions: Al: must be between"),
        ("mine.py:core", "mine.py:cores", "grid.potential: mine.py has no 'cores'; did you mean 'core'"),
        ("rho = 0.8", "rho = 0.8\ncutoff = 1.8", "tables/ramp.csv ends at r = 1.5, before the cutoff 1.8"),
    ],
)
def test_a_faulty_study_is_refused(folder, old, new, message):
    (folder / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=message):
        Study.load(folder / "study.toml")


def test_plan_warns_of_a_mixture_whose_potential_was_forgotten(tmp_path):
    content = study(grid={"mixture": "kob-andersen"})
    assert 'Did you mean potential = "lj"?' in ffecmc("plan", save(content, tmp_path / "s.toml")).stdout


def test_plan_warns_of_a_barrier_that_only_metropolis_would_cross(folder):
    (folder / "mine.py").write_text(CODE.replace("3 * np.exp(-2 * r * r)", "300 * np.exp(-200 * (r - 0.7) ** 2)"))
    assert "low again behind a barrier" in ffecmc("plan", folder / "study.toml").stdout


def test_the_new_keys_at_their_defaults_change_no_point():
    [old], [new] = (Study.load(study(grid=grid)).points for grid in ({}, {"mixture": "none", "nonadditivity": 0}))
    assert old.name == new.name


def test_a_users_observable_keeps_a_name_that_a_new_key_brings(tmp_path):
    def particle_species(frame):
        return frame.species.mean()

    def mixture(frame):
        return frame.diameters.max()

    content = study(grid={"diameters": "binary 1.4"}, observables=[particle_species, mixture], record_every=100)
    assert (open_sweep(fill(content, tmp_path)).particle_species == 0.5).all()
    with pytest.raises(InputError, match="the Dataset needs the name 'mixture'"):
        Study.load(study(grid={"mixture": "kob-andersen"}, observables=[mixture]))


def test_structure_and_motion_by_species(tmp_path):
    grid = KOB_ANDERSEN | {"N": 200, "rho": 1.2, "dimension": 3, "temperature": 2, "sampler": "md"}
    content = soft(grid, sweeps=4000, sample_every=10, warmup=300, frames_per_decade=4, record_every=400)
    ds = open_sweep(fill(content, tmp_path / "s")).squeeze()
    assert (ds.particle_species == (np.arange(200) >= 160)).all()
    g = partial_pair_distribution(ds.positions, 2, 50).g
    assert g.pair.values.tolist() == ["A-A", "A-B", "B-B"]
    # Each first peak is a little inside the least energy of its pair, at 1.122 σ; B-B has only a shoulder there.
    assert g.idxmax("r").values[:2] == pytest.approx([1.05, 0.86], abs=0.04)
    assert g.sel(r=slice(1.5, 2)).mean("r").values == pytest.approx(1, abs=0.25)
    first = ds.particle_species.isel(frame=0)
    a, b = (self_scattering(ds.unwrapped_positions, 7.25, particles=first == k).tau_alpha for k in (0, 1))
    assert b < a  # the small ones are faster
    page = report(tmp_path / "s", tmp_path)
    assert {"partial_pairs", "self_scattering_by_species", "configuration_species", "potential"} <= page.drawn.keys()
    assert "the Kob–Andersen mixture (80 % A, 20 % B" in page.text
    ffecmc("export", tmp_path / "s", tmp_path / "all.nc")
    with netCDF4.Dataset(tmp_path / "all.nc") as file:
        assert (file["particle_species"][:].squeeze() == ds.particle_species.values).all()


def test_a_mixture_that_demixes_is_flagged_and_one_beside_it_is_not(tmp_path):
    mixtures = {
        name: {"fractions": {"A": 0.5, "B": 0.5}, "sigma": {"A": 1, "B": 1, "A-B": cross}}
        for name, cross in (("apart", 1.5), ("mixed", 0.9))
    }
    grid = {"N": 400, "eta": 0.45, "mixture": [*mixtures, "none"]}
    content = study(grid=grid, sweeps=4000, warmup=4000, record_every=2000) | {"mixtures": mixtures}
    ds = open_sweep(fill(content, tmp_path / "s"))
    assert (ds.separation > 1).squeeze().to_series().to_dict() == {"apart": True, "mixed": False, "none": False}
    with pytest.warns(UserWarning, match="demixes"):
        assert not mean(ds.pressure.sel(mixture="apart")).reliable.any()
    assert ds.known_pressure.squeeze().notnull().values.tolist() == [False, False, True]


def test_a_store_starts_a_denser_one_with_its_cores_apart(tmp_path):
    grid = {"potential": [terraces, two_wells], "mixture": "three"}
    fill(three(soft(grid | {"rho": 0.6})), tmp_path / "thin")
    dense = three(soft(grid | {"rho": 0.8}, start=str(tmp_path / "thin"), warmup=0, observables=["energy"], sweeps=8))
    assert (open_sweep(fill(dense, tmp_path / "dense")).energy.sel(potential="terraces") < 10).all()
