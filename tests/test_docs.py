"""The examples and links in the docs."""

import re
import sys
import types
from pathlib import Path

import pytest
from stores import assert_same, fill, study

from ffecmc_core.samplers import SAMPLERS, Entry
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.study.loading import Study

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_a_further_sampler_takes_one_module_and_one_line(monkeypatch, tmp_path):
    module = types.ModuleType("ffecmc_core.samplers.hops")
    module.__package__ = "ffecmc_core.samplers"
    exec(blocks("docs/development.md", "python")[0], vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    [(key, entry)] = eval(f"{{{blocks('docs/development.md', 'text')[0]}}}", {"Entry": Entry}).items()
    monkeypatch.setitem(SAMPLERS, key, entry)
    grid = {"sampler": "hops", "eta": 0.1}
    for sweeps in (10, 30):
        fill(study(grid=grid, sweeps=sweeps), tmp_path / "resumed")
    assert_same(tmp_path / "resumed", fill(study(grid=grid, sweeps=30), tmp_path / "straight"))
    assert open_sweep(tmp_path / "resumed").structure_factor.std() > 0


def test_the_example_study_is_valid(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("docs/study-file.md", "toml")[0])
    assert len(Study.load(tmp_path / "study.toml").points) == 12


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
