"""Finding a study file and reading it, however it was saved."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ffecmc_core.settings.spelling import suggestion

from ..errors import InputError

MOST_BYTES = 1_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What editors and word processors put in place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | {"‘": "'", "’": "'", "−": "-"}
)


def shipped() -> dict[str, Path]:
    """The shipped studies by name. A wheel has them inside the package, a checkout beside it."""
    here = Path(__file__).parents[1]
    folder = here / "shipped" if (here / "shipped").is_dir() else here.parent / "studies"
    return {path.stem: path for path in sorted(folder.rglob("*.toml"))}


def locate(study: str | os.PathLike[str]) -> Path:
    path, names = Path(study).expanduser(), shipped()
    if str(study) in names and not path.is_file():
        return names[str(study)]
    if not os.path.exists(path):
        hint = f"; {suggestion(str(study), names)}" if path.name == str(study) and not path.suffix else ""
        raise InputError(f"{study}: no such file or shipped study{hint}")
    return path


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError("a study file may have at most 1 MB")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:  # UTF-16 without a mark: plain text has no zero bytes
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # A legacy code page. Which one matters only in comments: ² and × are the same bytes in the Western ones.
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return re.sub(r"\r+\n?", "\n", text).translate(_PLAIN)


def parse(text: str) -> dict[str, Any]:
    # TOML wants true and false in lower case.
    text = re.sub(r"(?im)^([^#\"'\n]*=\s*)(true|false)\b", lambda match: match[1] + match[2].lower(), text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, ValueError, RecursionError) as error:
        found, lines = re.search(r"line (\d+)", str(error)), text.rstrip().split("\n")
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line, hint = lines[number - 1].strip()[:100], ""
        if re.search(r"=\s*\d+,\d", line):
            hint = "; write decimals with a point, and lists in [brackets]"
        elif re.search(r"=[^\"'#]*([A-Za-z^*²]|\s\.\d)", line):
            hint = '; text such as "optimal" or "64^2" needs quotes, and a number a digit before its point'
        raise InputError(f"line {number} is not valid TOML: {line!r}: {error}{hint}") from None
