"""What a piece of code says, apart from its layout and its labels, alike in every release of Python."""

import ast
import dis
import hashlib
from collections.abc import Iterable
from types import CodeType
from typing import Any

DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def global_names(code: CodeType, steps: tuple[str, ...] = ("LOAD_GLOBAL", "LOAD_NAME")) -> set[str]:
    """The global names that some code reads, or on which it takes other `steps`; nested code included."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname in steps}
    return own.union(*(global_names(inner, steps) for inner in code.co_consts if isinstance(inner, CodeType)))


def without_caching(tree: ast.Module) -> ast.Module:
    """Numba's `cache=True` needs the file, and would leave beside it what only a module of the same name can load."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("jit", "vectorize", "cfunc")):
            node.keywords = [keyword for keyword in node.keywords if keyword.arg != "cache"]
    return tree


def _is_label(decorator: ast.expr) -> bool:
    return ast.unparse(getattr(decorator, "func", decorator)).rpartition(".")[2] == "observable"


def without_labels(tree: ast.Module) -> ast.Module:
    for node in ast.walk(without_caching(tree)):
        if isinstance(node, ast.arg):
            node.annotation = None
        if isinstance(node, ast.FunctionDef):
            node.returns = None
        if isinstance(node, DEFINITIONS):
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
