"""Exports seeded random parts of real models, with and without extension data as properties.

Usage: ANNEX_CORPUS=FOLDER python deliveries.py PATH/TO/annex [--rounds N] [--seed N] [FILE]...

The invariants, as IfcOpenShell reads the files. A part has the chosen elements, each with the facts
that it has in the whole model, and no element or instance without a reason. A handover has the plain
export's facts and the extension's values. Neither breaks an official rule more often than the whole
model does. Checking a handover in changes nothing but the values that were edited in it.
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
import ifcopenshell.util.element as elements
from authoring_edits import save_renumbered
from command import Store, corpus
from edits import FILES
from facts import differing, facts_of

EXTENSION = """
EXTENSION_SCHEMA Care FOR IFC2X3, IFC4, IFC4X3_ADD2;
  ENTITY_EXTENSION Asset FOR SUBTYPES IfcProduct;
    Serial : STRING; Cost : REAL; Years : INTEGER; Leased : BOOLEAN; Gap : IfcLengthMeasure;
    Keys : LIST OF STRING;
  END_ENTITY_EXTENSION;
  ENTITY_EXTENSION Product FOR SUBTYPES IfcTypeObject; Maker : STRING; END_ENTITY_EXTENSION;
END_EXTENSION_SCHEMA;
"""
VALUES = {
    "Serial": ["007", "Tür 'A' 門", "x" * 300],
    "Cost": [1250.5, 0.1],
    "Years": [0, 12],
    "Leased": [True, False],
    "Gap": [0.25],
    "Keys": [["a"], ["a", "b"]],
}

# These refer to what they belong to, so nothing need refer to them.
ATTACHED = (
    "IfcRelationship IfcObjectDefinition IfcStyledItem IfcShapeAspect IfcPresentationLayerAssignment "
    "IfcMaterialProperties IfcProfileProperties IfcMaterialDefinitionRepresentation IfcIndexedColourMap "
    "IfcTextureCoordinate IfcCoordinateOperation IfcResourceLevelRelationship "
    "IfcMaterialClassificationRelationship"
)


def needed_with(chosen: list[Any]) -> set[Any]:
    """The elements that a file of these has a reason to hold."""
    found = set()
    pending = list(chosen)
    while pending:
        element = pending.pop()
        found.add(element)
        if element.is_a("IfcElement"):
            wholes = [*element.IsDecomposedBy, *getattr(element, "IsNestedBy", ())]
            pending += [part for whole in wholes for part in whole.RelatedObjects]
    pending, found = [*found, *chosen[0].file.by_type("IfcProject")], set()
    while pending:
        if (element := pending.pop()) is None or element in found:
            continue
        found.add(element)
        pending += [
            elements.get_parent(element),
            elements.get_aggregate(element),
            elements.get_type(element),
        ]
        pending += [it.RelatedOpeningElement for it in getattr(element, "HasOpenings", ())]
        pending += [it.RelatingBuildingElement for it in getattr(element, "VoidsElements", ())]
        pending += [it.RelatingPort for it in getattr(element, "HasPorts", ())]
    return found


def styles(element: Any) -> list[int]:
    shape = getattr(element, "Representation", None)
    items = element.file.traverse(shape) if shape else []
    return sorted(style.id() for item in items for style in getattr(item, "StyledByItem", ()))


def part_faults(whole: Any, part: Any, chosen: list[Any]) -> Iterator[str]:
    before, after = facts_of(whole), facts_of(part)
    expected = {element.GlobalId for element in needed_with(chosen)}
    yield from (f"{it} is missing" for it in expected - after.keys())
    yield from (f"{it} has no reason to be there" for it in after.keys() - expected)
    for global_id in after.keys() & before.keys():
        for name in differing(before[global_id], after[global_id]):
            # A door comes without the wall that it is in, and nothing comes with its groups.
            is_left = name.startswith(("group:", "opening")) and name not in after[global_id]
            if name != "placement" and not is_left and not name.startswith("property:Care_"):
                yield f"{name} of {global_id} differs"
        if styles(whole.by_guid(global_id)) != styles(part.by_guid(global_id)):
            yield f"the styles of {global_id} differ"
    for instance in part:
        if not part.get_total_inverses(instance) and not any(map(instance.is_a, ATTACHED.split())):
            yield f"nothing uses #{instance.id()} {instance.is_a()}"


def handed_over(model: Any) -> dict[tuple[str, str], Any]:
    return {
        (element.GlobalId, name): list(value) if isinstance(value, tuple | list) else value
        for element in model.by_type("IfcObjectDefinition")
        for set_name, properties in elements.get_psets(element, should_inherit=False).items()
        for name, value in properties.items()
        if str(set_name).startswith("Care_") and name != "id"
    }


class Trial:
    def __init__(self, store: Store, random: Random, path: Path) -> None:
        self.store, self.random = store, random
        store.define_rules(ifcopenshell.open(path).schema)
        (store.folder / "care.eex").write_text(EXTENSION)
        store.run("schema", "define", store.folder / "care.eex")
        store.run("import", path, "--model", "m", "--extension", "Care")
        self.whole, self.findings = store.read("m"), store.findings("m")
        self.values: dict[tuple[str, str], Any] = {}
        self.files = 0

    def export(self, *options: str) -> tuple[Any, list[str]]:
        """A file, and the rules that it breaks more often than the whole model."""
        self.files += 1
        path = self.store.folder / "delivery.ifc"
        self.store.run("export", "m", "-o", path, *options)
        self.store.run("import", path, "--model", f"d{self.files}")
        return ifcopenshell.open(path), list(self.store.findings(f"d{self.files}") - self.findings)

    def add_values(self) -> None:
        writes = []
        for entity, values in [("IfcProduct", VALUES), ("IfcTypeObject", {"Maker": ["Acme"]})]:
            holders = self.whole.by_type(entity)
            for holder in self.random.choices(holders, k=8) if holders else ():
                name = self.random.choice(list(values))
                self.values[holder.GlobalId, name] = value = self.random.choice(values[name])
                writes.append({"op": "set", "id": holder.id(), "attributes": {name: value}})
        self.store.apply("m", writes)

    def part(self) -> Iterator[str]:
        products = self.whole.by_type("IfcElement") or self.whole.by_type("IfcProduct")
        chosen = self.random.choices(products, k=self.random.choice([1, 3, 20]))
        selector = " + ".join(element.GlobalId for element in chosen)
        part, broken = self.export("--where", selector, "--as-properties", "Care")
        yield from broken
        yield from part_faults(self.whole, part, chosen)
        there = {element.GlobalId for element in part.by_type("IfcObjectDefinition")}
        if handed_over(part) != {key: it for key, it in self.values.items() if key[0] in there}:
            yield "the part has other extension values"

    def handover(self) -> Iterator[str]:
        file, broken = self.export("--as-properties", "Care")
        yield from broken
        if handed_over(file) != self.values:
            yield "the handover has other values than the extension"
        before, after = facts_of(self.whole), facts_of(file)
        changed = {name for it in before for name in differing(before[it], after[it])}
        yield from (f"{it} differs" for it in changed if not it.startswith("property:Care_"))

        sets = [it for it in file.by_type("IfcPropertySet") if it.Name == "Care_Asset"]
        costs = [(it, own) for it in sets for own in it.HasProperties if own.Name == "Cost"]
        for edited, cost in costs[: self.random.randrange(3)]:
            [holder] = elements.get_elements_by_pset(edited)
            self.values[holder.GlobalId, "Cost"] = number = self.random.random()
            cost.NominalValue = file.createIfcReal(number)
        save_renumbered(self.random, file, self.store.folder / "back.ifc")
        self.store.run("import", self.store.folder / "back.ifc", "--model", "m")
        if facts_of(self.store.read("m")) != before:
            yield "checking the handover in has changed the IFC data"
        again, _ = self.export("--as-properties", "Care")
        if handed_over(again) != self.values:
            yield "checking the handover in has left other values"
        if {it.GlobalId for it in again.by_type("IfcRoot")} != {
            it.GlobalId for it in file.by_type("IfcRoot")
        }:
            yield "the GlobalIds differ from one handover to the next"


def try_file(options: argparse.Namespace, name: str) -> tuple[int, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        store = Store(options.binary, Path(folder))
        trial = Trial(store, Random(f"{options.seed} {name}"), corpus() / "ifc" / name)
        trial.add_values()
        faults = [fault for _ in range(options.rounds) for fault in trial.part()]
        faults += trial.handover()
        return trial.files, [f"{name}: {fault}" for fault in list(Counter(faults))[:8]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("files", nargs="*", default=FILES)
    parser.add_argument("--rounds", type=int, default=4, help="for each file")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_intermixed_args()
    with ProcessPoolExecutor(2) as pool:
        outcomes = list(pool.map(partial(try_file, options), options.files))
    faults = [fault for _, found in outcomes for fault in found]
    print(*faults, f"{sum(files for files, _ in outcomes)} files, {len(faults)} faults", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
