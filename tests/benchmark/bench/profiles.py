"""Where a server's CPU time goes, from perf."""

import subprocess

from .load import run_wrk
from .servers import Running
from .settings import Settings
from .workloads import Workload


def write_profile(running: Running, name: str, workload: Workload, settings: Settings) -> None:
    """Samples a run of its own, so that perf slows no measurement. Does nothing without --profile."""
    if not settings.profile:
        return
    data = str(settings.scratch / "perf.data")
    record = ["perf", "record", "-q", "-N", "-F", "2999", "-o", data, "-p", str(running.pid)]
    with subprocess.Popen([*record, "--", "sleep", str(settings.seconds)]):
        run_wrk(running.port, [workload], settings.seconds)
    report = ["perf", "report", "-q", "--stdio", "-i", data, "--percent-limit", "0.1", "--sort"]
    text = "".join(subprocess.check_output([*report, keys], text=True) for keys in ("dso", "dso,symbol"))
    (settings.output / f"profile-{running.server.name}-{name}.txt").write_text(text)
