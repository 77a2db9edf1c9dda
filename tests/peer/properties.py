"""Compares Annex's effective properties and selectors with IfcOpenShell's.

Usage: ANNEX_CORPUS=FOLDER python properties.py PATH/TO/annex [FILE]...

Every file of FOLDER/ifc that IfcOpenShell opens is checked. The differences that are allowed for
are those that docs/types.md and docs/selectors.md explain; any other makes the exit status 1.
"""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ifcopenshell
import ifcopenshell.util.element
import ifcopenshell.util.selector

DIFFERENCES_SHOWN = 10
COMMAND_SECONDS = 120
PROCESSES = 2

FIXED_SELECTORS = [
    "IfcWall, Pset_WallCommon.IsExternal=TRUE",
    "IfcElement, ! IfcWall",
    "IfcDoor + IfcWindow",
    "IfcWall, IfcSlab, Name=/[A-M]/ + IfcDoor, OverallHeight>=2.1",
    "Name=/D[0-9]+/",
    "IfcElement, Name *= a, Name !*= b",
    "IfcElement, Name = NULL",
    "IfcElement, type != NULL",
    "IfcElement, location = NULL",
    "IfcWall, IfcDoor, /Pset_.*Common/.IsExternal != TRUE",
    "IfcWall, IfcSlab, /.*Quantities/./.*Area/ > 5",
    'IfcWall, IfcDoor, query:"materials.count" >= 2',
    'IfcWall, IfcDoor, query:"storey.Elevation" > 0',
    "IfcWall, IfcColumn, query:x > 1.2345",
]


@dataclass
class Outcome:
    """What was compared in one file, and what differed."""

    counts: Counter[str] = field(default_factory=Counter)
    differences: list[str] = field(default_factory=list)


@dataclass
class Annex:
    """The command line, on a store that holds one model."""

    binary: str
    data: str

    def run(self, *arguments: str) -> str:
        command = [self.binary, "--data", self.data, *arguments]
        done = subprocess.run(command, capture_output=True, timeout=COMMAND_SECONDS, check=False)
        if done.returncode != 0:
            raise RuntimeError(f"{arguments}: {done.stderr.decode()}")
        return done.stdout.decode()

    def select(self, selector: str, *options: str) -> dict[int, Any]:
        lines = self.run("--json", "list", "m", selector, *options).split("\n")
        return {it["id"]: it for it in map(json.loads, filter(None, lines))}


def our_value(value: Any) -> Any:
    """A value from Annex's JSON, without the names of its types."""
    if isinstance(value, list):
        return [our_value(it) for it in value]
    if isinstance(value, dict) and "ref" not in value:
        return value["enum"] if "enum" in value else our_value(value["value"])
    return value


def their_value(value: Any) -> Any:
    """A value from IfcOpenShell, in the shape that `our_value` gives."""
    if isinstance(value, list | tuple):
        return [their_value(it) for it in value]
    if isinstance(value, ifcopenshell.entity_instance):
        return {"ref": value.id()} if value.id() else their_value(value.wrappedValue)
    if not isinstance(value, dict):
        return value
    if value["type"] == "IfcPropertyBoundedValue":
        point = [it for it in [value.get("SetPointValue")] if it is not None]
        bounds = [value["LowerBoundValue"], value["UpperBoundValue"], *point]
        return their_value(bounds) if any(it is not None for it in bounds) else None
    if value["type"] == "IfcPropertyTableValue":
        columns = (value["DefiningValues"] or (), value["DefinedValues"] or ())
        return their_value(list(zip(*columns, strict=False))) or None
    return {"ref": value["id"]}


