"""Study files as people save them, and as they get them wrong."""

import codecs
import re

import pytest
from stores import ffecmc, fill, study

from ffecmc_core import Simulation
from ffecmc_sweeps import InputError
from ffecmc_sweeps.commands import plan
from ffecmc_sweeps.commands.plan import plan_text
from ffecmc_sweeps.store.storage import open_storage
from ffecmc_sweeps.study import machine
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.study_file import shipped

CLEAN = """# Größe, à la café
seed = 1
[grid]
N = [1024, 4096]
eta = 0.67
h_ff = [0, "optimal"]
tau_chain = "0.54 L"
[run]
directions = "xy"
observables = ["pressure", "structure_factor"]
sweeps = 100000
"""
SAVED = {
    "UTF-8 with a mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian, no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("4096", '"64²"').encode("cp1252"),
    "Shift JIS": CLEAN.replace("Größe, à la café", "剛体円板").encode("shift_jis"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "upper case": CLEAN.upper().encode(),
    "lower case": CLEAN.lower().encode(),
    "curly quotes": CLEAN.replace('"optimal"', "“optimal”").encode(),
    "1e5": CLEAN.replace("100000", "1e5").encode(),
    "64**2": CLEAN.replace("4096", '"64**2"').encode(),
    "64²": CLEAN.replace("4096", '"64²"').encode(),
    "0.54L": CLEAN.replace("0.54 L", "0.54L").encode(),
    "repeats": CLEAN.replace("[1024, 4096]", '[4096.0, "1024", "32^2"]').encode(),
}
WRONG = [
    ("0.67", "0.95", "eta: must be between 0.01 and 0.88"),
    ("0.67", "67", "grid.eta: .*did you mean 0.67"),
    ("0.67", "[0,67]", "grid.eta: .*decimals with a point"),
    ("0.67", "0,67", "line 5 .*decimals with a point"),
    ("0.67", "nan", "grid.eta: expected a finite number"),
    ("0.67", "true", "grid.eta: expected a number"),
    ("100000", "-5", "run.sweeps: must be between"),
    ("100000", '"many events"', "run.sweeps: expected a finite number"),
    ("[0, ", "[-1, ", "h_ff: must be 0, or .* for hard particles, not -1"),
    ("[0, ", "[1e9, ", "grid.h_ff: must be 0, or"),
    ("[1024, 4096]", "[]", "grid.N: the list is empty"),
    ("4096", '"4097^2"', "grid.N: must be between 20 and 16777216"),
    ("4096", '"9^999999999"', "grid.N: .*too large"),
    ('"pressure"', '"shear"', "run.observables: 'shear' needs .*\"x\""),
    ('"pressure"', '"presure"', "did you mean 'pressure'"),
    ("tau_chain", "tau_chian", "unknown key 'tau_chian'; did you mean 'tau_chain'"),
    ("sweeps = 100000", "", "one of sweeps, precision and configurations is required"),
    ("[run]", "", "'directions' belongs under .run."),
    ("[run]", "[run", "line 8"),
    ("eta = 0.67", "", "grid.eta: is required"),
    ("eta = 0.67", "eta = 0.67\nETA = 0.6", "'eta' is given twice"),
    ("eta = 0.67", "eta = 0.67\nreplicas = 25001", "100,004 replicas in all; the limit is 100,000"),
    pytest.param(
        "[1024, 4096]", f"{[*range(20, 9000)]}\nw_lane = {[*range(1, 9000)]}", "the limit is 100,000", id="vast"
    ),
    pytest.param("café", "x" * 10**6, "at most 1 MB", id="long"),
]


def load(data, folder):
    (folder / "study.toml").write_bytes(data)
    return Study.load(folder / "study.toml")


@pytest.mark.parametrize("variant", SAVED)
def test_variants_give_the_points_of_the_clean_file(variant, tmp_path):
    assert load(SAVED[variant], tmp_path).points == load(CLEAN.encode(), tmp_path).points


@pytest.mark.parametrize(("old", "new", "message"), WRONG)
def test_mistakes_are_named(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(old, new).encode(), tmp_path)


def test_bad_input_gives_status_2_one_line_and_no_store(tmp_path):
    (tmp_path / "bad.toml").write_text(CLEAN.replace("0.67", "67"), encoding="utf-8")
    for content, message in (
        ("bad.toml", "grid.eta"),
        ("missing.toml", "no such file"),
        ("dmeo", "did you mean 'demo'"),
    ):
        [line] = ffecmc("run", content, "--store", "store", status=2, cwd=tmp_path).stderr.splitlines()
        assert message in line
    assert not (tmp_path / "store").exists()


def test_settings_that_mean_nothing_to_a_sampler_make_no_points():
    grid = {"N": 64, "eta": 0.5, "h_ff": [0, 1, 2], "tau_chain": [1, 2], "sampler": ["ecmc", "md", "metropolis"]}
    samplers = [point.parameters.sampler for point in Study.load({"grid": grid, "run": {"sweeps": 1}}).points]
    assert sorted(samplers) == ["ecmc"] * 6 + ["md", "metropolis"]


@pytest.mark.parametrize("name", shipped())
def test_shipped_studies_are_listed_and_planned_at_minutes_or_an_hour(name, tmp_path, monkeypatch):
    copy = tmp_path / "copy.toml"
    copy.write_text(ffecmc("studies", name).stdout, encoding="utf-8")
    assert Study.load(copy).points == Study.load(name).points
    monkeypatch.setattr(machine, "slowness", lambda: 1)
    hours = float(re.search(r"about (\S+) core-hours", plan_text(Study.load(copy), None))[1])
    longest = {"lj": 1.2, "melting": 2, "glass-waves": 2, "glass-swaps": 0.8}  # as the manual says
    assert hours < longest.get(name, 2 / 3)


def test_plan_scales_with_this_machine_until_the_store_has_timed_its_own(tmp_path, monkeypatch):
    def hours(slowness, storage=None):
        monkeypatch.setattr(machine, "slowness", lambda: slowness)
        return float(re.search(r"about (\S+) core-hours", plan_text(Study.load(content), storage))[1])

    content = study(grid={"N": 4096}, sweeps=1e8)
    assert hours(3) == pytest.approx(3 * hours(1), rel=0.01)  # three digits are printed
    storage = open_storage(fill(study(grid={"N": 4096}), tmp_path))
    monkeypatch.setattr(plan, "measured_seconds", lambda *_: 1e-4)
    assert hours(3, storage) == hours(1, storage)


@pytest.mark.parametrize(
    ("section", "word", "meant"),
    [
        ("grid", "phi", "'eta'"),
        ("grid", "Packing-Fraction", "'eta'"),
        ("grid", "density", "'eta' or 'rho'"),
        ("grid", "densty", "'eta' or 'rho'"),
        ("grid", "T", "'temperature'"),
        ("run", "T", "'temperature' (under [grid])"),
        ("run", "steps", "'sweeps'"),
        ("grid", "nsteps", "'sweeps' (under [run])"),
        ("run", "equilibration", "'warmup'"),
        ("grid", "algorithm", "'sampler'"),
    ],
)
def test_a_word_of_the_field_gets_the_key_that_was_meant(section, word, meant):
    content = study()
    content[section][word] = 1
    with pytest.raises(InputError, match=re.escape(f"unknown key {word!r}; did you mean {meant}?")):
        Study.load(content)


def test_all_wrong_keys_are_named_at_once_and_in_python_too():
    with pytest.raises(InputError, match=r"'eta'.*'temperature'.*'sweeps'"):
        Study.load({"grid": {"N": 64, "phi": 0.5, "T": 1}, "run": {"steps": 10}})
    with pytest.raises(InputError, match="'colour'; choose from sampler, N"):
        Study.load(study(grid={"colour": 1}))
    with pytest.raises(TypeError, match="did you mean 'eta'"):
        Simulation(64, phi=0.5)


@pytest.mark.parametrize("command", [[], ["run"]])
def test_h_gives_the_help(command):
    assert ffecmc(*command, "-h").stdout == ffecmc(*command, "--help").stdout != ""
