"""Merges seeded random edits of real models, and checks each result with IfcOpenShell.

Usage: ANNEX_CORPUS=FOLDER python merges.py PATH/TO/annex [--rounds N] [--seed N] [FILE]...

In a round two branches are edited, in Annex or by a check-in, and each is merged into the other with
its conflicts settled at random. Then both are edited and merged again, now with two common ancestors.
Other rounds check files in while keeping edits, or undo a commit, which are merges too.
`three_way.py` says what the facts must be, and the official rules may find nothing that they find on
neither side.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import authoring_edits
import ifcopenshell
from annex_edits import random_edit
from command import FINDINGS, Refused, Store, corpus
from facts import differing, facts_of
from three_way import OTHER, Elements, Merge

FILES = [
    "rev_bonsai_room_branch_add_window.ifc",
    "pcert_sketchup_building_architecture.ifc",
    "revit2023_overrides_facade.ifc",
    "rev_archicad_guid_v1.ifc",
    "rev_tekla_tw_v1.ifc",
    "archicad16_japanese_unicode.ifc",
]


class Crowding(Random):
    """Mostly picks the same few elements, so that the two sides' edits meet."""

    salt = 0

    def choice(self, options: Sequence[Any]) -> Any:  # type: ignore[override]
        if options and hasattr(options[0], "GlobalId") and self.random() < 0.8:
            options = sorted(options, key=lambda it: Random(f"{self.salt}{it.id()}").random())[:3]
        return super().choice(options)


@dataclass
class Version:
    name: str
    """As `model@number`."""
    facts: Elements
    findings: Counter[str]


@dataclass
class Trial:
    store: Store
    random: Crowding
    counts: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)
    story: list[str] = field(default_factory=list)
    conflicts: list[Any] = field(default_factory=list)
    left_open: set[str] = field(default_factory=set)

    def look_at(self, model: str, number: int) -> Version:
        name = f"{model}@{number}"
        return Version(name, facts_of(self.store.read(name)), self.store.findings(name))

    def author(self, file: Any) -> Path:
        kinds = [authoring_edits.edit(self.random, file) for _ in range(3)]
        path = self.store.folder / "next.ifc"
        authoring_edits.save_renumbered(self.random, file, path)
        self.story.append(f"a file with {kinds}")
        return path

    def edit(self, model: str, share_of_check_ins: float = 0.5, edits: int = 3) -> Version:
        file = self.store.read(model)
        if self.random.random() < share_of_check_ins:
            self.store.run("import", self.author(file), "--model", model, "--force")
        else:
            for _, edit in filter(None, (random_edit(self.random, file) for _ in range(edits))):
                try:
                    self.store.run(*edit.words(model))
                    self.story.append(" ".join(edit.words(model)))
                except Refused:
                    self.counts["edits refused"] += 1
        return self.look_at(model, self.store.lines("model", "show", model)[0]["version"])

    def settle(self, command: list[Any], winner: str | None) -> tuple[int, list[Any]]:
        """Gives the version made, and the conflicts. Without a winner, each gets one at random."""
        conflicts: list[Any] = []
        while True:
            choices = [f"--take={it['key']}={it['winner']}" for it in conflicts]
            try:
                done = self.store.run(*command, *choices)
            except Refused as refusal:
                # Settling one conflict can do away with another.
                stale = [it for it in conflicts if f"no conflict {it['key']}," in str(refusal)]
                if not stale:
                    raise
                conflicts.remove(stale[0])
                continue
            if done.returncode != FINDINGS:
                self.story.append(" ".join(map(str, [*command, *choices])))
                return Store.parse(done)[0]["version"], conflicts
            for conflict in Store.parse(done):
                conflicts.append(conflict | {"winner": winner or self.random.choice(list(OTHER))})

    def merge(
        self,
        versions: tuple[Version, Version, Version],
        command: list[Any] | None = None,
        winner: str | None = None,
    ) -> Version:
        base, ours, theirs = versions
        into = ours.name.partition("@")[0]
        number, conflicts = self.settle(command or ["merge", theirs.name, into], winner)
        result = self.look_at(into, number)
        self.counts.update(merges=1, conflicts=len(conflicts))
        self.conflicts += conflicts
        sides = {"ours": ours.facts, "theirs": theirs.facts}
        self.faults += Merge(base.facts, sides, result.facts, conflicts, self.left_open).faults()
        new_findings = result.findings - ours.findings - theirs.findings
        # What an edit has broken on one side may well be copied.
        kept_by_both = (it for it in new_findings if ours.findings[it] == theirs.findings[it])
        self.faults += (f"new finding {it}" for it in kept_by_both)
        return result

    def criss_cross(self, start: Version, names: list[str]) -> None:
        a, b = map(self.edit, names)
        # Both settle for the same side, so that they end up equal and the next base is known.
        favourite = self.random.choice(list(OTHER))
        first = self.merge((start, a, b), winner=favourite)
        second = self.merge((start, b, a), winner=OTHER[favourite])
        apart = differing(first.facts, second.facts)
        self.faults += (f"{it} differs between the two ways round" for it in sorted(apart))

        self.left_open = {it["global_id"] for it in self.conflicts}
        if not self.faults and not any(it["deleted_by"] for it in self.conflicts):
            a, b = map(self.edit, names)
            self.merge((first, a, b))
            self.merge((first, b, a))

    def weekly_check_ins(self, start: Version, names: list[str]) -> None:
        """The second model only takes the architect's files, to show what they hold."""
        edited, architects = names
        last = start
        for _ in range(2):
            ours = self.edit(edited, share_of_check_ins=0)
            arguments = ["import", self.author(self.store.read(architects)), "--force", "--model"]
            number = self.store.lines(*arguments, architects)[0]["version"]
            file = self.look_at(architects, number)
            self.merge((last, ours, file), [*arguments, edited, "--keep-edits"])
            last = file

    def undoing(self, start: Version, names: list[str]) -> None:
        undone = self.edit(names[0], edits=1)
        if undone.name.endswith("@2"):
            self.merge((undone, self.edit(names[0]), start), ["revert", undone.name, "--only"])

    def round(self, number: int, start: Version) -> None:
        self.random.salt = number
        names = [f"a{number}", f"b{number}"]
        for name in names:
            self.store.run("branch", start.name, name)
        stories = [self.criss_cross] * 3 + [self.weekly_check_ins, self.undoing]
        stories[number % len(stories)](start, names)


