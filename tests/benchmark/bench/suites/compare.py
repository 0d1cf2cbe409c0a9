"""The four workloads on several servers in turn, with each server's memory and time to its first answer."""

import statistics
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import cycle, islice

from ..load import Sample, measure, summarise
from ..postgres import Database, throwaway_postgres
from ..processes import memory_mb
from ..profiles import write_profile
from ..report import Row, Tables, say
from ..servers import Running, database_for, server_named, started
from ..settings import Settings
from ..workloads import SPRING_ROUTES

RESTARTS = 5


def against_rust(settings: Settings) -> Tables:
    others = [name for name in settings.binaries if name not in ("floor", "bookshop", "crudcrate", "spring")]
    return compare(["floor", "bookshop", "crudcrate", *others], settings)


def against_spring(settings: Settings) -> Tables:
    """A run of its own, because the JVM goes on compiling during the others' turns."""
    return compare(["spring", "bookshop"], settings)


def compare(names: Sequence[str], settings: Settings) -> Tables:
    """Ratios are to the first server."""
    servers = [server_named(name, settings) for name in names]
    with throwaway_postgres(settings.scratch) as cluster, ExitStack() as stack:
        everyone = [stack.enter_context(started(one, database_for(one, cluster), settings.scratch)) for one in servers]
        for running in everyone:
            warm_up(running, settings)
        rows: list[Row] = []
        for workload in SPRING_ROUTES:
            samples = take_turns(everyone, workload, settings)
            for running, own in zip(everyone, samples, strict=True):
                rows.append(
                    {"workload": workload, "server": running.server.name, **ratio(own, samples[0]), **summarise(own)}
                )
                write_profile(running, workload, running.server.routes[workload], settings)
        return {"throughput": rows, "footprint": [footprint(running, settings) for running in everyone]}


def ratio(own: Sequence[Sample], other: Sequence[Sample]) -> Row:
    """Taken round by round, so that a drift in the machine's speed cancels. Half of the rounds lie in the range."""
    ratios = sorted(mine.rps / theirs.rps for mine, theirs in zip(own, other, strict=True))
    quarter = len(ratios) // 4
    return {"ratio": statistics.median(ratios), "ratio_from": ratios[quarter], "ratio_to": ratios[-1 - quarter]}


def measure_afresh(running: Running, workload: str, seconds: int) -> Sample:
    assert isinstance(running.database, Database)
    running.database.restore()
    sample = measure(running, running.server.routes[workload], seconds)
    say(f"{workload} on {running.server.name}: {sample.rps:.0f}/s")
    return sample


def warm_up(running: Running, settings: Settings) -> None:
    """A second of each workload; for a JIT, turns of three seconds until its time is up."""
    turn, total = (3, settings.jit_seconds) if running.server.has_jit else (1, len(SPRING_ROUTES))
    for workload in islice(cycle(SPRING_ROUTES), -(-total // turn)):
        measure_afresh(running, workload, turn)


def take_turns(everyone: Sequence[Running], workload: str, settings: Settings) -> list[list[Sample]]:
    """Each server's samples. A different one goes first in each round."""
    samples: list[list[Sample]] = [[] for _ in everyone]
    for number in range(settings.rounds):
        for turn in range(len(everyone)):
            place = (number + turn) % len(everyone)
            samples[place].append(measure_afresh(everyone[place], workload, settings.seconds))
    return samples


def footprint(running: Running, settings: Settings) -> Row:
    """The first answer is timed with the tables already there, except Spring's: it makes them at every start."""
    assert isinstance(running.database, Database)
    running.database.restore()
    starts = []
    for _ in range(0 if running.server.has_jit else RESTARTS):
        with started(running.server, running.database, settings.scratch) as again:
            starts.append(again.start_ms)
    return {
        "server": running.server.name,
        "first_answer_ms": statistics.median(starts or [running.start_ms]),
        "peak_mb": memory_mb(running.pid, "VmHWM"),
        "anonymous_mb": memory_mb(running.pid, "RssAnon"),
    }
