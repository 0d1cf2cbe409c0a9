"""Debug builds beside crudcrate's, and routing among many resources."""

import shutil
import statistics
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from ..crates import Crate, crudcrate_crate, our_crate
from ..load import Sample, measure, summarise
from ..postgres import throwaway_postgres
from ..processes import reaped_cpu_seconds
from ..report import Row, Tables, say
from ..servers import Server, started
from ..settings import Settings
from ..workloads import Workload

EDITS = 3
RESOURCES = (5, 50, 500)
THING = '{"title":"Thing","price":12.5,"quantity":1,"serial":1,"active":true}'


def first_program(settings: Settings) -> Tables:
    """From nothing but downloaded sources. Cargo's own report stays in each target's cargo-timings."""
    rows: list[Row] = []
    for crate in (our_crate(settings), crudcrate_crate(settings)):
        shutil.rmtree(crate.target, ignore_errors=True)
        subprocess.run(["cargo", "fetch", "--quiet"], cwd=crate.directory, check=True)
        times = build_and_edit(crate, crate.first_binary, crate.directory / crate.first_entity, "--timings")
        rows.append({"library": crate.name, **times})
    return {"first program": rows}


def models(settings: Settings) -> Tables:
    """With the dependencies built. crudcrate is spared the largest model."""
    rows: list[Row] = []
    for crate, sizes in ((our_crate(settings), RESOURCES), (crudcrate_crate(settings), RESOURCES[:-1])):
        crate.cargo("build", "--bin", crate.first_binary)
        for resources in sizes:
            source = crate.write_model(resources)
            source.touch()
            crate.forget_earlier_builds()
            times = build_and_edit(crate, source.stem, source)
            rows.append({"library": crate.name, "resources": resources, **times})
    return {"models": rows}


def code_size(settings: Settings) -> Tables:
    """What one more resource gives LLVM to compile."""
    rows: list[Row] = []
    for crate in (our_crate(settings), crudcrate_crate(settings)):
        one, five = (crate.llvm_lines(crate.write_model(resources).stem) for resources in (1, 5))
        rows.append({"library": crate.name, "one": one, "five": five, "each_more": (five - one) // 4})
    return {"lines of LLVM IR": rows}


def timed_build(crate: Crate, binary: str, *arguments: str) -> float:
    since = time.monotonic()
    crate.cargo("build", "--bin", binary, *arguments)
    seconds = time.monotonic() - since
    say(f"{binary} on {crate.name}: {seconds:.1f} s")
    return seconds


def build_and_edit(crate: Crate, binary: str, source: Path, *arguments: str) -> dict[str, float]:
    """An edit adds a field to one struct."""
    cpu_before = reaped_cpu_seconds()
    first = timed_build(crate, binary, *arguments)
    cpu = reaped_cpu_seconds() - cpu_before
    edits = []
    for number in range(EDITS):
        added = f"title: String,\n    pub added{number}: Option<String>,"
        source.write_text(source.read_text().replace("title: String,", added, 1))
        edits.append(timed_build(crate, binary))
    return {"build_s": first, "build_cpu_s": cpu, "after_edit_s": statistics.median(edits)}


def routing(settings: Settings) -> Tables:
    """Reads a row of the resource that was registered last, on debug builds."""
    crate = our_crate(settings)
    with throwaway_postgres(settings.scratch) as cluster, ExitStack() as stack:
        everyone = {}
        for resources in RESOURCES:
            binary, path = crate.write_model(resources).stem, f"/things{resources - 1}"
            crate.cargo("build", "--bin", binary)
            routes = {"page": Workload("GET", path), "item": Workload("GET", f"{path}/1")}
            server = Server(binary, [str(crate.target / "debug" / binary)], routes)
            everyone[resources] = stack.enter_context(started(server, cluster.sibling(), settings.scratch))
            everyone[resources].send(Workload("POST", path, THING, 201))
        samples: dict[int, list[Sample]] = {resources: [] for resources in RESOURCES}
        for _ in range(settings.rounds):
            for resources, running in everyone.items():
                samples[resources].append(measure(running, running.server.routes["item"], settings.seconds))
        rows: list[Row] = [
            {"resources": resources, **summarise(samples[resources]), "start_ms": running.start_ms}
            for resources, running in everyone.items()
        ]
    return {"routing": rows}
