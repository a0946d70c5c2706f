"""A library as a later release of it might be: the same, but with other names for some of its private parts."""

import os
import re
import sys
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path


def rename(package, *names):
    """Before the package is imported. It goes on working, since its own uses of the names are renamed too."""
    assert package not in sys.modules
    pattern = re.compile(rf"\b({'|'.join(names)})\b")

    class Loader(SourceFileLoader):
        def get_code(self, name):
            source = Path(self.path).read_text(encoding="utf-8")
            if not any(word in source for word in names):
                return super().get_code(name)
            return compile(pattern.sub(r"\1_renamed", source), self.path, "exec", dont_inherit=True)

    class Finder:
        def find_spec(name, path, target=None):
            spec = PathFinder.find_spec(name, path) if name.partition(".")[0] == package else None
            if spec and isinstance(spec.loader, SourceFileLoader):
                spec.loader = Loader(name, spec.origin)
            return spec

    sys.meta_path.insert(0, Finder)


def environment(folder, package, *names, then=""):
    """In which every Python process sees the renamed package, and `then` runs some code."""
    (site := folder / "site").mkdir()
    (site / "sitecustomize.py").write_text(f"import renaming\nrenaming.rename(*{(package, *names)!r})\n{then}")
    return os.environ | {"PYTHONPATH": f"{site}:{Path(__file__).parent}"}
