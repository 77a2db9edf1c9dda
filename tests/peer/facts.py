"""The facts of every element of a file, read with IfcOpenShell and nothing of Annex.

An element goes by its GlobalId. Each fact is a plain value in which lengths are in metres and no
instance number occurs, so that facts of different files can be compared.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import ifcopenshell
import ifcopenshell.util.placement
import ifcopenshell.util.unit
import numpy

Facts = dict[str, Any]

DIGITS = 5
NOT_ATTRIBUTES = {
    "GlobalId",
    "OwnerHistory",
    "ObjectPlacement",
    "Representation",
    "HasPropertySets",
}
# The relationships of which an element has one: the fact, then the element's end and the other.
SINGLE = {
    "IfcRelDefinesByType": ("type", "RelatedObjects", "RelatingType"),
    "IfcRelContainedInSpatialStructure": ("container", "RelatedElements", "RelatingStructure"),
    "IfcRelAggregates": ("container", "RelatedObjects", "RelatingObject"),
    "IfcRelNests": ("container", "RelatedObjects", "RelatingObject"),
    "IfcRelVoidsElement": ("host", "RelatedOpeningElement", "RelatingBuildingElement"),
    "IfcRelFillsElement": ("opening", "RelatedBuildingElement", "RelatingOpeningElement"),
    "IfcRelAssociatesMaterial": ("material", "RelatedObjects", "RelatingMaterial"),
}
SEVERAL = {
    "IfcRelAssociatesClassification": ("classification", "RelatingClassification"),
    "IfcRelAssignsToGroup": ("group", "RelatingGroup"),
}


def members(value: Any) -> tuple[Any, ...]:
    if isinstance(value, ifcopenshell.entity_instance) and not value.id():
        value = value.wrappedValue
    return value if isinstance(value, tuple) else () if value is None else (value,)


def rounded(number: float) -> float:
    # The odd addend keeps round numbers off the edge between two steps.
    return round(number + 1.37e-7, DIGITS) + 0.0


@cache
def declared(schema: str, entity: str) -> list[tuple[str, bool, bool]]:
    """Each attribute's name, whether it holds lengths, and whether it is a SET."""
    declaration = ifcopenshell.schema_by_name(schema).declaration_by_name(entity)
    types = [(it.name(), str(it.type_of_attribute())) for it in declaration.all_attributes()]
    return [
        (name, "LengthMeasure" in text and "<select" not in text, text.startswith("<set"))
        for name, text in types
    ]


