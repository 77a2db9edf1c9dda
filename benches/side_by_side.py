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
from pathlib import Path

from timing import Annex

PEER = """
import json, sys, time
import ifcopenshell, ifcopenshell.util.element
times = [time.perf_counter()]
model = ifcopenshell.open(sys.argv[1])
times.append(time.perf_counter())
for element in model.by_type("IfcElement"):
    ifcopenshell.util.element.get_psets(element)
times.append(time.perf_counter())
model.write(sys.argv[2])
times.append(time.perf_counter())
print(json.dumps({name: b - a for name, a, b in zip(["open", "get_psets", "write"], times, times[1:])}))
"""


def one_round(binary: Path, file: Path, scratch: Path) -> dict[str, float]:
    annex = Annex(binary, scratch / "store")
    peer = [sys.executable, "-c", PEER, str(file), str(scratch / "peer.ifc")]
    figures: dict[str, float] = json.loads(subprocess.check_output(peer))
    (scratch / "peer.ifc").unlink()
    figures["import"] = annex.seconds("import", file, "--model", "m")
    element = json.loads(annex.run("--json", "list", "m", "IfcProduct", "--limit", "1"))
    figures["get"] = annex.seconds("get", "m", element["attributes"]["GlobalId"], "--inverse")
    figures["effective"] = annex.seconds("--json", "list", "m", "IfcElement", "--effective")
    figures["export"] = annex.seconds("export", "m", "-o", scratch / "annex.ifc")
    return figures | {"log": annex.log_bytes(), "store": annex.store_bytes()}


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
        ("Effective properties of all elements, as JSON", "effective", "get_psets"),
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
