"""Running and timing the `annex` command, for the benchmarks."""

import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Annex:
    binary: Path
    store: Path

    def run(self, *arguments: str | Path) -> str:
        command = [self.binary, "--data", self.store, *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def seconds(self, *arguments: str | Path) -> float:
        """The time of a whole process, whose output is discarded."""
        command = [self.binary, "--data", self.store, *arguments]
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        return time.perf_counter() - start

    def peak_bytes(self, *arguments: str | Path) -> int:
        """The most memory that a process has resident, on Linux."""
        command = [self.binary, "--data", self.store, *arguments]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        if status != 0:
            raise subprocess.CalledProcessError(status, command)
        return usage.ru_maxrss * 1024

    def log_bytes(self) -> int:
        return (self.store / "log.redb").stat().st_size

    def store_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.store.rglob("*") if path.is_file())


def row(work: str, seconds: float, beside: str, other_seconds: float) -> None:
    """Prints a time as a multiple of another."""
    other = f"{beside}, {1000 * other_seconds:,.1f} ms"
    print(f"| {work} | {1000 * seconds:,.1f} ms | {other} | {seconds / other_seconds:.2f} |")
