"""Load from wrk, and who spent the CPU on it."""

import json
import os
import statistics
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from .postgres import Database
from .processes import cpu_seconds, machine_cpu_seconds, reaped_cpu_seconds
from .servers import Running
from .settings import CONNECTIONS, HOST
from .workloads import Workload


@dataclass(frozen=True)
class Sample:
    """One run of wrk. The "us" figures are CPU microseconds per request."""

    rps: float
    p99_ms: float
    server_us: float
    postgres_us: float
    wrk_us: float
    other_cpu_percent: float
    """The share of the machine that went to anything else. Over a few percent, the run was disturbed."""
    response_bytes: float
    errors: int


def lua_table(workload: Workload) -> str:
    members = (f"{name} = {json.dumps(value)}" for name, value in asdict(workload).items() if value is not None)
    return "{" + ", ".join(members) + "}"


def run_wrk(
    port: int, workloads: Sequence[Workload], seconds: int, connections: int = CONNECTIONS, pause_ms: int = 0
) -> dict[str, int]:
    """Each request is one of the workloads, at random."""
    with tempfile.NamedTemporaryFile("w", prefix="bench-", suffix=".lua") as script:
        script.write(f"workloads = {{{', '.join(map(lua_table, workloads))}}}\npause_ms = {pause_ms}\n")
        script.write(Path(__file__).with_suffix(".lua").read_text())
        script.flush()
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=10s", "-s", script.name]
        output = subprocess.check_output([*command, f"http://{HOST}:{port}"], text=True, timeout=seconds + 30)
    totals: dict[str, int] = json.loads(output.splitlines()[-1])
    return totals


def cpu_clocks(running: Running) -> tuple[float, float, float, float]:
    postgres = cpu_seconds(running.database.pid) if isinstance(running.database, Database) else 0
    return cpu_seconds(running.pid), postgres, reaped_cpu_seconds(), machine_cpu_seconds()


def measure(running: Running, workload: Workload, seconds: int, connections: int = CONNECTIONS) -> Sample:
    running.send(workload)
    before = cpu_clocks(running)
    totals = run_wrk(running.port, [workload], seconds, connections)
    server, postgres, wrk, machine = (
        (end - start) * 1e6 for start, end in zip(before, cpu_clocks(running), strict=True)
    )
    if (requests := totals["requests"]) == 0:
        raise SystemExit(f"{running.server.name} answered no request to {workload.path}")
    return Sample(
        rps=requests * 1e6 / totals["us"],
        p99_ms=totals["p99_us"] / 1000,
        server_us=server / requests,
        postgres_us=postgres / requests,
        wrk_us=wrk / requests,
        other_cpu_percent=100 * max(0, machine - server - postgres - wrk) / totals["us"] / (os.cpu_count() or 1),
        response_bytes=totals["bytes"] / requests,
        errors=totals["errors"],
    )


def summarise(samples: Sequence[Sample]) -> dict[str, float]:
    """Medians over the rounds, except that errors are totals and the disturbance is the worst."""
    rounds = [asdict(sample) for sample in samples]
    return {name: statistics.median(one[name] for one in rounds) for name in rounds[0]} | {
        "other_cpu_percent": max(sample.other_cpu_percent for sample in samples),
        "errors": sum(sample.errors for sample in samples),
        "rps_min": min(sample.rps for sample in samples),
        "rps_max": max(sample.rps for sample in samples),
    }
