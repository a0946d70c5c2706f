"""The shape of the source."""

import ast
import graphlib
import re
from pathlib import Path

from ffecmc_core.models import NAMES
from ffecmc_core.samplers import SAMPLERS

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "ffecmc_core", ROOT / "analysis/ffecmc_analysis", ROOT / "sweeps/ffecmc_sweeps"]
MODULES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for package in PACKAGES
    for path in package.rglob("*.py")
}
LAYERS = {
    "ffecmc_core": "__init__ checking simulation stages samplers observables settings models neighbours compiled "
    "own_code version",
    "ffecmc_sweeps": "__main__ cli commands __init__ running store study waits terminal errors",
}
"""Each imports only from those after it."""
SPELLING = "ffecmc_core.settings.spelling"
"""Any layer may word a refusal with it, since it imports nothing of ours."""


def imports(name, node):
    """The modules of ours that a module names: within functions too, and if only for their types."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        level, module = getattr(node, "level", 0), getattr(node, "module", None)
        base = ".".join(name.split(".")[:-level] + [module] * bool(module))
        for full in (f"{base}.{alias.name}".strip(".") for alias in node.names):
            yield from [one for one in (full, f"{full}.__init__", base, f"{base}.__init__") if one in MODULES][:1]
    for child in ast.iter_child_nodes(node):
        yield from imports(name, child)


GRAPH = {name: set(imports(name, tree)) for name, tree in MODULES.items()}


def test_no_import_goes_round_in_a_circle():
    assert "ffecmc_sweeps.store.catalog" in GRAPH["ffecmc_sweeps.running.driver"]
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_imports_run_one_way():
    assert not GRAPH[SPELLING]
    for name, others in GRAPH.items():
        package, layer, *_ = name.split(".")
        for other in others - {SPELLING}:
            assert other.startswith(package) or package == "ffecmc_sweeps", (name, other)
            if other.startswith(package) and (order := LAYERS.get(package, "").split()):
                assert order.index(layer) <= order.index(other.split(".")[1]), (name, other)


def test_an_import_for_types_alone_counts():
    source = "if TYPE_CHECKING:\n    from ..simulation import Simulation"
    assert list(imports("ffecmc_core.models.base", ast.parse(source))) == ["ffecmc_core.simulation"]


def test_nothing_outside_the_core_asks_which_model_or_sampler_it_is():
    """Except to name it in a report's methods."""
    names = {sampler for sampler, _ in SAMPLERS} | set(NAMES)
    for name, tree in MODULES.items():
        for node in () if name.startswith(("ffecmc_core", "ffecmc_sweeps.commands.describing")) else ast.walk(tree):
            assert not (isinstance(node, ast.Constant) and node.value in names), (name, node.lineno)
            if isinstance(node, ast.Compare) and isinstance(node.comparators[0], ast.Constant):
                assert not re.fullmatch(r"\S*\bdimension\W*", ast.unparse(node.left)), (name, node.lineno)


def test_no_folder_has_more_than_15_files():
    for top in (*PACKAGES, *(ROOT / name for name in ("tests", "docs", "benchmarks", "sweeps/studies"))):
        for folder in top.glob("**/"):
            if "__pycache__" not in folder.parts:
                assert sum(path.is_file() for path in folder.iterdir()) <= 15, folder
