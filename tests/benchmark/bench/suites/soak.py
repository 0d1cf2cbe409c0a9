"""The bookshop's memory over minutes of mixed requests."""

import json

from ..load import run_wrk
from ..postgres import throwaway_postgres
from ..processes import memory_mb
from ..report import Row, Tables
from ..servers import server_named, started
from ..settings import Settings
from ..workloads import BOOKSHOP_ROUTES, ORDER, SPRING_ROUTES, Workload

READINGS = 10
PAUSE_MS = 30
MIX = [
    *SPRING_ROUTES.values(),
    SPRING_ROUTES["item"],
    SPRING_ROUTES["item"],
    BOOKSHOP_ROUTES["orders"],
    BOOKSHOP_ROUTES["filtered"],
    Workload("POST", "/orders", json.dumps(ORDER), 201),
]


def soak(settings: Settings) -> Tables:
    """Each reading follows a stretch of load on new connections."""
    server, stretch = server_named("bookshop", settings), max(1, settings.soak_seconds // READINGS)
    rows: list[Row] = []
    with throwaway_postgres(settings.scratch) as database, started(server, database, settings.scratch) as running:
        database.restore()
        for reading in range(1, READINGS + 1):
            totals = run_wrk(running.port, MIX, stretch, pause_ms=PAUSE_MS)
            rows.append(
                {
                    "seconds": reading * stretch,
                    "requests": totals["requests"],
                    "errors": totals["errors"],
                    "resident_mb": memory_mb(running.pid, "VmRSS"),
                    "anonymous_mb": memory_mb(running.pid, "RssAnon"),
                }
            )
    return {"soak": rows}
