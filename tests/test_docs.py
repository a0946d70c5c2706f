"""The examples and links in the docs."""

import re
import runpy
from pathlib import Path

import pytest
from stores import assert_same, ffecmc, fill

from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.settings import STUDY_KEYS

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_lists_of_keys_are_those_of_the_tables():
    keys = runpy.run_path(ROOT / "docs/keys.py")
    page = keys["PAGE"].read_text(encoding="utf-8")
    assert keys["page"]() == page, "run python docs/keys.py"
    assert [name for name in STUDY_KEYS if f"\n| `{name}`" not in page] == []


def test_the_example_observable_runs_and_a_further_one_is_added(tmp_path):
    (tmp_path / "mine.py").write_text(blocks("docs/own-code.md", "python")[0])
    first, line, _ = blocks("docs/own-code.md", "toml")
    (file := tmp_path / "study.toml").write_text(first)
    before = open_sweep(fill(file, tmp_path / "runs/mine")).load()
    assert before.second_harmonic.long_name == "structure factor at twice the lowest q"
    assert (before.second_harmonic.count("sample") == 1000).all()
    file.write_text(re.sub(r"observables = .*\n", line, first))
    plan, run = (command.split()[1:] for command in blocks("docs/own-code.md", "sh")[0].splitlines())
    assert "To add psi6_sq, 2 replicas are replayed" in ffecmc(*plan, cwd=tmp_path).stdout
    assert "psi6_sq" in ffecmc(*run, cwd=tmp_path).stdout
    assert_same(tmp_path / "runs/mine", fill(file, tmp_path / "fresh"))


def test_the_example_sampler_runs_and_passes_its_check(tmp_path, monkeypatch, capsys):
    _, sampler, check = blocks("docs/own-code.md", "python")
    (tmp_path / "mine.py").write_text(sampler)
    (file := tmp_path / "study.toml").write_text(blocks("docs/own-code.md", "toml")[2])
    ds = open_sweep(fill(file, tmp_path / "store"))
    assert ds.structure_factor.sel(sampler="mine.py:Hops").count() == 200
    monkeypatch.chdir(tmp_path)
    exec(check)
    assert "neighbours within 1.02" in capsys.readouterr().out


def test_the_example_study_is_valid(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("docs/study-file.md", "toml")[0])
    assert len(Study.load(tmp_path / "study.toml").points) == 12


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
