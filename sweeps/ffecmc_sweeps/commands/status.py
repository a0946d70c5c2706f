"""The progress of a store, from its records alone."""

import collections
import dataclasses
import time
from typing import Any

from ..errors import DamagedError
from ..running.remaining import PRODUCING, saved_position
from ..running.rounds import words
from ..store.catalog import Catalog
from ..store.decisions import Decisions, Score
from ..store.lease import is_alive, last_run
from ..store.records import for_each, latest_record
from ..store.storage import Storage
from ..study.points import Point
from ..study.settings import AXES
from ..terminal import duration, table, waiting_text

STATES = ("done", "running", "paused", "waiting", "failed", "damaged")
_MOST_ROWS = 40


def status(storage: Storage, catalog: Catalog) -> dict[str, Any]:
    run = last_run(storage).record or {}
    live = bool(run) and is_alive(storage, run)
    if live is None:  # on another machine: judge by its last beat, allowing for clocks that differ
        live = time.time() - run["time"] < 60 and run["store"] == storage.url
    running, decided = run["running"] if live else {}, Decisions(storage, catalog)

    def row(point: Point) -> dict[str, Any]:
        cause = run.get("failures", {}).get(point.name)
        try:
            record = latest_record(storage, point)
            state = "running" if point.name in running else "failed" if cause else "paused" if record else "waiting"
            state = "done" if decided.is_done(point, record) else state
        except DamagedError as error:
            record, state, cause = None, "damaged", str(error)
        p, samples = point.parameters, record.samples if record else 0
        saved = record and (saved_position(point, record)[0] if record.lacks(point) else record.phase)
        labels = {key: getattr(p, key) for key in AXES}
        return {
            "name": point.name,
            "point": str(point),
            **labels,
            "replica": point.replica,
            "state": state,
            "phase": (running.get(point.name) or [saved])[0],
            "samples": samples,
            "sweeps": samples * point.sample_every,
            "sweeps_asked": point.sweeps,
            "pruned": point.parameters in decided.pruned,
            "precision": record and record.precision,
            "events_per_second": record.events / record.production_seconds
            if record and record.production_seconds
            else None,
            "cpu_seconds": record.cpu_seconds if record else 0,
            "cause": cause,
        }

    rows = for_each(storage, row, catalog.points)
    counts = collections.Counter(row["state"] for row in rows)
    return {
        "store": storage.url,
        "live": live,
        **{key: run.get(key) if live else None for key in ("host", "events_per_second", "seconds_left")},
        "waiting_for": run.get("waiting", {}) if live else {},
        "counts": {state: counts[state] for state in STATES},
        "cpu_seconds": sum(row["cpu_seconds"] for row in rows),
        "replicas": rows,
        "targets": [dataclasses.asdict(score) for score in decided.scores],
    }


def _targets(scores: list[Score]) -> list[str]:
    """Of many, those that are not met come first."""
    if len(scores) <= _MOST_ROWS:
        return [table(words.cells(scores)), ""] if scores else []
    counts = collections.Counter(score.state for score in scores)
    shown = sorted(scores, key=lambda score: (score.state in ("met", "pruned"), score.state))[:_MOST_ROWS]
    total = f"{len(scores)} targets: {', '.join(f'{count} {state}' for state, count in counts.items())}"
    return [table(words.cells(shown)), total, ""]


def status_text(report: dict[str, Any]) -> str:
    rows = report["replicas"]
    troubled = [f"{row['state']}: {row['point']}: {row['cause']}" for row in rows if row["cause"]]
    shown = rows if len(rows) <= _MOST_ROWS else [row for row in rows if row["state"] == "running"][:_MOST_ROWS]
    cells = [["replica", "state", "sweeps saved", "million events/s"]]
    for row in shown:
        saved = f"{row['sweeps']:,.0f}" + (f" of {row['sweeps_asked']:,.0f}" if row["sweeps_asked"] else "")
        state = row["state"] + f" ({row['phase']})" * (row["phase"] not in (None, PRODUCING, "finished"))
        state += " (pruned)" * row["pruned"]
        cells.append(
            [row["point"], state, saved, f"{row['events_per_second'] / 1e6:.3g}" if row["events_per_second"] else "-"]
        )
    counts = ", ".join(f"{count} {state}" for state, count in report["counts"].items() if count)
    total = f"{len(rows)} replicas: {counts}; {duration(report['cpu_seconds'])} of CPU time"
    driver = f"a run is at work on {report['host']}" if report["live"] else "no run is at work"
    if report["events_per_second"]:
        driver += f", at {report['events_per_second'] / 1e6:.3g} million events/s"
    if report["seconds_left"] is not None:
        driver += f", with about {duration(report['seconds_left'])} left"
    driver = "; ".join([driver, *waiting_text(report["waiting_for"])])
    tables = [*([table(cells), ""] if shown else []), *_targets([Score(**one) for one in report["targets"]])]
    return "\n".join([*tables, *troubled, total, driver])
