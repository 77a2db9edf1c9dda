#!/usr/bin/env python3
"""Times `annex validate` beside IfcOpenShell's `validate` with EXPRESS rules, on one IFC file.

Annex is timed as a whole process, which compiles the schema's rules each time. IfcOpenShell is
timed around the one call, with the file open. Each figure is a median.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import Annex

PEER = """
import sys, time
import ifcopenshell, ifcopenshell.validate
model, logger = ifcopenshell.open(sys.argv[1]), ifcopenshell.validate.json_logger()
start = time.perf_counter()
ifcopenshell.validate.validate(model, logger, express_rules=True)
print(time.perf_counter() - start)
"""
HAS_FINDINGS = 3


def validate_seconds(annex: Annex) -> float:
    start = time.perf_counter()
    try:
        annex.run("validate", "m")
    except subprocess.CalledProcessError as error:
        if error.returncode != HAS_FINDINGS:
            raise
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of annex")
    parser.add_argument("file", type=Path, help="an IFC file")
    parser.add_argument("schema", type=Path, help="the official .exp file of its schema")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()

    ours, theirs = [], []
    with tempfile.TemporaryDirectory(dir=arguments.binary.parent) as scratch:
        annex = Annex(arguments.binary, Path(scratch) / "store")
        annex.run("schema", "define", arguments.schema)
        annex.run("import", arguments.file, "--model", "m")
        for _ in range(arguments.rounds):
            ours.append(validate_seconds(annex))
            peer = subprocess.check_output([sys.executable, "-c", PEER, arguments.file])
            theirs.append(float(peer.split()[-1]))
    mine, other = statistics.median(ours), statistics.median(theirs)
    beside = f"IfcOpenShell's `validate`, {1000 * other:,.0f} ms"
    print(f"| Validation | {1000 * mine:,.1f} ms | {beside} | {other / mine:.1f} times as fast |")


if __name__ == "__main__":
    main()
