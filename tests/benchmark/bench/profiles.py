"""Where a server's CPU time goes: a report from perf, and a flame graph from inferno."""

import subprocess

from .load import run_wrk
from .servers import Running
from .settings import Settings
from .workloads import Workload


def write_profile(running: Running, name: str, workload: Workload, settings: Settings) -> None:
    """Samples a run of its own, so that perf slows no measurement. Does nothing without --profile."""
    if not settings.profile or running.server.has_jit:
        return
    data, stem = str(settings.scratch / "samples"), settings.output / f"profile-{running.server.name}-{name}"
    record = ["perf", "record", "-q", "-N", "-F", "999", "--call-graph", "dwarf,32768", "-o", data]
    with subprocess.Popen([*record, "-p", str(running.pid), "--", "sleep", str(settings.seconds)]):
        run_wrk(running.port, [workload], settings.seconds)

    report = ["perf", "report", "-q", "--stdio", "-i", data, "--no-children", "-g", "none", "--no-inline"]
    tables = (subprocess.check_output([*report, "--sort", keys], text=True) for keys in ("dso", "dso,symbol"))
    stem.with_suffix(".txt").write_text("".join(tables))

    stacks = subprocess.check_output(["perf", "script", "-i", data, "--no-inline"])
    folded = subprocess.check_output(["inferno-collapse-perf", "--quiet"], input=stacks)
    graph = subprocess.check_output(["inferno-flamegraph", "--title", stem.name], input=folded)
    stem.with_suffix(".svg").write_bytes(graph)
