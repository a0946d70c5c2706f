"""Write the manual's lists of keys, and the template study, from the tables in the source: python docs/keys.py"""

import json
import re
import textwrap
from dataclasses import MISSING
from pathlib import Path

from ffecmc_core import OBSERVABLES
from ffecmc_sweeps.study.settings import STUDY_KEYS

PAGE = Path(__file__).parent / "reference/study-file.md"
TEMPLATE = Path(__file__).parents[1] / "sweeps/studies/template.toml"
INTRODUCTION = """\
# Every key, with what it means. Copy it, and change or uncomment what you need.
# Required are N, one of eta and rho, and one of sweeps, precision and configurations.
# A commented key shows its default, or an example.
"""
HEADINGS = {
    "": "",
    "grid": """
[grid]
# The points are the product of these keys. All but dimension and replicas take a value, a list, or a range:
# {from = 0.6, to = 0.7, step = 0.02}, or {from = "16^2", to = "256^2", factor = 4}.
""",
    "run": "\n[run]\n",
}
SET = {"N": '["16^2", "32^2"]', "eta": "{from = 0.5, to = 0.6, step = 0.05}", "replicas": "2", "sweeps": "20000"}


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


def commented(name, row):
    meaning = re.sub(r"\[([^]]*)\]\([^)]*\)|[`*]", lambda match: match[1] or "", row.meaning)
    if name == "observables":
        meaning += f". Ours are {', '.join(OBSERVABLES)}"
    value = next(one for one in (row.example, row.default, "auto") if one is not None)
    line = f"{name} = {SET[name]}" if name in SET else f"# {name} = {json.dumps(value).removesuffix('.0')}"
    line += f"  # {'an example' if row.unset in ('', 'not set') else f'default: {row.unset}'}" * bool(row.example)
    return f"\n{textwrap.fill(meaning + '.', 118, initial_indent='## ', subsequent_indent='## ')}\n{line}\n"


def template():
    return INTRODUCTION + "".join(
        heading + "".join(commented(name, row) for name, row in STUDY_KEYS.items() if row.section == section)
        for section, heading in HEADINGS.items()
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    TEMPLATE.write_text(template(), encoding="utf-8")
