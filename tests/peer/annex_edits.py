"""Random edits for the `annex` command, each with what IfcOpenShell should read afterwards."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

import ifcopenshell.util.classification
import ifcopenshell.util.element
import ifcopenshell.util.placement
import ifcopenshell.util.unit

CLASSES = ["IfcWall", "IfcColumn", "IfcBeam", "IfcSlab", "IfcCovering", "IfcMember"]


@dataclass
class Edit:
    element: Any
    command: str
    arguments: list[str]
    changes: tuple[str, ...]
    """How the names of those of the element's facts begin that may change."""
    holds: Callable[[Any, Any], bool]
    """Whether the edit shows, given the file afterwards and the element in it."""
    carried: set[str] = field(default_factory=set)
    """The GlobalIds of the elements that move with it."""

    def words(self, model: str) -> list[str]:
        return [self.command, model, f"#{self.element.id()}", *self.arguments]


def pick(random: Random, model: Any, *entities: str) -> Any:
    """Raises IndexError if the model has none."""
    found = [it for entity in entities for it in model.by_type(entity)]
    return random.choice([it for it in found if not it.is_a("IfcFeatureElement")])


def rename(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement", "IfcSpatialStructureElement", "IfcTypeProduct")
    name, value = random.choice(["Name", "Description"]), f"text {random.randrange(3)}"
    changes = (f"attribute:{name}",)
    return Edit(
        element, "set", [f"{name}={value}"], changes, lambda _, it: getattr(it, name) == value
    )


def property_of(element: Any, name: str) -> Any:
    return ifcopenshell.util.element.get_pset(element, *name.split("."), should_inherit=False)


def set_label(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement", "IfcTypeProduct")
    name = random.choice(["Pset_WallCommon.FireRating", "Pset_DoorCommon.AcousticRating"])
    value = str(random.choice([30, 60, 90]))
    changes = (f"property:{name}",)
    return Edit(
        element, "set", [f"{name}={value}"], changes, lambda _, it: property_of(it, name) == value
    )


def set_length(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement")
    name = random.choice(["Survey.Gap", "Qto_WallBaseQuantities.Width"])
    written, metres = random.choice([("240mm", 0.24), ("0.3m", 0.3), ("8in", 0.2032)])

    def holds(after: Any, edited: Any) -> bool:
        found = ifcopenshell.util.element.get_pset(edited, *name.split("."), verbose=True)
        unit = after.by_id(found["id"]).Unit
        scale = ifcopenshell.util.unit.calculate_unit_scale(after)
        if unit:
            scale = ifcopenshell.util.unit.convert(1.0, unit.Prefix, unit.Name, None, "METRE")
        return math.isclose(found["value"] * scale, metres, rel_tol=1e-6)

    return Edit(element, "set", [f"{name}={written}"], (f"property:{name}",), holds)


def change_property(random: Random, model: Any) -> Edit:
    """Changes or removes a text that the element has, and may well share with others."""
    element = pick(random, model, "IfcElement", "IfcTypeProduct")
    sets = ifcopenshell.util.element.get_psets(element, should_inherit=False, verbose=True)
    names = [
        f"{set_name}.{name}"
        for set_name, properties in sets.items()
        for name, it in properties.items()
        if isinstance(it, dict) and it.get("value_type") in ("IfcLabel", "IfcText")
        if set_name and not set(set_name + name) & set('.="+-')
    ]
    name, value = random.choice(sorted(names)), random.choice(["one", "two", None])
    return Edit(
        element,
        "set",
        [f"{name}={value or '$'}"],
        (f"property:{name}",),
        lambda _, it: property_of(it, name) == value,
    )


def placed_in(model: Any, element: Any) -> set[str]:
    """The elements whose placements lead through this one's."""
    found = set()
    for product in model.by_type("IfcProduct"):
        placement = product.ObjectPlacement
        while placement and placement != element.ObjectPlacement:
            placement = getattr(placement, "PlacementRelTo", None)
        if placement:
            found.add(product.GlobalId)
    return found


def move(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement", "IfcBuildingStorey")
    axis, metres = random.randrange(3), random.choice([-2.5, 1.25, 7])

    def holds(after: Any, moved: Any) -> bool:
        matrix = ifcopenshell.util.placement.get_local_placement(moved.ObjectPlacement)
        scale = ifcopenshell.util.unit.calculate_unit_scale(after)
        return math.isclose(matrix[axis, 3] * scale, metres, abs_tol=1e-5)

    changes = ("placement", "position", "attribute:Elevation")
    words = [f"{'xyz'[axis]}={metres}m"]
    return Edit(element, "set", words, changes, holds, placed_in(model, element))


def recontain(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement")
    container = pick(random, model, "IfcBuildingStorey", "IfcSpace").id()
    return Edit(
        element,
        "set",
        [f"container=#{container}"],
        ("container", "placement"),
        lambda _, it: ifcopenshell.util.element.get_container(it).id() == container,
    )


def retype(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement")
    stem = element.is_a().removesuffix("StandardCase")
    new = random.choice([it for it in model.by_type("IfcTypeProduct") if stem in it.is_a()]).id()
    words = ("attribute:PredefinedType", "attribute:OperationType", "attribute:PartitioningType")
    return Edit(
        element,
        "set",
        [f"type=#{new}"],
        ("type", "material", "shape:", *words),
        lambda _, it: ifcopenshell.util.element.get_type(it).id() == new,
    )


def change_material(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement", "IfcTypeProduct")
    new = pick(random, model, "IfcMaterial", "IfcMaterialLayerSet").id()

    def holds(_: Any, edited: Any) -> bool:
        return ifcopenshell.util.element.get_material(edited, should_skip_usage=True).id() == new

    return Edit(element, "set", [f"material=#{new}"], ("material",), holds)


def classify(random: Random, model: Any) -> Edit:
    element, code = pick(random, model, "IfcElement"), f"C{random.randrange(3)}"

    def holds(_: Any, edited: Any) -> bool:
        references = ifcopenshell.util.classification.get_references(edited, should_inherit=False)
        of_system = [it for it in references if it.ReferencedSource]
        return [it[1] for it in of_system if it.ReferencedSource.Name == "Codes"] == [code]

    return Edit(element, "set", [f"classification=Codes:{code}"], ("classification:",), holds)


def reclassify(random: Random, model: Any) -> Edit:
    element, entity = pick(random, model, "IfcElement"), random.choice(CLASSES)
    changes = ("class", "type", "attribute:")
    return Edit(element, "set", [f"class={entity}"], changes, lambda _, it: it.is_a() == entity)


def delete(random: Random, model: Any) -> Edit:
    element = pick(random, model, "IfcElement", "IfcSpace", "IfcTypeProduct")
    return Edit(element, "delete", ["--unlink"], (), lambda _, it: it is None)


KINDS = [
    rename,
    set_label,
    set_length,
    change_property,
    move,
    recontain,
    retype,
    change_material,
    classify,
    reclassify,
    delete,
]


def random_edit(random: Random, model: Any) -> tuple[str, Edit] | None:
    """An edit and its kind; none if the model has nothing to make it on."""
    kind = random.choice(KINDS)
    try:
        return kind.__name__, kind(random, model)
    except IndexError:
        return None
