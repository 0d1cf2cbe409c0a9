"""This tree beside an earlier release: the instructions of each request, and the time to build."""

import http.client
import re
import statistics
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..crates import our_crate
from ..postgres import Database, throwaway_postgres
from ..report import Row, Tables, say
from ..servers import Running, Server, build, started
from ..settings import HOST, Settings
from ..workloads import BOOKSHOP_ROUTES, SPRING_ROUTES, THOUSAND_ORDERS, Workload
from .builds import timed_build

WORKLOADS = SPRING_ROUTES | BOOKSHOP_ROUTES
REQUESTS = 200
BATCHES = 10
BUILDS = 3


def instructions(settings: Settings) -> Tables:
    """In the server's own process, as valgrind counts them, on PostgreSQL."""
    if "release" not in settings.binaries:
        say("skipped: it needs --binary release=PATH, the bookshop of that release")
        return {}
    programs = (settings.binaries["release"], settings.binaries.get("bookshop") or build("bookshop", settings))
    with throwaway_postgres(settings.scratch) as cluster:
        before, now = (count_all(program, cluster.sibling(), settings.scratch) for program in programs)
    rows: list[Row] = [
        {
            "workload": name,
            "release": before[name],
            "now": now[name],
            "more_percent": 100 * (now[name] / before[name] - 1),
        }
        for name in WORKLOADS
    ]
    return {"instructions for a request": rows}


def count_all(program: Path, database: Database, scratch: Path) -> dict[str, int]:
    command = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={scratch}/counts.%p", str(program)]
    with started(Server("counted", command), database, scratch) as running:
        database.restore()
        running.send(THOUSAND_ORDERS)
        return {name: count(running, workload, scratch) for name, workload in WORKLOADS.items()}


def count(running: Running, workload: Workload, scratch: Path) -> int:
    requests = BATCHES if workload.path == "/batch" else REQUESTS
    with closing(http.client.HTTPConnection(HOST, running.port, timeout=60)) as connection:
        send_all(connection, workload, range(requests // 10))
        take_count(running, scratch)
        send_all(connection, workload, range(requests, 2 * requests))
        return take_count(running, scratch) // requests


def send_all(connection: http.client.HTTPConnection, workload: Workload, numbers: range) -> None:
    headers = {"Accept": "application/json", "Content-Type": "application/json"}
    for number in numbers:
        path = workload.path.replace("@", str(workload.low + number % (workload.high - workload.low + 1)))
        body = workload.body.replace("@", str(1000 + number)).encode() if workload.body else None
        connection.request(workload.method, path, body, headers)
        response = connection.getresponse()
        if (text := response.read()) and response.status != workload.status:
            raise SystemExit(f"{path} got {response.status}: {text[:500]!r}")


def take_count(running: Running, scratch: Path) -> int:
    """The instructions since the last call."""
    subprocess.run(["vgdb", f"--pid={running.pid}", "dump"], check=True, capture_output=True)
    newest = max(scratch.glob(f"counts.{running.pid}.*"), key=lambda dump: int(dump.suffix[1:]))
    return int(re.findall(r"^totals: (\d+)", newest.read_text(errors="replace"), re.MULTILINE)[0])


def build_times(settings: Settings) -> Tables:
    """With the dependencies built. The two take turns."""
    if settings.release is None:
        say("skipped: it needs --release PATH, a checkout of that release")
        return {}
    now = our_crate(settings)
    crates = {
        "release": replace(our_crate(settings, settings.release, "release"), shared_target=now.target),
        "now": now,
    }
    times: dict[tuple[str, str], list[float]] = {}
    for crate in crates.values():
        crate.cargo("build", "--bin", crate.first_binary)
    for number in range(BUILDS):
        for name, crate in crates.items():
            first = crate.directory / crate.first_entity
            first.write_text(first.read_text().replace("done: bool,", f"done: bool,\n    added{number}: bool,", 1))
            times.setdefault(("first program, after an edit", name), []).append(timed_build(crate, crate.first_binary))
    for _ in range(BUILDS):
        for name, crate in crates.items():
            source = crate.write_model(50)
            source.touch()
            crate.forget_earlier_builds()
            times.setdefault(("50 resources", name), []).append(timed_build(crate, source.stem))
    rows: list[Row] = []
    for what in dict.fromkeys(what for what, _ in times):
        before_s, now_s = (statistics.median(times[what, name]) for name in crates)
        rows.append({"build": what, "release_s": before_s, "now_s": now_s, "ratio": now_s / before_s})
    return {"build times": rows}
