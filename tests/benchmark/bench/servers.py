"""Building the servers, starting them and sending them single requests."""

import http.client
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .postgres import SCHEMA, Database
from .processes import free_port, keep_waiting, spawned
from .settings import BENCHMARK, HOST, POOL_SIZE, REPOSITORY, Settings
from .workloads import CRUDCRATE_ROUTES, SPRING_ROUTES, Workload


@dataclass(frozen=True)
class Server:
    """How to start a server and talk to it."""

    name: str
    command: Sequence[str]
    routes: Mapping[str, Workload] = field(default_factory=lambda: SPRING_ROUTES)
    makes_tables: bool = True
    has_jit: bool = False


@dataclass(frozen=True)
class Running:
    server: Server
    pid: int
    port: int
    database: Database | Path
    """A path is a SQLite file."""
    start_ms: float

    def send(self, workload: Workload) -> bytes:
        """One request, which must get exactly its status: wrk counts only those of 400 and over."""
        status, body = answer(self.port, workload)
        if status != workload.status:
            raise SystemExit(f"{self.server.name} answered {workload.path} with {status}: {body[:500]!r}")
        return body


def build(name: str, settings: Settings) -> Path:
    if name == "spring":
        source = REPOSITORY / "tests" / "interop" / "spring"
        copy = shutil.copytree(source, settings.scratch / "spring", ignore=shutil.ignore_patterns("target"))
        subprocess.run(["mvn", "-B", "-q", "package", "-DskipTests"], cwd=copy, stdout=sys.stderr, check=True)
        return Path(copy, "target", "bookshop-spring.jar")
    package, directory = (name, REPOSITORY) if name == "bookshop" else (f"bench-{name}", BENCHMARK / name)
    command = ["cargo", "build", "--release", "--quiet", "-p", package, "--target-dir", str(settings.target)]
    subprocess.run(command, cwd=directory, check=True)
    return settings.target / "release" / package


def server_named(name: str, settings: Settings) -> Server:
    program = str(settings.binaries.get(name) or build(name, settings))
    match name:
        case "floor":
            return Server(name, [program], makes_tables=False)
        case "crudcrate":
            return Server(name, [program], CRUDCRATE_ROUTES, makes_tables=False)
        case "spring":
            return Server(name, ["java", "-jar", program], has_jit=True)
        case _:
            return Server(name, [program])


def answer(port: int, workload: Workload) -> tuple[int | None, bytes]:
    """The status is None if nothing answers."""
    headers = {"Accept": "application/json", "Content-Type": "application/json"}
    body = workload.body and workload.body.replace("@", "1")
    with closing(http.client.HTTPConnection(HOST, port, timeout=60)) as connection:
        try:
            connection.request(workload.method, workload.path.replace("@", "1"), body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        except ConnectionError:
            return None, b""


def database_for(server: Server, cluster: Database) -> Database:
    database = cluster.sibling()
    if not server.makes_tables:
        database.run(SCHEMA)
    return database


@contextmanager
def started(server: Server, database: Database | Path, scratch: Path) -> Iterator[Running]:
    """Runs a server, and times its first answer to `page`."""
    port, log = free_port(), scratch / f"{server.name}.log"
    environment = os.environ | {"ADDRESS": f"{HOST}:{port}", "PORT": str(port), "POOL_SIZE": str(POOL_SIZE)}
    if isinstance(database, Path):
        environment["DATABASE_URL"] = f"sqlite://{database}"
    else:
        environment |= {"DATABASE_URL": database.url, "JDBC_URL": database.jdbc_url}
    since = time.monotonic()
    with spawned(server.command, log, signal.SIGTERM, env=environment, cwd=scratch) as process:
        while answer(port, server.routes["page"])[0] != 200:
            keep_waiting(process, since, log)
        yield Running(server, process.pid, port, database, (time.monotonic() - since) * 1000)
