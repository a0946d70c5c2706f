"""The release number, and a digest that tells two copies of the source apart."""

import hashlib
from pathlib import Path

__version__ = "0.3.0"
"""Its second number is the format of the stores that it writes."""


def source_digest(folder: Path = Path(__file__).parent) -> str:
    """A short hash of every Python file below `folder`; by default, of this package."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
