"""The examples and links in the docs."""

import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from stores import assert_same, ffecmc, fill

from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.settings import STUDY_KEYS
from ffecmc_sweeps.study.study_file import shipped

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_lists_of_keys_and_the_template_are_those_of_the_tables():
    keys = runpy.run_path(ROOT / "docs/keys.py")
    page, template = (keys[name].read_text(encoding="utf-8") for name in ("PAGE", "TEMPLATE"))
    assert (keys["page"](), keys["template"]()) == (page, template), "run python docs/keys.py"
    assert [name for name in STUDY_KEYS if f"\n| `{name}`" not in page] == []


@pytest.mark.parametrize("name", STUDY_KEYS)
def test_each_line_of_the_template_can_be_uncommented(name, tmp_path):
    text, count = re.subn(f"(?m)^(# )?{name} = ", f"{name} = ", shipped()["template"].read_text(encoding="utf-8"))
    assert count == 1
    if name in ("rho", "cutoff", "temperature"):
        text = re.sub(r"(?m)^eta = .*|^(# )?rho = .*", "", text).replace(
            '# potential = "hard"', 'potential = "lj"\nrho = 1'
        )
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    points = Study.load(tmp_path / "study.toml").points
    if not STUDY_KEYS[name].example:  # it shows the default
        assert [point.name for point in points] == [point.name for point in Study.load("template").points]


