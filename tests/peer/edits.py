"""Makes seeded random edits of real models, and checks each with IfcOpenShell.

Usage: ANNEX_CORPUS=FOLDER python edits.py PATH/TO/annex [--edits N] [--seed N] [FILE]...

The invariant: an edit is refused and changes nothing, or else the official rules have no new
finding, IfcOpenShell reads what was written, and no other fact of any element has changed.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import ifcopenshell
from annex_edits import Edit, random_edit
from command import Refused, Store, corpus
from facts import Facts, differing, facts_of

FILES = [
    "rev_bonsai_room_branch_add_window.ifc",
    "revit2021_overrides_example.ifc",
    "revit2026_wall_door_column_4x3.ifc",
    "pcert_sketchup_building_architecture.ifc",
    "rev_archicad_guid_v2.ifc",
    "rev_tekla_tw_v1.ifc",
]


def refers_to(fact: Any, elements: set[str]) -> bool:
    return isinstance(fact, tuple) and any(it in elements for it in fact if isinstance(it, str))


def side_effects(edit: Edit, old: dict[str, Facts], new: dict[str, Facts]) -> Iterator[str]:
    """What has changed that the edit is no reason for."""
    edited = edit.element.GlobalId
    gone = old.keys() - new.keys()
    for global_id in gone - {edited}:
        is_feature = refers_to(old[global_id].get("host"), gone)
        members = {other for other, facts in old.items() if f"group:{global_id}" in facts}
        if members and members <= gone:
            continue
        if not is_feature and "Port" not in old[global_id]["class"]:
            yield f"{global_id} is gone"
    for global_id in new.keys() - old.keys():
        if "class" not in edit.changes or not refers_to(new[edited].get("type"), {global_id}):
            yield f"{global_id} is new"
    for global_id in old.keys() & new.keys():
        for name in differing(old[global_id], new[global_id]):
            is_meant = global_id == edited and name.startswith(edit.changes)
            is_carried = name == "position" and global_id in edit.carried
            has_lost_its_object = refers_to(old[global_id].get(name), gone)
            if not (is_meant or is_carried or has_lost_its_object):
                yield f"{name} of {global_id}: {old[global_id].get(name)} to {new[global_id].get(name)}"


def try_edits(binary: str, count: int, seed: int, path: Path) -> tuple[Counter[str], list[str]]:
    random = Random(f"{seed} {path.name}")
    counts: Counter[str] = Counter()
    faults = []
    with tempfile.TemporaryDirectory() as folder:
        store = Store(binary, Path(folder))
        store.define_rules(ifcopenshell.open(path).schema)
        store.run("import", path, "--model", "m")
        model, findings = store.read("m"), store.findings("m")
        facts = facts_of(model)
        for _ in range(count):
            if not (chosen := random_edit(random, model)):
                continue
            kind, edit = chosen
            try:
                store.run(*edit.words("m"))
            except Refused as refusal:
                counts[f"{kind} refused"] += 1
                print(f"  {path.name}: {refusal}", file=sys.stderr)
                continue
            counts[kind] += 1
            after, new_findings = store.read("m"), store.findings("m")
            new_facts = facts_of(after)
            is_there = edit.element.GlobalId in new_facts
            wrong = [*side_effects(edit, facts, new_facts), *(new_findings - findings)]
            if not edit.holds(after, after.by_id(edit.element.id()) if is_there else None):
                wrong.append("IfcOpenShell does not read what was written")
            faults += [f"{path.name}: {' '.join(edit.words('m'))}: {it}" for it in wrong[:3]]
            model, facts, findings = after, new_facts, new_findings
    return counts, faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("files", nargs="*", default=FILES)
    parser.add_argument("--edits", type=int, default=25, help="for each file")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_intermixed_args()
    paths = [corpus() / "ifc" / name for name in options.files]
    total: Counter[str] = Counter()
    with ProcessPoolExecutor(2) as pool:
        one_file = partial(try_edits, options.binary, options.edits, options.seed)
        for counts, faults in pool.map(one_file, paths):
            total.update(counts, faults=len(faults))
            print(*faults, sep="\n", end="\n" if faults else "")
    print(", ".join(f"{count} {name}" for name, count in sorted(total.items())))
    refused = sum(count for name, count in total.items() if name.endswith("refused"))
    return 1 if total["faults"] or refused * 3 >= total.total() else 0


if __name__ == "__main__":
    sys.exit(main())
