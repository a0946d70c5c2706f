"""How far the targets are, in words: for the progress line, `status`, the results and the report."""

import math
from collections.abc import Sequence

from ffecmc_core.settings.spelling import label

from ...store.decisions import Score
from ...study.targets import TAU, Z
from ...study.targets.groups import gathered


def subject(score: Score) -> str:
    names = {
        "mean": f"mean of {score.observable}",
        TAU: f"tau_int of {score.observable}",
        Z: f"z of {score.observable}",
    }
    return names.get(score.key, score.key)


def _amount(score: Score, number: float | None) -> str:
    if number is None:
        return "not known yet" if score.state == "running" else "-"
    if score.key == "configurations":
        return f"{number:,.0f}"
    text = label(number) if number == score.target else f"{number:.2g}"
    return f"± {text}" if score.key == Z else f"{text} relative"


def _note(score: Score) -> str:
    if score.key == "configurations" and score.value and score.state == "met":
        return (
            f"at least {score.value:,.4g} sweeps apart"
            if score.value < 1e4
            else f"at least {score.value:,.0f} sweeps apart"
        )
    return score.note


def cells(scores: Sequence[Score]) -> list[list[str]]:
    """With a heading; nothing if there are none."""
    body = [
        [subject(one), one.point, _amount(one, one.reached), _amount(one, one.target), one.state, _note(one)]
        for one in scores
    ]
    return [["target", "at", "now", "asked", "state", "note"], *body] if body else []


def _shortfall(score: Score) -> float:
    """An error that is not known yet is passed over for one that is."""
    if score.reached is None:
        return -math.inf
    return -score.reached if score.key == "configurations" else score.reached


def in_short(scores: Sequence[Score]) -> list[str]:
    """For each kind of target that is still running, the point that is furthest from it."""
    texts = []
    for alike in gathered(scores, lambda score: (score.key, score.observable if score.key == "mean" else "")):
        if not (running := [score for score in alike if score.state == "running"]):
            continue
        worst, name = max(running, key=_shortfall), alike[0].observable if alike[0].key == "mean" else alike[0].key
        if worst.reached is None:
            texts.append(f"error of {name}: not known yet, target {worst.target:g}")
            continue
        where = f" (the worst of {len(running)})" * (len(running) > 1)
        if worst.key == "configurations":
            texts.append(f"{worst.reached:,.0f} of {worst.target:,.0f} configurations{where}")
        else:
            texts.append(f"error of {name}: {worst.reached:.2g}{where}, target {worst.target:g}")
    return texts


def unmet(scores: Sequence[Score]) -> list[str]:
    """A sentence for each target that is out of reach."""
    return [
        f"The target for the {subject(one)} at {one.point} is out of reach: {one.note}."
        for one in scores
        if one.state == "out of reach"
    ]