def test_the_tutorial_prints_what_it_shows_and_makes_its_files(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    file, printed, shown = tmp_path / "mixture.toml", "", 0
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "toml":
            file.write_text(re.sub(r"sweeps = .*\n", block, file.read_text()) if file.exists() else block)
        elif language == "sh":
            printed = "".join(ffecmc(*shlex.split(line, comments=True)[1:]).stdout for line in block.splitlines())
        elif language == "text":
            assert block in printed
            shown += 1
        else:
            exec(block)
            assert f"# {capsys.readouterr().out}" in block
    assert shown == 2
    for name in ("figures/scaling_volume_structure_factor.pdf", "mine.pdf"):
        assert name in page
        assert (tmp_path / name).read_bytes().startswith(b"%PDF")
    drawn, results = (pd.read_csv(name) for name in ("figures/scaling_volume_structure_factor.csv", "results.csv"))
    assert sorted(drawn.tau_int) == sorted(results.tau_int)
    assert "z = 1.100 ± 0.076" in (tmp_path / "mixture.html").read_text(encoding="utf-8")


def test_the_guide_to_melting_runs_in_short(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scan.toml").write_text(blocks("docs/melting.md", "toml")[0])
    assert len(Study.load("scan.toml").points) == 5
    text = ffecmc("studies", "soft-melting").stdout
    assert re.search("sweeps = .*", text)[0] in (ROOT / "docs/melting.md").read_text(encoding="utf-8")
    short = {"sweeps": 200, "warmup": 20, "sample_every": 10, "record_every": 100, "N": [64, 256]}
    for key, value in short.items():
        text = re.sub(f"(?m)^{key} = .*", f"{key} = {value}", text)
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    fill(tmp_path / "mine.toml", tmp_path / "runs/mine")
    exec(blocks("docs/melting.md", "python")[0])
    assert all((tmp_path / name).read_bytes().startswith(b"%PDF") for name in ("binder.pdf", "defects.pdf"))


def test_the_guide_to_potentials_prints_what_it_shows_and_comes_to_its_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, plot = blocks("docs/potential.md", "python")
    Path("mine.py").write_text(function)
    Path("coils.toml").write_text(blocks("docs/potential.md", "toml")[0].replace("20000", "400\nwarmup = 100"))
    lines = "".join(blocks("docs/potential.md", "sh")).splitlines()
    printed = [ffecmc(*shlex.split(line)[1:]).stdout for line in lines]
    assert blocks("docs/potential.md", "text")[0].partition("within")[0] in printed[0]
    exec(plot, names := {})
    ratios = (names["found"]["mean"] / names["rho"] / names["theory"]).values
    assert ratios[0] < 0.9 < ratios[-1] < 1.1
    assert Path("coils.png").exists()


@pytest.mark.filterwarnings("ignore:.*(too short|not decayed)")
def test_the_guide_to_glasses_runs_in_short(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in zip(("swapped", "real"), blocks("docs/glass.md", "toml"), strict=True):
        for key, value in {"N": 64, "eta": 0.76, "replicas": 2, "sweeps": 400}.items():
            text = re.sub(f"(?m)^{key} = .*", f"{key} = {value}", text)
        Path(f"{name}.toml").write_text(text + "warmup = 500" * (name == "swapped"))
    lines = "".join(blocks("docs/glass.md", "sh")).splitlines()
    printed = [ffecmc(*shlex.split(line)[1:]).stdout for line in lines]
    assert all("bond_relaxation/sweeps" in text for text in printed[1:3])
    exec(blocks("docs/glass.md", "python")[0])
    assert Path("bonds.png").exists()


def test_the_example_potential_and_mixture_are_valid(tmp_path):
    (tmp_path / "mine.py").write_text(blocks("docs/reference/potentials.md", "python")[0])
    [text] = blocks("docs/reference/potentials.md", "toml")
    (tmp_path / "study.toml").write_text(text.replace('"lj"', '"mine.py:ramp"').replace("1.2", "0.5"))
    [point] = Study.load(tmp_path / "study.toml").points
    assert point.parameters.model.features == ("mixture", "core", "jumps")


def test_the_example_observable_runs_and_a_further_one_is_added(tmp_path):
    (tmp_path / "mine.py").write_text(blocks("docs/reference/own-code.md", "python")[0])
    first, line, _ = blocks("docs/reference/own-code.md", "toml")
    (file := tmp_path / "study.toml").write_text(first)
    before = open_sweep(fill(file, tmp_path / "runs/mine")).load()
    assert before.second_harmonic.long_name == "structure factor at twice the lowest q"
    assert (before.second_harmonic.count("sample") == 1000).all()
    file.write_text(re.sub(r"observables = .*\n", line, first))
    plan, run = (command.split()[1:] for command in blocks("docs/reference/own-code.md", "sh")[0].splitlines())
    assert "To add psi6_sq, 2 replicas are replayed" in ffecmc(*plan, cwd=tmp_path).stdout
    assert "psi6_sq" in ffecmc(*run, cwd=tmp_path).stdout
    assert_same(tmp_path / "runs/mine", fill(file, tmp_path / "fresh"))


@pytest.mark.parametrize("shorter", [", samples=2000", pytest.param("", marks=pytest.mark.verify)])
def test_the_example_sampler_runs_and_passes_its_check(tmp_path, monkeypatch, capsys, shorter):
    _, sampler, check = blocks("docs/reference/own-code.md", "python")
    (tmp_path / "mine.py").write_text(sampler)
    (file := tmp_path / "study.toml").write_text(blocks("docs/reference/own-code.md", "toml")[2])
    ds = open_sweep(fill(file, tmp_path / "store"))
    assert ds.structure_factor.sel(sampler="mine.py:Hops").count() == 200
    monkeypatch.chdir(tmp_path)
    exec(check.replace('Hops"', f'Hops"{shorter}'))
    assert "neighbours within 1.02" in capsys.readouterr().out


def test_the_example_study_is_valid(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("docs/reference/study-file.md", "toml")[0])
    assert len(Study.load(tmp_path / "study.toml").points) == 24


PAGES = [ROOT / "README.md", ROOT / "CHANGES.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], file


def test_each_picture_is_shown_once():
    shown = [name for page in PAGES for name in re.findall(r"(\w+\.png)\)", page.read_text(encoding="utf-8"))]
    assert sorted(shown) == sorted(path.name for path in ROOT.glob("docs/**/*.png"))


def test_the_study_in_domains_is_valid(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("docs/reference/domains.md", "toml")[0])
    [point] = Study.load(tmp_path / "study.toml").points
    assert point.parameters.cut.counts == (16, 16)