def flatten(prefix: str, properties: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in properties.items():
        yield f"{prefix}.{name}", their_value(value)
        if isinstance(value, dict) and "properties" in value:
            yield from flatten(f"{prefix}.{name}", value["properties"])


def sets_of(element: Any) -> list[Any]:
    """An instance's own set definitions, in order."""
    if element.is_a("IfcTypeObject"):
        return list(element.HasPropertySets or ())
    relationships = getattr(element, "IsDefinedBy", ())
    ends = [it[5] for it in relationships if it.is_a("IfcRelDefinesByProperties")]
    return [it for end in ends for it in ([end] if end.id() else end.wrappedValue)]


def their_properties(element: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, properties in ifcopenshell.util.element.get_psets(element).items():
        del properties["id"]
        if name:
            found.update(flatten(name, properties))
    return found


def fixed_material_properties(material: Any) -> Iterator[tuple[str, Any]]:
    """The values that IFC2X3 gives a material as attributes, which get_psets passes over."""
    for holder in material.file.get_inverse(material):
        if holder.is_a("IfcMaterialProperties") and not hasattr(holder, "Name"):
            for name, value in holder.get_info(include_identifier=False).items():
                if name not in ("type", "Material") and value is not None:
                    yield f"{holder.is_a()}.{name}", their_value(value)


def explained_properties(element: Any) -> dict[str, tuple[Any, str]]:
    """Each property's documented value, and why get_psets may give another; "" if it may not."""
    definition = ifcopenshell.util.element.get_type(element)
    inherited = sets_of(definition) if definition and definition != element else []
    found: dict[str, tuple[Any, str]] = {}
    for it in inherited + sets_of(element):
        properties = ifcopenshell.util.element.get_property_definition(it)
        del properties["id"]
        prefix, reason = (it.is_a(), "unnamed set") if not it.Name else (it.Name, "")
        for name, value in flatten(prefix, properties):
            if value is None and name in found:
                found[name] = (found[name][0], "unset property")
            else:
                found[name] = (value, reason)
        for member in getattr(it, "HasProperties", None) or ():
            if member.is_a("IfcPropertyReferenceValue"):
                found[f"{prefix}.{member.Name}"] = (their_value(member[3]), "reference property")
    if element.is_a("IfcMaterial"):
        for name, value in fixed_material_properties(element):
            found[name] = (value, "material property of IFC2X3")
    return found


def is_same(ours: Any, theirs: Any) -> bool:
    return bool(ours == theirs) and isinstance(ours, bool) == isinstance(theirs, bool)


def compare_properties(annex: Annex, model: Any, outcome: Outcome) -> None:
    listed = annex.select("IfcObjectDefinition + IfcMaterial", "--effective")
    for element in model.by_type("IfcObjectDefinition") + model.by_type("IfcMaterial"):
        effective = listed[element.id()].get("effective", {})
        ours = {name: our_value(it["value"]) for name, it in effective.items() if "." in name}
        theirs, explained = their_properties(element), None
        outcome.counts["properties"] += len(theirs)
        for name in ours.keys() | theirs.keys():
            mine, other = ours.get(name, "(absent)"), theirs.get(name, "(absent)")
            if is_same(mine, other):
                continue
            explained = explained or explained_properties(element)
            value, reason = explained.get(name, (None, ""))
            if reason and is_same(mine, value):
                outcome.counts[f"explained: {reason}"] += 1
            else:
                outcome.differences.append(f"#{element.id()} {name}: {mine!r}, not {other!r}")


def quoted(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'


def is_quotable(text: Any) -> bool:
    return isinstance(text, str) and re.fullmatch(r"[^\\\x00-\x1f]+", text) is not None


def middle_name(model: Any, entity: str, attribute: str = "Name") -> list[str]:
    """One value that the file really has, quoted, or none."""
    values = (getattr(it, attribute, None) for it in model.by_type(entity))
    names = sorted(str(it) for it in values if is_quotable(it))
    return [quoted(names[len(names) // 2])] if names else []


def property_selectors(model: Any) -> Iterator[str]:
    """Conditions on a text, a number and a truth value that some element has."""
    elements, kinds = model.by_type("IfcElement"), set()
    for element in elements[:: len(elements) // 20 + 1]:
        for set_name, properties in ifcopenshell.util.element.get_psets(element).items():
            for name, value in properties.items():
                if (
                    type(value) in kinds
                    or name == "id"
                    or not all(map(is_quotable, (set_name, name)))
                ):
                    continue
                start = f"{element.is_a()}, {quoted(set_name)}.{quoted(name)}"
                if isinstance(value, bool):
                    yield f"{start} = {str(value).upper()}"
                elif isinstance(value, float):
                    yield f"{start} <= {value:.3f}"
                    yield f"{start} != NULL"
                elif is_quotable(value):
                    yield f"{start} = {quoted(value)}"
                else:
                    continue
                kinds.add(type(value))


def selectors(model: Any) -> Iterator[tuple[str, str]]:
    """Selectors to try, each with its opposite if IfcOpenShell is to be asked that instead."""
    sampled = [
        *(f"type={it}" for it in middle_name(model, "IfcTypeProduct")),
        *(f"IfcElement, material={it}" for it in middle_name(model, "IfcMaterial")),
        *(f"location={it}" for it in middle_name(model, "IfcBuildingStorey")),
        *(f"IfcElement, location!={it}" for it in middle_name(model, "IfcSpace")),
        *(f"parent={it}" for it in middle_name(model, "IfcBuildingStorey", "GlobalId")),
        *(f"group={it}" for it in middle_name(model, "IfcGroup")),
        *(f"classification={it}" for it in middle_name(model, "IfcClassificationReference")),
        *(f"IfcElement, ! {it[1:-1]}" for it in middle_name(model, "IfcWall", "GlobalId")),
        *(f"PredefinedType={it}" for it in middle_name(model, "IfcElementType", "PredefinedType")),
        *(f"IfcElement, Tag={it}" for it in middle_name(model, "IfcElementType", "Tag")),
    ]
    for selector in [*FIXED_SELECTORS, *sampled, *property_selectors(model)]:
        yield selector, ""
    for facet, entity in [("type", "IfcTypeProduct"), ("material", "IfcMaterial")]:
        for it in middle_name(model, entity):
            yield f"IfcElement, {facet}!={it}", f"IfcElement, {facet}={it}"


def is_within_rounding(condition: str, element: Any) -> bool:
    """Whether the value that a condition ends by comparing is all but equal to its operand."""
    found = re.search(r'(\w+|"[^"]+"\."[^"]+") ?[<>]= ?([0-9.]+)$', condition)
    if not found:
        return False
    name = found[1].replace('"', "")
    value = their_properties(element).get(name, getattr(element, name, None))
    return isinstance(value, float) and math.isclose(value, float(found[2]))


def explain_selection(selector: str, element: Any, is_ours: bool) -> str:
    """Why only one side selects an element; "" if nothing says so."""
    condition = selector.split(", ", 1)[-1]
    name, _, operand = condition.partition("=")
    own = getattr(element, "PredefinedType", None)
    if name == "PredefinedType" and own not in (None, "NOTDEFINED", "USERDEFINED"):
        return "the occurrence's predefined type" if is_ours == (quoted(own) == operand) else ""
    if name == "Tag" and element.Tag is None and is_ours:
        tag = getattr(ifcopenshell.util.element.get_type(element), "Tag", None)
        return "inherited attribute" if quoted(tag or "") == operand else ""
    if condition == "location = NULL" and not is_ours:
        parents = (ifcopenshell.util.element.get_container, ifcopenshell.util.element.get_aggregate)
        return "unnamed location" if any(it(element) for it in parents) else ""
    if name == "location" and is_ours and not hasattr(element, "ContainedInStructure"):
        by = [it for it in element.file.get_inverse(element) if hasattr(it, "RelatedElements")]
        is_there = any(quoted(it.RelatingStructure.Name or "") == operand for it in by)
        return "contained against the schema" if is_there else ""
    if is_ours and is_within_rounding(condition, element):
        return "equal within rounding"
    if found := re.fullmatch(r'"([^"]+)"\."([^"]+)" (<=|!=) (.+)', condition):
        holders = {element, ifcopenshell.util.element.get_type(element) or element}
        if any([it.Name for it in sets_of(holder)].count(found[1]) > 1 for holder in holders):
            value = their_properties(element).get(f"{found[1]}.{found[2]}")
            is_met = value is not None and (found[3] == "!=" or value <= float(found[4]))
            return "several sets of one name" if is_met == is_ours else ""
    return ""


def compare_selectors(annex: Annex, model: Any, outcome: Outcome) -> None:
    for selector, opposite in selectors(model):
        try:
            found = ifcopenshell.util.selector.filter_elements(model, opposite or selector)
        except Exception as error:  # noqa: BLE001 (it raises whatever the data leads to)
            print(f"  IfcOpenShell cannot answer {selector}: {str(error).splitlines()[-1]}")
            outcome.counts["selectors that IfcOpenShell fails on"] += 1
            continue
        if opposite:
            found = set(model.by_type("IfcElement")) - found
        ours, theirs = annex.select(selector).keys(), {it.id() for it in found}
        outcome.counts["selectors"] += 1
        outcome.counts["elements selected"] += len(theirs)
        for number in sorted(ours ^ theirs):
            if reason := explain_selection(selector, model.by_id(number), number in ours):
                outcome.counts[f"explained: {reason}"] += 1
            else:
                side = "Annex" if number in ours else "IfcOpenShell"
                outcome.differences.append(f"{selector}: only {side} selects #{number}")


def compare(binary: str, path: Path) -> Outcome:
    outcome = Outcome()
    try:
        model = ifcopenshell.open(path)
    except (ifcopenshell.Error, OSError) as error:
        print(f"{path.name}: IfcOpenShell does not open it: {error}")
        return outcome
    with tempfile.TemporaryDirectory() as folder:
        annex = Annex(binary, f"{folder}/store")
        annex.run("import", str(path), "--model", "m")
        compare_properties(annex, model, outcome)
        compare_selectors(annex, model, outcome)
    outcome.counts["files"] += 1
    return outcome


def main() -> int:
    if len(sys.argv) < 2:
        print(__doc__, file=sys.stderr)
        return 2
    paths = [Path(it) for it in sys.argv[2:]]
    if not paths and "ANNEX_CORPUS" not in os.environ:
        print("ANNEX_CORPUS is not set", file=sys.stderr)
        return 2
    paths = paths or list(Path(os.environ["ANNEX_CORPUS"], "ifc").iterdir())
    paths.sort(key=lambda it: it.stat().st_size, reverse=True)
    total: Counter[str] = Counter()
    with ProcessPoolExecutor(PROCESSES) as pool:
        outcomes = pool.map(compare, [sys.argv[1]] * len(paths), paths)
        for path, outcome in zip(paths, outcomes, strict=True):
            total.update(outcome.counts, unexplained=len(outcome.differences))
            for difference in outcome.differences[:DIFFERENCES_SHOWN]:
                print(f"{path.name}: {difference}")
    for name, count in sorted(total.items()):
        print(f"{count:>8} {name}")
    return 1 if total["unexplained"] or not total["files"] else 0


if __name__ == "__main__":
    sys.exit(main())
