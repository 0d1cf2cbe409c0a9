"""The bookshop with ten and a hundred times the rows, the page size and the connections."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from urllib.parse import urlsplit

from ..load import measure
from ..postgres import Database, throwaway_postgres
from ..processes import memory_mb
from ..report import Row, Tables
from ..servers import Running, server_named, started
from ..settings import BOOKS, CONNECTIONS, Settings
from ..workloads import SPRING_ROUTES, Workload

FACTORS = (1, 10, 100)


def growth(settings: Settings) -> Tables:
    server = server_named("bookshop", settings)
    with throwaway_postgres(settings.scratch) as database, started(server, database, settings.scratch) as running:
        database.restore()
        measure(running, SPRING_ROUTES["item"], 1)
        return {
            "connections": list(by_connections(running, settings)),
            "page sizes": list(by_page_size(running, settings)),
            "rows": list(by_rows(running, database, settings)),
        }


def by_connections(running: Running, settings: Settings) -> Iterator[Row]:
    for connections in (CONNECTIONS * factor for factor in FACTORS):
        for name in ("item", "patch"):
            sample = measure(running, SPRING_ROUTES[name], settings.seconds, connections)
            peak = memory_mb(running.pid, "VmHWM")
            yield {"connections": connections, "workload": name, **asdict(sample), "peak_mb": peak}


def by_page_size(running: Running, settings: Settings) -> Iterator[Row]:
    """Without the count, whose fixed cost would hide that of the rows."""
    for size in (10 * factor for factor in FACTORS):
        sample = measure(running, Workload("GET", f"/books?count=false&size={size}"), settings.seconds)
        yield {"size": size, "rows_per_second": sample.rps * size, **asdict(sample)}


def by_rows(running: Running, database: Database, settings: Settings) -> Iterator[Row]:
    for books in (BOOKS * factor for factor in FACTORS):
        database.restore(books)
        workloads = {
            "item": replace(SPRING_ROUTES["item"], high=books),
            "keyset page": keyset_page_after(running, books // 2),
            "counted page": SPRING_ROUTES["page"],
            "patch": replace(SPRING_ROUTES["patch"], high=books),
            "create": SPRING_ROUTES["create"],
        }
        for name, workload in workloads.items():
            yield {"rows": books, "workload": name, **asdict(measure(running, workload, settings.seconds))}


def keyset_page_after(running: Running, rows: int) -> Workload:
    page = json.loads(running.send(Workload("GET", f"/books?count=false&size=20&page={rows // 20}")))
    link = urlsplit(page["_links"]["next"]["href"])
    return Workload("GET", f"{link.path}?{link.query}")
