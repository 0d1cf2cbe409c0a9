"""What only the bookshop is measured on: its heavier requests, and SQLite."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from ..load import measure, summarise
from ..postgres import throwaway_postgres
from ..profiles import write_profile
from ..report import Row, Tables
from ..servers import Running, server_named, started
from ..settings import AUTHORS, BOOKS, Settings
from ..workloads import BOOKSHOP_ROUTES, SPRING_ROUTES, THOUSAND_ORDERS, Workload, batch_of_creates


def heavier_requests(settings: Settings) -> Tables:
    server = server_named("bookshop", settings)
    with throwaway_postgres(settings.scratch) as database, started(server, database, settings.scratch) as running:
        database.restore()
        running.send(THOUSAND_ORDERS)
        database.run("SET synchronous_commit = on; CHECKPOINT; VACUUM ANALYZE")
        return {"heavier": [rounds_of(running, name, workload, settings) for name, workload in BOOKSHOP_ROUTES.items()]}


def on_sqlite(settings: Settings) -> Tables:
    file = settings.scratch / "bookshop.db"
    with started(server_named("bookshop", settings), file, settings.scratch) as running:
        add_books(running)
        rows = [rounds_of(running, f"sqlite-{name}", workload, settings) for name, workload in SPRING_ROUTES.items()]
        return {"sqlite": [*rows, read_during_write(running, file, settings)]}


def rounds_of(running: Running, name: str, workload: Workload, settings: Settings) -> Row:
    samples = [measure(running, workload, settings.seconds) for _ in range(settings.rounds)]
    write_profile(running, name, workload, settings)
    return {"workload": name, **summarise(samples)}


def add_books(running: Running) -> None:
    running.send(batch_of_creates("/authors", ({"name": f"Author {n}"} for n in range(AUTHORS))))
    for first in range(0, BOOKS, 1000):
        books = (
            {
                "title": f"The Collected Works, Volume {n}",
                "isbn": str(9780000000000 + n),
                "price": 12.5,
                "pageCount": 50 + n % 900,
                "author": f"/authors/{1 + n % AUTHORS}",
            }
            for n in range(first, first + 1000)
        )
        running.send(batch_of_creates("/books", books))


def read_during_write(running: Running, file: Path, settings: Settings) -> Row:
    """Reads while another process is in the middle of a write, and a write of the server's own waits behind it."""
    with ThreadPoolExecutor(1) as pool, closing(sqlite3.connect(file, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        other.execute("UPDATE books SET page_count = 1")
        write = pool.submit(running.send, SPRING_ROUTES["create"])
        sample = measure(running, SPRING_ROUTES["item"], settings.seconds)
        if write.done():
            raise SystemExit("the write did not wait for the lock, so the reads prove nothing")
        other.execute("ROLLBACK")
        write.result()
    return {"workload": "sqlite-item, write lock held", **summarise([sample])}
