"""Work on whole files, beside IfcOpenShell and ifc-lite-core.

Annex is timed as whole processes, each round on a fresh store. A peer is timed around the one
call, in a fresh process that has already loaded its code. Each figure is a median.
"""

import json
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

from running import Annex
from setting import Setting
from table import at_least, at_most, heading, medians, row

IFCOPENSHELL = """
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

IFCOPENSHELL_VALIDATE = """
import sys, time
import ifcopenshell, ifcopenshell.validate
model, logger = ifcopenshell.open(sys.argv[1]), ifcopenshell.validate.json_logger()
start = time.perf_counter()
ifcopenshell.validate.validate(model, logger, express_rules=True)
print(time.perf_counter() - start)
"""

# Commands this short are timed several times in each round.
SHORT_RUNS = 5


def short_seconds(annex: Annex, *arguments: str) -> float:
    return statistics.median(annex.seconds(*arguments) for _ in range(SHORT_RUNS))


def import_and_get(annex: Annex, file: Path) -> dict[str, float]:
    seconds = annex.seconds("import", file, "--model", "m")
    [element] = annex.global_ids("m", 1)
    return {"import": seconds, "get": short_seconds(annex, "get", "m", element, "--inverse")}


def one_round(setting: Setting) -> dict[str, float]:
    with setting.folder() as folder:
        peer = [sys.executable, "-c", IFCOPENSHELL, str(setting.file), str(folder / "peer.ifc")]
        figures: dict[str, float] = json.loads(subprocess.check_output(peer))
    if program := setting.programs.get("tokenise"):
        figures["tokenise"] = float(subprocess.check_output([program, setting.file]))
    with setting.store() as annex:
        figures |= import_and_get(annex, setting.file)
        figures |= {"log": annex.log_bytes(), "snapshots": annex.snapshot_bytes()}
        listing = ["--json", "list", "m", "IfcElement", "--effective"]
        figures["effective"] = short_seconds(annex, *listing)
        figures["export"] = annex.seconds("export", "m", "-o", annex.store.with_name("m.ifc"))
        shutil.rmtree(annex.store / "snapshots")
        figures["rebuild"] = annex.seconds("model", "show", "m")
    with setting.store() as annex:
        large = import_and_get(annex, setting.large_file)
    with setting.store() as annex:
        large["memory"] = annex.peak_bytes("import", setting.large_file)
    return figures | {f"large {name}": figure for name, figure in large.items()}


def validation(setting: Setting, file: Path, schema: Path) -> None:
    with setting.store() as annex:
        annex.run("schema", "define", schema)
        annex.run("import", file, "--model", "m")
        ours, peer = short_seconds(annex, "validate", "m"), [sys.executable, "-c"]
    theirs = float(subprocess.check_output([*peer, IFCOPENSHELL_VALIDATE, file]).split()[-1])
    row("Validation", ours, "IfcOpenShell's `validate`", theirs, at_least(30))


def run(setting: Setting) -> None:
    it = medians([one_round(setting) for _ in range(setting.rounds)])
    size, large_size = setting.file.stat().st_size, setting.large_file.stat().st_size
    heading("Files")
    work = "Import, durable and indexed"
    row(work, it["import"], "IfcOpenShell's `open`", it["open"], at_least(7))
    if "tokenise" in it:
        row(work, it["import"], "ifc-lite-core's scan and tokenise", it["tokenise"], at_least(1))
    row("Export", it["export"], "IfcOpenShell's `write`", it["write"], at_least(30))
    row("Cold `get --inverse`", it["get"], "IfcOpenShell's `open`", it["open"], at_least(50))
    work = "Effective properties of all elements, as JSON"
    row(work, it["effective"], "IfcOpenShell's `get_psets`", it["get_psets"], at_least(10))
    if setting.validated:
        validation(setting, *setting.validated)
    row("Log on disk", it["log"], "the file", size, at_most(0.25), "B")
    row("Whole store on disk", it["log"] + it["snapshots"], "the file", size, at_most(1), "B")
    row("Rebuilding all snapshots", it["rebuild"], "the import", it["import"], at_most(1))
    row("Large model: import", it["large import"], "the small one's", it["import"], at_most(12))
    row("Large model: peak memory", it["large memory"], "its file", large_size, at_most(1), "B")
    work = "Large model: cold `get --inverse`"
    row(work, it["large get"], "the small one's", it["get"], at_most(2))
