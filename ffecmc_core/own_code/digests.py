"""A digest of what a function or class in a file does, from text that is parsed but not run.

It covers the definition, all that this refers to, and the statements that may change any of that, in its file and in
those beside it. So a further function in the same file changes nothing.
"""

import ast
import copy
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .syntax import DEFINITIONS, canonical, global_names, hashed, without_labels

_IMPORTS = ast.Import | ast.ImportFrom
_LITERAL = ast.Constant | ast.Tuple | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop | ast.Load

Name = tuple[str, str]
"""A module, and a global name in it."""


class _Statement(NamedTuple):
    module: str
    node: ast.stmt
    binds: set[Name]
    """As it runs, or when the function that it defines does."""
    reads: set[Name]


def _statements(file: str, text: str) -> Iterator[_Statement]:
    """The statements at the top level. An import of several names counts as one of each."""
    compile(text, file, "exec", dont_inherit=True)  # for the errors that parsing alone does not find
    module = Path(file).stem
    for whole in without_labels(ast.parse(text, file)).body:
        if isinstance(whole, ast.If) and "__name__" in ast.unparse(whole.test):
            continue
        parts: list[Any] = [whole]
        if isinstance(whole, _IMPORTS):
            parts = [copy.copy(whole) for _ in whole.names]
            for part, alias in zip(parts, whole.names, strict=True):
                part.names = [alias]
        for node in parts:
            code = compile(ast.Module([node], []), file, "exec", dont_inherit=True)
            binds = {node.name} if isinstance(node, DEFINITIONS) else global_names(code, ("STORE_NAME",))
            binds |= global_names(code, ("STORE_GLOBAL",))
            if isinstance(node, ast.Assign):  # as in `beside.K = 1`
                binds |= {ast.unparse(t).partition(".")[0] for t in node.targets if isinstance(t, ast.Attribute)}
            yield _Statement(module, node, {(module, n) for n in binds}, {(module, n) for n in global_names(code)})


def _link(statements: Sequence[_Statement]) -> None:
    """Add what each takes from the other files."""
    bound = set().union(*(s.binds for s in statements))
    imports = [(s.module, node) for s in statements for node in ast.walk(s.node) if isinstance(node, ast.Import)]
    aliases = {(module, one.asname or one.name): one.name for module, node in imports for one in node.names}
    for s in statements:
        nodes = list(ast.walk(s.node))
        attributes = {node.value: node.attr for node in nodes if isinstance(node, ast.Attribute)}
        for node in nodes:
            taken: list[tuple[str | None, str]] = []
            if isinstance(node, ast.ImportFrom):
                taken = [(node.module, alias.name) for alias in node.names]
            elif isinstance(node, ast.Name):  # a module that is passed on whole may be asked for anything
                taken = [(aliases.get((s.module, node.id)), attributes.get(node, "*"))]
            for module, name in taken:
                s.reads.update(found := {one for one in bound if one[0] == module and name in (one[1], "*")})
                if name == "*" and isinstance(node, ast.ImportFrom):
                    s.binds.update((s.module, one[1]) for one in found)


def _reached(names: Iterable[Name], statements: Sequence[_Statement]) -> set[Name]:
    reached, before = set(names), -1
    while len(reached) > before:
        before = len(reached)
        reached = reached.union(*(s.reads for s in statements if s.binds & reached))
    return reached


def _plain_value(node: ast.stmt) -> ast.expr | None:
    """What is assigned, if it is assigned to names alone."""
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        if not any(isinstance(part, ast.Attribute | ast.Subscript) for one in targets for part in ast.walk(one)):
            return node.value
    return None


def _is_variable(node: ast.stmt) -> bool:
    """Whether what it binds could be changed in place."""
    if (value := _plain_value(node)) is not None:
        return not all(isinstance(part, _LITERAL) for part in ast.walk(value))
    return not isinstance(node, DEFINITIONS | _IMPORTS)


def _may_change(s: _Statement, statements: Sequence[_Statement]) -> set[Name]:
    """As `table.sort()`, `set_up(3)` and `@register` do."""
    if isinstance(s.node, _IMPORTS) or _plain_value(s.node) or ast.unparse(s.node).startswith("print("):
        return set()
    runs, extended = s.reads, set()
    if isinstance(s.node, DEFINITIONS):
        parts = [part for decorator in s.node.decorator_list for part in ast.walk(decorator)]
        runs = {(s.module, part.id) for part in parts if isinstance(part, ast.Name)}
        given = [arg for part in parts if isinstance(part, ast.Call) for arg in part.args]
        given += [part.value for part in parts if isinstance(part, ast.Attribute)]
        extended = {(s.module, one.id) for one in given if isinstance(one, ast.Name)}  # `@overload(f)`, `@f.register`
    reached, changed = _reached(runs, statements), set()
    for other in statements:
        if isinstance(other.node, DEFINITIONS):
            itself = {(other.module, other.node.name)}
            changed |= itself & extended | (other.binds - itself if itself <= reached else set())
        elif _is_variable(other.node):
            changed |= other.binds & reached
    return changed


def of_modules(texts: Sequence[tuple[str, str]], name: str) -> tuple[str, str]:
    """The text of some files, and the digest of a name in the first."""
    statements = [statement for file, text in texts for statement in _statements(file, text)]
    _link(statements)
    statements = [s._replace(binds=s.binds | _may_change(s, statements)) for s in statements]
    needed = _reached([(Path(texts[0][0]).stem, name)], statements)
    used = [s.node for s in statements if s.binds & needed]
    # Only the order of the other statements matters.
    parts = sorted({canonical(node) for node in used if isinstance(node, DEFINITIONS | _IMPORTS)})
    parts += [canonical(node) for node in used if not isinstance(node, DEFINITIONS | _IMPORTS)]
    others = [f"\n# ---- {Path(file).name}\n{text}" for file, text in texts[1:]]
    return texts[0][1] + "".join(others), hashed(parts)
