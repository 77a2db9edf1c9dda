"""That cost follows the change, and not the model or its history.

Each figure is a median of whole `annex` processes.
"""

import json
import statistics
from pathlib import Path

import samples
from setting import Setting
from table import at_most, heading, medians, row

HOUSE = Path(__file__).parent.parent / "tests/fixtures/house.ifc"
CHANGED_ELEMENTS = 10


def check_ins(setting: Setting) -> None:
    count, firsts, times = setting.size(20, 2), [], []
    with setting.store() as annex:
        annex.run("import", setting.file, "--model", "m")
        export, global_ids = annex.run("export", "m"), annex.global_ids("m", CHANGED_ELEMENTS)
        before, revision = annex.log_bytes(), annex.store.with_name("next.ifc")
        for turn in range(count):
            revision.write_text(samples.next_export(export, global_ids, turn))
            with setting.store() as empty:
                firsts.append(empty.seconds("import", revision))
            times.append(annex.seconds("import", revision, "--model", "m"))
        growth = (annex.log_bytes() - before) / count
    first, later = statistics.median(firsts), statistics.median(times)
    row("Check-in, renumbered at random", later, "a first import of that file", first, at_most(3))
    early, late = statistics.median(times[:5]), statistics.median(times[-5:])
    row(f"The last five of {count} check-ins", late, "the first five", early)
    row("The log's growth with each", growth, "the log", before, at_most(0.01), "B")


def attach_and_diff(setting: Setting, file: Path) -> tuple[dict[str, float], str]:
    with setting.store() as annex:
        instances = json.loads(annex.run("--json", "import", file, "--model", "m"))["instances"]
        schema = json.loads(annex.run("--json", "model", "show", "m"))["schema"]
        extension = annex.store.with_name("marks.eex")
        extension.write_text(
            f"EXTENSION_SCHEMA Marks FOR {schema}; ENTITY_EXTENSION Mark FOR SUBTYPES IfcRoot;"
            " Note : STRING; END_ENTITY_EXTENSION; END_EXTENSION_SCHEMA;"
        )
        annex.run("schema", "define", extension)
        for global_id in annex.global_ids("m", CHANGED_ELEMENTS):
            annex.run("set", "m", global_id, "Name=Edited")
        turns = range(3 * setting.rounds)
        diffs = [annex.seconds("diff", "m@1", "m") for _ in turns]
        pairs = [sum(annex.seconds(it, "m", "Marks") for it in ("attach", "detach")) for _ in turns]
    rounds = [{"diff": diff, "attach": pair} for diff, pair in zip(diffs, pairs, strict=True)]
    return medians(rounds), f"{instances:,} instances"


def run(setting: Setting) -> None:
    heading("Cost follows the change")
    check_ins(setting)
    (small, few), (medium, some), (large, many) = (
        attach_and_diff(setting, file) for file in (HOUSE, setting.file, setting.large_file)
    )
    row(f"Attach and detach, {many}", large["attach"], few, small["attach"])
    row(f"Diff of ten edits, {many}", large["diff"], some, medium["diff"])
