#!/usr/bin/env python3
"""Times Annex beside IfcOpenShell on one IFC file, in one run, and prints the ratios.

Annex is timed as whole processes, each on a fresh store. IfcOpenShell is timed around the one
call, in a fresh interpreter that has already loaded the package. Each figure is a median.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PEER = """
import json, sys, time
import ifcopenshell
start = time.perf_counter()
model = ifcopenshell.open(sys.argv[1])
opened = time.perf_counter()
model.write(sys.argv[2])
print(json.dumps({"open": opened - start, "write": time.perf_counter() - opened}))
"""


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def seconds(*command: str | Path) -> float:
    start = time.perf_counter()
    run(*command)
    return time.perf_counter() - start


def size_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def one_round(binary: Path, file: Path, scratch: Path) -> dict[str, float]:
    store = scratch / "store"
    annex: list[str | Path] = [binary, "--data", store]
    figures: dict[str, float] = json.loads(
        run(sys.executable, "-c", PEER, file, scratch / "peer.ifc")
    )
    (scratch / "peer.ifc").unlink()
    figures["import"] = seconds(*annex, "import", file, "--model", "m")
    element = json.loads(run(*annex, "--json", "list", "m", "IfcProduct", "--limit", "1"))
    figures["get"] = seconds(*annex, "get", "m", element["attributes"]["GlobalId"], "--inverse")
    figures["export"] = seconds(*annex, "export", "m", "-o", scratch / "annex.ifc")
    figures["log"] = (store / "log.redb").stat().st_size
    figures["store"] = size_bytes(store)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of annex")
    parser.add_argument("file", type=Path, help="an IFC file")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()

    rounds = []
    for _ in range(arguments.rounds):
        with tempfile.TemporaryDirectory(dir=arguments.binary.parent) as scratch:
            rounds.append(one_round(arguments.binary, arguments.file, Path(scratch)))
    median = {name: statistics.median(each[name] for each in rounds) for name in rounds[0]}

    print("| Work | Annex | Beside | Ratio |\n|---|---|---|---|")
    for work, ours, theirs in [
        ("Import, durable and indexed", "import", "open"),
        ("Export", "export", "write"),
        ("Cold `get --inverse` by GlobalId", "get", "open"),
    ]:
        beside = f"IfcOpenShell's `{theirs}`, {1000 * median[theirs]:,.0f} ms"
        ratio = median[theirs] / median[ours]
        print(f"| {work} | {1000 * median[ours]:,.1f} ms | {beside} | {ratio:.1f} times as fast |")
    file_bytes = arguments.file.stat().st_size
    for work, ours in [("Log on disk", "log"), ("Whole store on disk", "store")]:
        beside = f"the file, {file_bytes / 1e6:.1f} MB"
        print(
            f"| {work} | {median[ours] / 1e6:.1f} MB | {beside} | {median[ours] / file_bytes:.2f} |"
        )


if __name__ == "__main__":
    main()