class Reader:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.schema = model.schema_identifier
        self.metres = ifcopenshell.util.unit.calculate_unit_scale(model)
        self.trees: dict[int, Any] = {}
        placed = [it for it in model.by_type("IfcProduct") if it.ObjectPlacement]
        users = Counter(it.ObjectPlacement.id() for it in placed)
        self.owners = {
            it.ObjectPlacement.id(): it.GlobalId
            for it in placed
            if users[it.ObjectPlacement.id()] == 1
        }

    def value(self, value: Any, scale: float = 1.0, metres: float | None = None) -> Any:
        if isinstance(value, tuple):
            return tuple(self.value(member, scale, metres) for member in value)
        if isinstance(value, float):
            return rounded(value * scale)
        if not isinstance(value, ifcopenshell.entity_instance):
            return value
        if not value.id():
            scale = (metres or self.metres) if "LengthMeasure" in value.is_a() else 1.0
            return value.is_a(), self.value(value.wrappedValue, scale)
        if value.id() not in self.trees:
            self.trees[value.id()] = self.tree(value)
        return self.trees[value.id()]

    def attributes(self, instance: Any) -> Iterator[tuple[str, Any]]:
        metres = self.metres
        unit = getattr(instance, "Unit", None)
        if unit is not None and getattr(unit, "UnitType", "") == "LENGTHUNIT":
            metres = ifcopenshell.util.unit.convert(
                1.0, getattr(unit, "Prefix", None), unit.Name, None, "METRE"
            )
        for place, (name, is_length, is_set) in enumerate(declared(self.schema, instance.is_a())):
            if name not in NOT_ATTRIBUTES and not (name == "Unit" and metres != self.metres):
                value = self.value(instance[place], metres if is_length else 1.0, metres)
                yield name, tuple(sorted(value, key=repr)) if is_set and value else value

    def tree(self, instance: Any) -> Any:
        if instance.is_a("IfcObjectDefinition"):
            return instance.GlobalId
        if instance.is_a("IfcRepresentationContext"):
            return instance.ContextType, instance.ContextIdentifier
        if instance.is_a("IfcAxis2Placement3D"):
            return self.matrix(ifcopenshell.util.placement.get_axis2placement(instance))
        content = instance.is_a(), tuple(value for _, value in self.attributes(instance))
        is_large = instance.is_a("IfcRepresentationItem")
        return (instance.is_a(), hash(repr(content))) if is_large else content

    def matrix(self, matrix: Any) -> tuple[float, ...]:
        turn = (rounded(float(part)) for part in matrix[:3, :3].flat)
        return *(rounded(float(part) * self.metres) for part in matrix[:3, 3]), *turn

    def placement(self, placement: Any) -> Facts:
        """`placement` is relative to the nearest element, and `position` to the project."""
        chain = []
        while placement and placement.is_a("IfcLocalPlacement") and placement not in chain:
            chain.append(placement)
            placement = placement.PlacementRelTo
        if placement:
            return {"placement": "cycle" if placement in chain else placement.is_a()}
        facts, matrix = {}, numpy.eye(4)
        for depth, link in enumerate(chain):
            if depth and link.id() in self.owners:
                facts.setdefault("placement", (self.owners[link.id()], self.matrix(matrix)))
            matrix = ifcopenshell.util.placement.get_axis2placement(link.RelativePlacement) @ matrix
        if chain:
            facts.setdefault("placement", (None, self.matrix(matrix)))
            facts["position"] = self.matrix(matrix)
        return facts

    def properties(self, definition: Any) -> Iterator[tuple[str, Any]]:
        name = definition.Name or definition.is_a()
        for attribute in ("HasProperties", "Quantities"):
            if hasattr(definition, attribute):
                for member in getattr(definition, attribute) or ():
                    yield f"property:{name}.{member.Name}", self.value(member)
                return
        yield f"property:{definition.is_a()}", self.value(definition)

    def stated(self) -> Iterator[tuple[Any, str, Any]]:
        """Elements with facts of which they may have several under one name."""
        for element in self.model.by_type("IfcObjectDefinition"):
            for definition in getattr(element, "HasPropertySets", None) or ():
                yield from ((element, *fact) for fact in self.properties(definition))
            shape = getattr(element, "Representation", None)
            for shown in shape.Representations if shape else ():
                yield element, f"shape:{shown.RepresentationIdentifier}", self.value(shown)
        for link in self.model.by_type("IfcRelDefinesByProperties"):
            for definition in members(link.RelatingPropertyDefinition):
                facts = list(self.properties(definition))
                for element in members(link.RelatedObjects):
                    yield from ((element, *fact) for fact in facts)
        for entity, (name, own, other) in SINGLE.items():
            for link in self.model.by_type(entity):
                for element in members(getattr(link, own)):
                    yield element, name, self.value(getattr(link, other))
        for entity, (name, other) in SEVERAL.items():
            for link in self.model.by_type(entity):
                for element in members(link.RelatedObjects):
                    yield element, f"{name}:{self.value(getattr(link, other))}", True


def facts_of(model: Any) -> dict[str, Facts]:
    reader = Reader(model)
    elements: dict[str, Facts] = {}
    for element in model.by_type("IfcObjectDefinition"):
        own = {f"attribute:{name}": it for name, it in reader.attributes(element) if it is not None}
        placed = reader.placement(getattr(element, "ObjectPlacement", None))
        elements[element.GlobalId] = {"class": element.is_a(), **own, **placed}
    gathered = defaultdict(list)
    for element, name, value in reader.stated():
        gathered[element.GlobalId, name].append(value)
    for (global_id, name), values in gathered.items():
        if global_id in elements:
            elements[global_id][name] = tuple(sorted(values, key=repr))
    return elements


def differing(old: Facts, new: Facts) -> set[str]:
    return {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
