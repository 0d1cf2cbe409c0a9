"""Starting and stopping processes, and reading their CPU time and memory from /proc."""

import os
import resource
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal

from .settings import HOST

START_TIMEOUT_S = 120
# It ends by itself if this process is killed.
FILLER = f"import os\nwhile os.getppid() == {os.getpid()}: os.sched_yield()"
fillers: list[int] = []


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def spawned(command: Sequence[str], log: Path, stop_signal: int, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.send_signal(stop_signal)
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def cores_kept_awake() -> Iterator[None]:
    """Fills each core's idle moments. A virtual core that halts must wait for its host, which can halve throughput."""
    with ExitStack() as stack:
        stack.callback(fillers.clear)
        for core in os.sched_getaffinity(0):
            command = [sys.executable, "-c", FILLER]
            filler = stack.enter_context(spawned(command, Path(os.devnull), signal.SIGKILL, start_new_session=True))
            os.sched_setaffinity(filler.pid, {core})
            os.setpriority(os.PRIO_PROCESS, filler.pid, 19)
            os.sched_setscheduler(filler.pid, os.SCHED_IDLE, os.sched_param(0))
            # Linux may share the CPU out by session first, and PostgreSQL has one for each connection.
            if (session := Path(f"/proc/{filler.pid}/autogroup")).exists():
                time.sleep(0.1)  # It takes one such change in that time.
                session.write_text("19")
            fillers.append(filler.pid)
        yield


def keep_waiting(process: subprocess.Popen[bytes], since: float, log: Path) -> None:
    """Pause briefly, or give up with the log if the process has died or is too slow."""
    if process.poll() is not None or time.monotonic() - since > START_TIMEOUT_S:
        raise SystemExit(f"{log.stem} did not start:\n{log.read_text(errors='replace')[-4000:]}")
    time.sleep(0.002)


def stat_fields(pid: int | str) -> list[str]:
    """The fields of /proc/PID/stat that follow the command's name, or none if the process has gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return []


def cpu_seconds(pid: int) -> float:
    """User and system time of a process and of its children, living or reaped."""
    everyone = [stat_fields(entry) for entry in os.listdir("/proc") if entry.isdigit()]
    family = [stat_fields(pid), *(fields for fields in everyone if fields[1:2] == [str(pid)])]
    return sum(int(ticks) for fields in family for ticks in fields[11:15]) / os.sysconf("SC_CLK_TCK")


def reaped_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def machine_cpu_seconds() -> float:
    """All time that was not idle or filled, including what the hypervisor took."""
    user, nice, system, _idle, _iowait, *rest = map(int, Path("/proc/stat").read_text().split()[1:9])
    return (user + nice + system + sum(rest)) / os.sysconf("SC_CLK_TCK") - sum(map(cpu_seconds, fillers))


def memory_mb(pid: int, kind: Literal["VmRSS", "VmHWM", "RssAnon"]) -> float:
    """Resident memory: now, at its peak, or now without the mapped files."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{kind}:")[2].split()[0]) / 1024
