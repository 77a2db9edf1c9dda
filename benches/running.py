"""Running and timing the `annex` command and the servers under test."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HAS_FINDINGS = 3

# A child's peak memory starts from its parent's, so a fresh interpreter is the parent.
PEAK_MEMORY = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
assert status in (0, 3), status
print(1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

Word = str | Path
Report = dict[str, Any]


@dataclass
class Use:
    """What a process took."""

    seconds: float
    # Memory that no file stands behind, so that the system cannot take it back.
    peak_bytes: int


def anonymous_bytes(process: int) -> int:
    found = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return 1024 * int(found[1]) if found else 0


@dataclass
class Annex:
    binary: Path
    store: Path

    def command(self, *arguments: Word) -> list[Word]:
        return [self.binary, "--data", self.store, *arguments]

    def run(self, *arguments: Word) -> str:
        command = self.command(*arguments)
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def seconds(self, *arguments: Word) -> float:
        """The time of a whole process, whose output is discarded."""
        command, start = self.command(*arguments), time.perf_counter()
        status = subprocess.call(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        if status not in (0, HAS_FINDINGS):
            raise subprocess.CalledProcessError(status, command)
        return time.perf_counter() - start

    def peak_bytes(self, *arguments: Word) -> int:
        """The most memory that a process has resident, on Linux."""
        command = [sys.executable, "-c", PEAK_MEMORY, *self.command(*arguments)]
        return int(subprocess.check_output(command))

    def use(self, *arguments: Word) -> Use:
        """The time and the anonymous memory of a process, which is sampled every 5 ms, on Linux."""
        command, start, peak = self.command(*arguments), time.perf_counter(), 0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as it:
            while it.poll() is None:
                peak = max(peak, anonymous_bytes(it.pid))
                time.sleep(0.005)
        if it.returncode not in (0, HAS_FINDINGS):
            raise subprocess.CalledProcessError(it.returncode, command)
        return Use(time.perf_counter() - start, peak)

    def global_ids(self, model: str, count: int) -> list[str]:
        listed = self.run("--json", "list", model, "IfcProduct", "--limit", str(count))
        return [json.loads(line)["attributes"]["GlobalId"] for line in listed.splitlines()]

    def log_bytes(self) -> int:
        return (self.store / "log.redb").stat().st_size

    def snapshot_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.store.rglob("*.layer"))

    @contextmanager
    def serving(self, stop: signal.Signals = signal.SIGTERM) -> Iterator["Server"]:
        command, start = self.command("serve", "--json", "--listen", "127.0.0.1:0"), time.time()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            try:
                url = json.loads(server.stdout.readline() if server.stdout else "")["url"]
                yield Server(self.binary, url, time.time() - start)
            finally:
                server.send_signal(stop)


@dataclass
class Server:
    """A running `annex serve`."""

    binary: Path
    url: str
    start_seconds: float

    def start(self, *arguments: Word) -> "subprocess.Popen[bytes]":
        command = [self.binary, "--server", self.url, "--json", *arguments]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)

    def run(self, *arguments: Word) -> str:
        command = [self.binary, "--server", self.url, "--json", *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def start_bench(
        self, clients: int, writes: int, seconds: float, *more: str
    ) -> "subprocess.Popen[bytes]":
        mix = [f"--clients={clients}", f"--writes={writes}", f"--duration={seconds}"]
        return self.start("bench", *mix, *more)

    def bench(self, clients: int, writes: int, seconds: float, *more: str) -> Report:
        return result(self.start_bench(clients, writes, seconds, *more))


def result(process: "subprocess.Popen[bytes]") -> Report:
    """Waits for a process, and reads the JSON that it prints."""
    printed, _ = process.communicate()
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    report: Report = json.loads(printed)
    return report


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def listening(command: list[Word], port: int) -> Iterator[str]:
    """Runs a peer's server, and gives its address once it takes connections."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            while True:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                if server.poll() is not None:
                    raise subprocess.CalledProcessError(server.returncode, command)
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()
