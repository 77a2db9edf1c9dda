"""That memory stays flat and time grows in step, from the large model to one ten times larger.

Each figure is of one whole `annex` process, and each round has a fresh store.
"""

import json
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import samples
from running import Annex, Server, Use
from setting import Setting
from table import at_most, heading, medians, row

IMPORT_BYTES = 700e6
WRITERS = 4
RENAMED, RENUMBERED = "Check-in of one new name", "Check-in, renumbered at random"


@dataclass
class Uses:
    """The time and the memory of each operation, by its name."""

    seconds: dict[str, float]
    memory: dict[str, float]


def one_round(setting: Setting, file: Path, revisions: dict[str, Path]) -> dict[str, Use]:
    with setting.store() as annex:
        uses = {"Import": annex.use("import", file, "--model", "m")}
        export, package = annex.store.with_name("m.ifc"), annex.store.with_name("m.zip")
        uses["Export"] = annex.use("export", "m", "-o", export)
        export.unlink()
        uses["Validation"] = annex.use("validate", "m")
        uses["Verify"] = annex.use("verify")
        uses["Backup"] = annex.use("backup", annex.store.with_name("store.bak"))
        annex.run("export", "m", "--package", "-o", package)
        for name, revision in revisions.items():
            uses[name] = annex.use("import", revision, "--model", "m")
        shutil.rmtree(annex.store)
        uses["Import of a package"] = annex.use("import", package)
    return uses


def measure(setting: Setting, file: Path, rounds: int, renumber: bool) -> Uses:
    with setting.folder() as folder:
        revisions = {RENAMED: folder / "renamed.ifc"}
        samples.write_renamed(file, revisions[RENAMED])
        if renumber:
            revisions[RENUMBERED] = folder / "renumbered.ifc"
            text = samples.next_export(file.read_text("latin-1"), [], turn=0)
            revisions[RENUMBERED].write_text(text, "latin-1")
        uses = [one_round(setting, file, revisions) for _ in range(rounds)]
    return Uses(
        seconds=medians([{name: it.seconds for name, it in each.items()} for each in uses]),
        memory=medians([{name: it.peak_bytes for name, it in each.items()} for each in uses]),
    )


def growth(setting: Setting) -> None:
    with setting.folder() as folder:
        huge_file = setting.huge_file or folder / "huge.ifc"
        if not setting.huge_file:
            samples.write_tiled(setting.file, huge_file, copies=100)
        size, huge_size = setting.large_file.stat().st_size, huge_file.stat().st_size
        large = measure(setting, setting.large_file, min(setting.rounds, 3), renumber=True)
        huge = measure(setting, huge_file, rounds=1, renumber=False)

    for name in (RENAMED, RENUMBERED):
        row(name, large.seconds[name], "the import", large.seconds["Import"], at_most(2))
        row("Its memory", large.memory[name], "the file", size, at_most(1.5), "B")
    for name, seconds in huge.seconds.items():
        row(f"Huge model: {name}", seconds, "the large one's", large.seconds[name], at_most(12))
        bound = {"Import": IMPORT_BYTES / huge_size, RENAMED: 1.5}.get(name)
        target = at_most(round(bound, 2)) if bound else None
        row("Its memory", huge.memory[name], "the file", huge_size, target, "B")


def wait_for_version(server: Server, version: int) -> str:
    """The name of the server's one model, once it has come that far."""
    while True:
        model = json.loads(server.run("model", "list") or '{"version": 0}')
        if model["version"] >= version:
            return str(model["model"])
        time.sleep(0.01)


def element_history(setting: Setting, annex: Annex, commits: int) -> dict[str, float]:
    """Of an element that was made and changed once, before that many commits to others."""
    with annex.serving() as server, server.start_bench(WRITERS, 100, 3600) as load:
        model = wait_for_version(server, 2)
        made = json.loads(server.run("new", model, "IfcWall", "Name=Early"))
        element = str(made["id"])
        server.run("set", model, element, "Name=Changed")
        wait_for_version(server, made["version"] + commits)
        # Killed, it leaves its scratch model behind.
        load.kill()
    return medians(
        [
            {command: annex.seconds(command, model, element) for command in ("log", "blame")}
            for _ in range(3 * setting.rounds)
        ]
    )


def long_history(setting: Setting) -> None:
    few, many = setting.size(1000, 10), setting.size(100_000, 100)
    with setting.store() as short_store, setting.store() as long_store:
        short = element_history(setting, short_store, few)
        long = element_history(setting, long_store, many)
    for command, seconds in long.items():
        work = f"An element's `{command}` after {many:,} commits"
        row(work, seconds, f"after {few:,}", short[command], at_most(2))


def run(setting: Setting) -> None:
    heading("Large models and long histories")
    growth(setting)
    long_history(setting)
