"""Write the lists of keys in study-file.md from the tables in the source: python docs/keys.py"""

import json
import re
from dataclasses import MISSING
from pathlib import Path

from ffecmc_sweeps.study.settings import STUDY_KEYS

PAGE = Path(__file__).with_name("study-file.md")


def default(row):
    if row.default is MISSING:
        return ""
    if row.default is None:
        return f"`{row.unset}`" if '"' in row.unset else row.unset
    if isinstance(row.default, list):
        return ", ".join(f"`{name}`" for name in row.default)
    return f"`{json.dumps(row.default).removesuffix('.0')}`"


def table(section):
    rows = [
        f"| `{name}`{' (list)' * bool(row.axis)} | {default(row)} | {row.meaning} |\n"
        for name, row in STUDY_KEYS.items()
        if (row.section or "top") == section
    ]
    return "".join(["| Key | Default | Meaning |\n|---|---|---|\n", *rows])


def page():
    def replace(match):
        return f"{match[1]}\n{table(match[2])}"

    return re.sub(r"(<!-- docs/keys.py: (\w+) -->)\n(?:\|.*\n)*", replace, PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
