"""Checks against an IDS, beside ifctester. Both are timed as whole processes.

The specifications are made of what the model has: each applies to one class, and asks for a name and
for a property that some of its elements have.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from itertools import cycle, islice
from pathlib import Path

from files import short_seconds
from ifctester import facet, ids  # type: ignore[import-untyped]
from running import Annex
from setting import Setting
from table import at_least, at_most, heading, medians, row


def write_ids(annex: Annex, count: int, path: Path) -> None:
    """Asks for the commonest pairs of a class and a property."""
    listed = annex.run("--json", "list", "m", "IfcElement", "--effective").splitlines()
    pairs = Counter(
        (element["entity"], *name.split("."))
        for element in map(json.loads, listed)
        for name in element["effective"]
        if name.count(".") == 1
    )
    document = ids.Ids(title="Benchmark")
    for (entity, set_name, name), _ in islice(cycle(pairs.most_common()), count):
        specification = ids.Specification(f"{entity} has {set_name}.{name}")
        specification.applicability.append(facet.Entity(entity.upper()))
        named = facet.Attribute("Name", facet.Restriction({"pattern": "[A-Za-z].*"}))
        specification.requirements += [named, facet.Property(set_name, name)]
        document.specifications.append(specification)
    document.to_xml(path)


def peer_seconds(specifications: Path, file: Path) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "ifctester", str(specifications), str(file)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def run(setting: Setting) -> None:
    few, many = setting.size(50, 3), setting.size(800, 5)
    with setting.folder() as folder:
        few_file, many_file = folder / "few.ids", folder / "many.ids"
        with setting.store() as annex:
            annex.run("import", setting.file, "--model", "m")
            write_ids(annex, few, few_file)
            write_ids(annex, many, many_file)

        def one_round() -> dict[str, float]:
            with setting.store() as annex:
                return {
                    "import": annex.seconds("import", setting.file, "--model", "m"),
                    "check": short_seconds(annex, "validate", "m", "--ids", str(few_file)),
                    "peer": peer_seconds(few_file, setting.file),
                }

        it = medians([one_round() for _ in range(min(setting.rounds, 3))])
        with setting.store() as annex:
            annex.run("import", setting.large_file, "--model", "m")
            seconds = annex.seconds("validate", "m", "--ids", many_file)
            memory = annex.peak_bytes("validate", "m", "--ids", many_file)
    heading("Checks against an IDS")
    row(f"{few} specifications", it["check"], "ifctester", it["peer"], at_least(20))
    row(
        "The same, with the import",
        it["import"] + it["check"],
        "ifctester",
        it["peer"],
        at_least(1),
    )
    row(f"Large model: {many} specifications", seconds, "ten seconds", 10, at_most(1))
    size = setting.large_file.stat().st_size
    row("Its peak memory", memory, "the file", size, at_most(1), "B")
