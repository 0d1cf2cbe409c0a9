"""What every suite is given, and the constants that they share."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

BENCHMARK = Path(__file__).resolve().parent.parent
REPOSITORY = BENCHMARK.parent.parent
HOST = "127.0.0.1"
BOOKS = 10_000
AUTHORS = 100
CONNECTIONS = 16
POOL_SIZE = 10


@dataclass(frozen=True)
class Settings:
    rounds: int
    seconds: int
    jit_seconds: int
    soak_seconds: int
    profile: bool
    binaries: Mapping[str, Path]
    """Servers that are built already, by name."""
    release: Path | None
    """A checkout of an earlier release."""
    target: Path
    """Cargo's target directory."""
    scratch: Path
    """Removed when the run ends."""

    @property
    def output(self) -> Path:
        """Where figures, profiles and generated crates stay after the run."""
        return self.target / "benchmark"
