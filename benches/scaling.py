#!/usr/bin/env python3
"""Shows that cost follows the change and not the model or its history, as ratios.

Give it an IFC file, and a much larger one of the same schema. Each figure is a median of whole
`annex` processes.
"""

import argparse
import json
import random
import re
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from timing import Annex, row

REFERENCE = re.compile(r"'(?:[^']|'')*'|#(\d+)")
CHANGED_ELEMENTS = 10


def median(rounds: int, measure: Callable[[int], float]) -> float:
    return statistics.median(measure(turn) for turn in range(rounds))


def next_export(export: str, global_ids: list[str], turn: int) -> str:
    """An export with some elements renamed, and every instance under another number."""
    for global_id in global_ids:
        name = re.compile(rf"('{re.escape(global_id)}',[^,]*,)(?:'(?:[^']|'')*'|\$)")
        export = name.sub(rf"\1'Renamed {turn}'", export, count=1)
    highest = max(int(number) for number in re.findall(r"(?m)^#(\d+)=", export))
    numbers = list(range(1, highest + 2))
    random.Random(turn).shuffle(numbers)
    return REFERENCE.sub(lambda it: f"#{numbers[int(it[1])]}" if it[1] else it[0], export)


def elements(annex: Annex, model: str) -> list[str]:
    listed = annex.run("--json", "list", model, "IfcProduct", "--limit", str(CHANGED_ELEMENTS))
    return [json.loads(line)["attributes"]["GlobalId"] for line in listed.splitlines()]


def check_ins(annex: Annex, file: Path, count: int) -> None:
    fresh = Annex(annex.binary, annex.store.with_name("check-ins"))
    fresh.run("import", file, "--model", "m")
    export, global_ids = fresh.run("export", "m"), elements(fresh, "m")
    firsts = []
    before, times = fresh.log_bytes(), []
    for turn in range(count):
        revision = annex.store.with_name("next.ifc")
        revision.write_text(next_export(export, global_ids, turn))
        firsts.append(annex.seconds("import", revision, "--model", f"first-{turn}"))
        times.append(fresh.seconds("import", revision, "--model", "m"))
    first, later = statistics.median(firsts), statistics.median(times)
    row("Check-in, renumbered at random", later, "a first import of the same file", first)
    row(f"Check-in number {count}", times[-1], "the second", times[1])
    growth = (fresh.log_bytes() - before) / count / before
    print(f"| The log's growth with each check-in | | | {100 * growth:.2f}% |")


def attach_and_diff(annex: Annex, file: Path, rounds: int) -> tuple[float, float, int]:
    model = file.stem
    instances = json.loads(annex.run("--json", "import", file, "--model", model))["instances"]
    schema = json.loads(annex.run("--json", "model", "show", model))["schema"]
    extension = annex.store.with_name("marks.eex")
    extension.write_text(
        f"EXTENSION_SCHEMA Marks_{schema} FOR {schema}; ENTITY_EXTENSION Mark FOR SUBTYPES IfcRoot;"
        " Note : STRING; END_ENTITY_EXTENSION; END_EXTENSION_SCHEMA;"
    )
    annex.run("schema", "define", extension)
    for global_id in elements(annex, model):
        annex.run("set", model, global_id, "Name=Edited")
    diff = median(rounds, lambda _: annex.seconds("diff", f"{model}@1", model))

    def attach_and_detach(_: int) -> float:
        return sum(annex.seconds(verb, model, f"Marks_{schema}") for verb in ("attach", "detach"))

    return median(rounds, attach_and_detach), diff, instances


def past_versions(annex: Annex, file: Path, rounds: int, commits: int) -> None:
    annex.run("import", file, "--model", "m")
    global_ids, times, made = elements(annex, "m"), [], 0
    for length in (commits // 10, commits):
        for turn in range(made, length):
            annex.run("set", "m", global_ids[turn % len(global_ids)], f"Name=Turn {turn}")
        made, versions = length, random.Random(0).choices(range(1, length + 2), k=rounds)
        reads = [annex.seconds("get", f"m@{version}", global_ids[0]) for version in versions]
        times.append(statistics.median(reads))
    row(f"A random version of {commits:,}", times[1], f"one of {commits // 10:,}", times[0])


def import_memory(annex: Annex, file: Path) -> None:
    peak, size = annex.peak_bytes("import", file, "--model", "m"), file.stat().st_size
    beside = f"the file, {size / 1e6:,.0f} MB"
    print(f"| Peak memory of an import | {peak / 1e6:,.0f} MB | {beside} | {peak / size:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of annex")
    parser.add_argument("file", type=Path)
    parser.add_argument("large_file", type=Path)
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--check-ins", type=int, default=20)
    parser.add_argument("--commits", type=int, default=3000)
    arguments = parser.parse_args()
    house = Path(__file__).parent.parent / "examples/house/house.ifc"

    print("| Work | Annex | Beside | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=arguments.binary.parent) as scratch:
        # First, because a child's peak memory starts from that of this process.
        import_memory(Annex(arguments.binary, Path(scratch, "memory")), arguments.large_file)
        history = Annex(arguments.binary, Path(scratch, "history"))
        past_versions(history, arguments.file, arguments.rounds, arguments.commits)
        check_ins(Annex(arguments.binary, Path(scratch, "a")), arguments.file, arguments.check_ins)
        small, medium, large = (
            attach_and_diff(Annex(arguments.binary, Path(scratch, name)), file, arguments.rounds)
            for name, file in [("b", house), ("c", arguments.file), ("d", arguments.large_file)]
        )
    row(f"Attach and detach, {large[2]:,} instances", large[0], f"{small[2]:,} instances", small[0])
    row(
        f"Diff of ten edits, {large[2]:,} instances",
        large[1],
        f"{medium[2]:,} instances",
        medium[1],
    )


if __name__ == "__main__":
    main()
