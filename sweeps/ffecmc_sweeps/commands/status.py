"""The progress of a store, from its records alone."""

import collections
import time
from typing import Any

from ..errors import DamagedError
from ..running.remaining import PRODUCING, saved_position
from ..store.catalog import Catalog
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
    running = run["running"] if live else {}

    def row(point: Point) -> dict[str, Any]:
        cause = run.get("failures", {}).get(point.name)
        try:
            record = latest_record(storage, point)
            state = "running" if point.name in running else "failed" if cause else "paused" if record else "waiting"
            state = "done" if record and record.satisfies(point) else state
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
    }


def status_text(report: dict[str, Any]) -> str:
    rows = report["replicas"]
    troubled = [f"{row['state']}: {row['point']}: {row['cause']}" for row in rows if row["cause"]]
    shown = rows if len(rows) <= _MOST_ROWS else [row for row in rows if row["state"] == "running"][:_MOST_ROWS]
    cells = [["replica", "state", "sweeps saved", "million events/s"]]
    for row in shown:
        saved = f"{row['sweeps']:,.0f}" + (f" of {row['sweeps_asked']:,.0f}" if row["sweeps_asked"] else "")
        state = row["state"] + f" ({row['phase']})" * (row["phase"] not in (None, PRODUCING, "finished"))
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
    return "\n".join([*([table(cells), ""] if shown else []), *troubled, total, driver])
