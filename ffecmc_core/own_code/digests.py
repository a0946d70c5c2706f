"""A digest of what a function or class does, from text that is parsed but not run.

It covers the definition and all that this refers to, in its file and in those beside it. So a further function in the
same file changes nothing, and nor do comments, docstrings, layout, or the labels in `@observable`.
"""

import ast
import copy
import dis
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

_DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def global_names(code: CodeType) -> set[str]:
    """Those that some code reads, the code nested in it included."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return own.union(*(global_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _is_label(decorator: ast.expr) -> bool:
    return ast.unparse(getattr(decorator, "func", decorator)).rpartition(".")[2] == "observable"


def without_labels(tree: ast.Module) -> ast.Module:
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS):
            node.decorator_list = [decorator for decorator in node.decorator_list if not _is_label(decorator)]
            if ast.get_docstring(node) is not None:
                node.body = node.body[1:] or [ast.copy_location(ast.Pass(), node)]
    return tree


def canonical(node: Any) -> str:
    """As `ast.dump`, without the empty fields, of which each Python has more."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # Python 3.12 adds empty parts
        return "f" + canonical([part for part in node.values if getattr(part, "value", None) != ""])
    if isinstance(node, ast.AST):
        fields = [f"{name}={canonical(value)}" for name, value in ast.iter_fields(node) if value not in (None, [])]
        return f"{type(node).__name__}({', '.join(fields)})"
    return f"[{', '.join(map(canonical, node))}]" if isinstance(node, list) else ascii(node)


def hashed(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()


class _Statement(NamedTuple):
    module: str
    node: ast.stmt
    binds: set[str]
    reads: set[str]


def _statements(file: str, text: str) -> Iterator[_Statement]:
    """Those at the top level. An import of several names counts as one of each."""
    compile(text, file, "exec", dont_inherit=True)  # for the errors that parsing alone does not find
    for whole in without_labels(ast.parse(text, file)).body:
        if isinstance(whole, ast.If) and "__name__" in ast.unparse(whole.test):
            continue
        parts: list[Any] = [whole]
        if isinstance(whole, ast.Import | ast.ImportFrom):
            parts = [copy.copy(whole) for _ in whole.names]
            for part, alias in zip(parts, whole.names, strict=True):
                part.names = [alias]
        for node in parts:
            code = compile(ast.Module([node], []), file, "exec", dont_inherit=True)
            binds = {step.argval for step in dis.get_instructions(code) if step.opname == "STORE_NAME"}
            if isinstance(node, ast.Assign):  # as in `beside.K = 1`
                binds |= {ast.unparse(t).partition(".")[0] for t in node.targets if isinstance(t, ast.Attribute)}
            yield _Statement(Path(file).stem, node, binds, global_names(code))


def _elsewhere(statement: _Statement, needed: set[tuple[str, str]], modules: dict[str, str]) -> set[tuple[str, str]]:
    """The names that it needs from other modules, which `modules` gives by their aliases."""
    found = set()
    for node in ast.walk(statement.node):
        if isinstance(node, ast.ImportFrom) and node.module:
            star = [name for module, name in needed if module == statement.module]
            found |= {
                (node.module, name) for alias in node.names for name in (star if alias.name == "*" else [alias.name])
            }
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in modules:
            found.add((modules[node.value.id], node.attr))
    return found


def _counts(s: _Statement, needed: set[tuple[str, str]], variables: set[tuple[str, str]]) -> bool:
    """Whether it makes what is needed, or may change it, as `table[0] = 1` and `table.sort()` do."""
    if isinstance(s.node, ast.ImportFrom) and s.node.names[0].name == "*":
        return True
    plain = isinstance(s.node, ast.Assign) and all(isinstance(target, ast.Name) for target in s.node.targets)
    changes = set() if plain or isinstance(s.node, _DEFINITIONS) else {(s.module, name) for name in s.reads} & variables
    return bool(needed & ({(s.module, name) for name in s.binds} | changes))


def of_modules(texts: Sequence[tuple[str, str]], name: str) -> tuple[str, str]:
    """The text of some files, and the digest of a name in the first."""
    statements = [statement for file, text in texts for statement in _statements(file, text)]
    imports = [node for s in statements for node in ast.walk(s.node) if isinstance(node, ast.Import)]
    modules = {alias.asname or alias.name: alias.name for node in imports for alias in node.names}
    declared = _DEFINITIONS | ast.Import | ast.ImportFrom
    variables = {(s.module, bound) for s in statements if not isinstance(s.node, declared) for bound in s.binds}
    needed, before = {(Path(texts[0][0]).stem, name)}, 0
    while len(needed) > before:
        before, used = len(needed), [s for s in statements if _counts(s, needed, variables)]
        for s in used:
            needed |= {(s.module, read) for read in s.reads} | _elsewhere(s, needed, modules)
    # Only the order of the other statements matters.
    parts = sorted({canonical(s.node) for s in used if isinstance(s.node, ast.Import | ast.ImportFrom)})
    parts += sorted(canonical(s.node) for s in used if isinstance(s.node, _DEFINITIONS))
    parts += [canonical(s.node) for s in used if not isinstance(s.node, declared)]
    others = [f"\n# ---- {Path(file).name}\n{text}" for file, text in texts[1:]]
    return texts[0][1] + "".join(others), hashed(parts)
