"""Measures RestResource at run time and in the build. Linux only; README.md says what it needs."""

import argparse
import json
import os
import resource
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from .chart import write_chart
from .processes import cores_kept_awake
from .report import Tables, format_table
from .settings import REPOSITORY, Settings
from .suites import bookshop, budget, builds, compare, growth, soak

SUITES: dict[str, Callable[[Settings], Tables]] = {
    "compare": compare.against_rust,
    "spring": compare.against_spring,
    "heavier": bookshop.heavier_requests,
    "sqlite": bookshop.on_sqlite,
    "growth": growth.growth,
    "soak": soak.soak,
    "first-build": builds.first_program,
    "models": builds.models,
    "code-size": builds.code_size,
    "routing": builds.routing,
    "instructions": budget.instructions,
    "build-budget": budget.build_times,
}
BUILD_SUITES = ("first-build", "models", "code-size", "instructions", "build-budget")


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def named_file(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"{text}: expected NAME=PATH, with the path of a file")
    return name, Path(path).resolve()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="run", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)}; all by default")
    parser.add_argument("--rounds", type=positive, default=15, help="default %(default)s")
    parser.add_argument("--seconds", type=positive, default=2, help="of each measurement; default %(default)s")
    parser.add_argument("--jit-seconds", type=positive, default=300, help="Spring's warm-up; default %(default)s")
    parser.add_argument("--soak-seconds", type=positive, default=300, help="default %(default)s")
    parser.add_argument("--profile", action="store_true", help="also write each workload's profile and flame graph")
    parser.add_argument(
        "--binary",
        type=named_file,
        action="append",
        default=[],
        metavar="NAME=PATH",
        help="a built bookshop, floor, crudcrate or spring; under any other name, one more bookshop to compare",
    )
    parser.add_argument("--release", type=Path, metavar="PATH", help="a checkout of a release, for build-budget")
    options = parser.parse_args()
    if unknown := [name for name in options.suites if name not in SUITES]:
        parser.error(f"no suite is called {unknown[0]}; use {', '.join(SUITES)}")
    return options


def prepare_process() -> None:
    """Unwind on any signal to stop, so that all that was started ends, and allow the largest number of connections."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: sys.exit(128 + received))
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def main() -> None:
    options = parse_arguments()
    prepare_process()
    for name in options.suites or SUITES:
        with tempfile.TemporaryDirectory(prefix="bench-") as scratch:
            settings = Settings(
                rounds=options.rounds,
                seconds=options.seconds,
                jit_seconds=options.jit_seconds,
                soak_seconds=options.soak_seconds,
                profile=options.profile,
                binaries=dict(options.binary),
                release=options.release and options.release.resolve(),
                target=Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")).resolve(),
                scratch=Path(scratch),
            )
            settings.output.mkdir(parents=True, exist_ok=True)
            with nullcontext() if name in BUILD_SUITES else cores_kept_awake():
                tables = SUITES[name](settings)
        (settings.output / f"{name}.json").write_text(json.dumps(tables, indent=1) + "\n")
        write_chart(settings.output)
        for title, rows in tables.items():
            print(f"\n{name}: {title}\n{format_table(rows)}", flush=True)


if __name__ == "__main__":
    main()
