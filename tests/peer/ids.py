"""Checks real models against seeded random IDS, and compares the failing elements with ifctester's.

Usage: ANNEX_CORPUS=FOLDER python ids.py PATH/TO/annex [--specifications N] [--seed N] [FILE]...

The specifications are made of names and values that a model has, so that they apply and that some
elements pass. They keep to what ifctester reads as the standard does. Each report as BCF must be valid
by the schemas in FOLDER/bcf-2.1, and select just the failing elements. The files from practice must run.
"""

import argparse
import sys
import tempfile
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from random import Random
from typing import Any
from xml.etree import ElementTree

import ifcopenshell
import ifcopenshell.util.classification
import ifcopenshell.util.element as elements
import ifctester.ids
import xmlschema
from command import Store, corpus
from edits import FILES
from ifctester import facet


def is_plain(text: Any) -> bool:
    return isinstance(text, str) and text.isprintable() and text == text.strip() != ""


def some_value(random: Random, value: str) -> Any:
    """A constraint that this text meets, or nearly does."""
    first = value[0] if value[0].isalnum() else "."
    return random.choice(
        [
            None,
            value,
            facet.Restriction({"enumeration": [value, "other"]}),
            facet.Restriction({"pattern": f"{first}.*"}),
            facet.Restriction({"maxLength": len(value) - random.randrange(2)}),
        ]
    )


def facets_like(random: Random, element: Any) -> Iterator[Any]:
    """Facets that are made of what one element has."""
    for name in ("Name", "Description", "ObjectType"):
        text = getattr(element, name, None)
        yield facet.Attribute(name, some_value(random, text) if is_plain(text) else None)
    for material in elements.get_materials(element):
        if is_plain(material.Name):
            yield facet.Material(some_value(random, material.Name))
    for reference in ifcopenshell.util.classification.get_references(element):
        system = ifcopenshell.util.classification.get_classification(reference)
        if system and is_plain(system.Name) and is_plain(reference[1]):
            yield facet.Classification(some_value(random, reference[1]), system.Name)
    if whole := elements.get_aggregate(element):
        yield facet.PartOf(whole.is_a().upper(), relation="IFCRELAGGREGATES")
    for set_name, properties in elements.get_psets(element, verbose=True).items():
        for name, held in list(properties.items())[:4]:
            if name == "id" or not is_plain(set_name) or not is_plain(name):
                continue
            if not isinstance(held, dict) or held.get("class") != "IfcPropertySingleValue":
                continue
            value, data_type = held["value"], str(held["value_type"]).upper()
            if isinstance(value, bool):
                yield facet.Property(set_name, name, str(value).lower(), data_type)
            elif is_plain(value) and value != "UNKNOWN":
                yield facet.Property(set_name, name, some_value(random, value), data_type)
            elif isinstance(value, float) and "LENGTH" in data_type:
                bound = facet.Restriction({"minInclusive": random.uniform(0.1, 4)}, "double")
                yield facet.Property(set_name, name, bound, data_type)


def random_ids(random: Random, model: Any, count: int) -> Any:
    document = ifctester.ids.Ids(title="Random")
    products = [it for it in model.by_type("IfcProduct") if not it.is_a("IfcFeatureElement")]
    for number in range(count):
        element = random.choice(products)
        specification = ifctester.ids.Specification(f"S{number}")
        specification.applicability.append(facet.Entity(element.is_a().upper()))
        if random.random() < 0.3:
            specification.applicability.append(random.choice(list(facets_like(random, element))))
        for source in (element, random.choice([element, random.choice(products)])):
            requirement = random.choice(list(facets_like(random, source)))
            # ifctester lets an empty property pass as absent, and the standard does not.
            if not isinstance(requirement, facet.Property):
                requirement.cardinality = random.choice(["required", "required", "prohibited"])
            specification.requirements.append(requirement)
        document.specifications.append(specification)
    return document


def selected_in(report: Path) -> set[str]:
    """The GlobalIds that a BCF file selects. It must be valid."""
    schemas = {"version": "version", "bcf": "markup", "bcfv": "visinfo"}
    loaded = {
        key: xmlschema.XMLSchema(corpus() / f"bcf-2.1/{name}.xsd") for key, name in schemas.items()
    }
    selected = set()
    with zipfile.ZipFile(report) as archive:
        for name in archive.namelist():
            root = ElementTree.fromstring(archive.read(name))
            loaded[name.rsplit(".")[-1]].validate(root)
            selected |= {it.attrib["IfcGuid"] for it in root.findall(".//Selection/Component")}
    return selected


def try_file(options: argparse.Namespace, name: str) -> tuple[Counter[str], list[str]]:
    path = corpus() / "ifc" / name
    model = ifcopenshell.open(path)
    with tempfile.TemporaryDirectory() as folder:
        store = Store(options.binary, Path(folder))
        file, report = store.folder / "random.ids", store.folder / "report.bcf"
        random_ids(Random(f"{options.seed} {name}"), model, options.specifications).to_xml(file)
        store.run("import", path, "--model", "m")
        findings = store.lines("validate", "m", "--ids", file, "--report", report)
        for practice in (corpus() / "ids/practice").glob("*.ids"):
            store.run("validate", "m", "--ids", practice)
        document = ifctester.ids.open(file)
        document.validate(model)

        ours = defaultdict(set)
        for finding in findings:
            ours[finding["specification"]].add(finding["id"])
        counts: Counter[str] = Counter()
        faults = []
        for specification in document.specifications:
            # In IFC2X3, ifctester takes whatever has a beam's type for a beam, even a space.
            entity = specification.applicability[0].name
            failed = specification.failed_entities
            theirs = {element.id() for element in failed if element.is_a().upper() == entity}
            counts.update(
                specifications=1, failing=len(theirs), passing=len(specification.passed_entities)
            )
            if differing := theirs ^ (ours[specification.name] - {None}):
                asked = [
                    it.to_string("requirement", specification, it)
                    for it in specification.requirements
                ]
                faults.append(
                    f"{name}: {specification.name} {asked}: {sorted(differing)[:3]} differ"
                )
        if selected_in(report) != {it["global_id"] for it in findings} - {None}:
            faults.append(f"{name}: the BCF file selects other elements than those that fail")
        return counts, faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("files", nargs="*", default=FILES)
    parser.add_argument("--specifications", type=int, default=60, help="for each file")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_intermixed_args()
    total: Counter[str] = Counter()
    with ProcessPoolExecutor(2) as pool:
        for counts, faults in pool.map(partial(try_file, options), options.files):
            total.update(counts, faults=len(faults))
            print(*faults[:5], sep="\n", end="\n" if faults else "")
    print(", ".join(f"{count} {name}" for name, count in sorted(total.items())))
    return 1 if total["faults"] or not total["failing"] or not total["passing"] else 0


if __name__ == "__main__":
    sys.exit(main())