def try_merges(options: argparse.Namespace, path: Path) -> tuple[Counter[str], list[str]]:
    counts: Counter[str] = Counter()
    reports = []
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(options.binary, Path(options.keep or scratch))
        store.define_rules(ifcopenshell.open(path).schema)
        store.run("import", path, "--model", "m")
        start = Trial(store, Crowding()).look_at("m", 1)
        for number in range(options.seed, options.seed + options.rounds):
            trial = Trial(store, Crowding(f"{number} {path.name}"))
            try:
                trial.round(number, start)
            except Refused as refusal:
                trial.faults.append(str(refusal))
            counts.update(trial.counts, faults=len(trial.faults))
            if trial.faults:
                lines = [f"{path.name}, seed {number}:", *trial.story, *trial.faults[:4]]
                reports.append("\n  ".join(lines))
    return counts, reports


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("files", nargs="*", default=FILES)
    parser.add_argument("--rounds", type=int, default=5, help="for each file")
    parser.add_argument("--seed", type=int, default=0, help="that of the first round")
    parser.add_argument("--keep", help="a folder to leave the store in, for one file")
    options = parser.parse_intermixed_args()
    total: Counter[str] = Counter()
    with ProcessPoolExecutor(2) as pool:
        paths = [corpus() / "ifc" / name for name in options.files]
        for counts, reports in pool.map(partial(try_merges, options), paths):
            total.update(counts)
            for report in reports:
                print(report, flush=True)
    print(", ".join(f"{count} {name}" for name, count in sorted(total.items())))
    return 1 if total["faults"] or not total["conflicts"] else 0


if __name__ == "__main__":
    sys.exit(main())
