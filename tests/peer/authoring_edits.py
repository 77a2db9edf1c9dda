"""Random edits as an authoring tool makes them: by IfcOpenShell's API, and saved under new numbers."""

import re
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any

import ifcopenshell
import ifcopenshell.api
import ifcopenshell.guid
import ifcopenshell.util.element
import ifcopenshell.util.placement
import ifcopenshell.util.unit
from annex_edits import pick


def run(usecase: str, model: Any, **settings: Any) -> Any:
    return ifcopenshell.api.run(usecase, model, **settings)


def rename(random: Random, model: Any) -> None:
    element = pick(random, model, "IfcElement", "IfcSpatialStructureElement", "IfcTypeProduct")
    attributes = {random.choice(["Name", "Description"]): f"text {random.randrange(3)}"}
    run("attribute.edit_attributes", model, product=element, attributes=attributes)


def set_property(random: Random, model: Any) -> None:
    element = pick(random, model, "IfcElement", "IfcTypeProduct")
    found = run("pset.add_pset", model, product=element, name="Pset_WallCommon")
    name = random.choice(["FireRating", "AcousticRating"])
    run("pset.edit_pset", model, pset=found, properties={name: str(random.choice([30, 60, 90]))})


def change_shared_property(random: Random, model: Any) -> None:
    """In place, and so for every element that shares it."""
    element = pick(random, model, "IfcElement")
    sets = ifcopenshell.util.element.get_psets(element, psets_only=True)
    members = model.by_id(random.choice(sorted(it["id"] for it in sets.values()))).HasProperties
    chosen = random.choice([it for it in members if it.is_a("IfcPropertySingleValue")])
    chosen.NominalValue = model.create_entity("IfcLabel", random.choice(["one", "two"]))


def share_a_set(random: Random, model: Any) -> None:
    element, link = (
        pick(random, model, "IfcElement"),
        pick(random, model, "IfcRelDefinesByProperties"),
    )
    if link.RelatingPropertyDefinition.Name not in ifcopenshell.util.element.get_psets(element):
        link.RelatedObjects += (element,)


def remove_a_set(random: Random, model: Any) -> None:
    element = pick(random, model, "IfcElement")
    sets = ifcopenshell.util.element.get_psets(element, should_inherit=False)
    chosen = model.by_id(random.choice(sorted(it["id"] for it in sets.values())))
    run("pset.remove_pset", model, product=element, pset=chosen)


def move(random: Random, model: Any) -> None:
    element = pick(random, model, "IfcElement", "IfcBuildingStorey")
    matrix = ifcopenshell.util.placement.get_local_placement(element.ObjectPlacement).copy()
    matrix[random.randrange(3), 3] += 2 / ifcopenshell.util.unit.calculate_unit_scale(model)
    settings = {"is_si": False, "should_transform_children": random.random() < 0.5}
    run("geometry.edit_object_placement", model, product=element, matrix=matrix, **settings)


def is_placed_in(inner: Any, outer: Any) -> bool:
    while inner and inner != outer:
        inner = inner.PlacementRelTo
    return bool(inner)


def place_relative(random: Random, model: Any) -> None:
    """Both sides doing this can make a circle."""
    inner, outer = (pick(random, model, "IfcElement").ObjectPlacement for _ in range(2))
    if inner and not is_placed_in(outer, inner):
        inner.PlacementRelTo = outer


def reshape(random: Random, model: Any) -> None:
    shape = pick(random, model, "IfcElement").Representation
    solids = (
        [it for it in model.traverse(shape) if it.is_a("IfcExtrudedAreaSolid")] if shape else []
    )
    random.choice(solids).Depth *= random.choice([1.5, 2.0])


def recontain(random: Random, model: Any) -> None:
    element = pick(random, model, "IfcElement")
    container = pick(random, model, "IfcBuildingStorey", "IfcSpace")
    run("spatial.assign_container", model, products=[element], relating_structure=container)


def assemble(random: Random, model: Any) -> None:
    part, whole = (pick(random, model, "IfcElement") for _ in range(2))
    # IfcOpenShell places a part relative to its whole, even where that makes a circle.
    if is_placed_in(whole.ObjectPlacement, part.ObjectPlacement):
        return
    if part != whole and whole not in ifcopenshell.util.element.get_decomposition(part):
        run("aggregate.assign_object", model, products=[part], relating_object=whole)


def retype(random: Random, model: Any) -> None:
    element = pick(random, model, "IfcElement")
    stem = element.is_a().removesuffix("StandardCase")
    new = random.choice([it for it in model.by_type("IfcTypeProduct") if stem in it.is_a()])
    run("type.assign_type", model, related_objects=[element], relating_type=new)


def new_material(random: Random, model: Any) -> None:
    name = random.choice(["Oak", "Zinc"])
    known = [it for it in model.by_type("IfcMaterial") if it.Name == name]
    material = known[0] if known else run("material.add_material", model, name=name)
    element = pick(random, model, "IfcElement")
    if not element.is_a().endswith("StandardCase"):
        run("material.assign_material", model, products=[element], material=material)


def rename_material(random: Random, model: Any) -> None:
    pick(random, model, "IfcMaterial").Name = f"Material {random.randrange(1000)}"


def group(random: Random, model: Any) -> None:
    known = [it for it in model.by_type("IfcGroup") if it.is_a() == "IfcGroup"]
    chosen = known[0] if known else run("group.add_group", model, name="Snags")
    run("group.assign_group", model, products=[pick(random, model, "IfcElement")], group=chosen)


def copy(random: Random, model: Any) -> None:
    """The copy shares its original's shape, as in many exporters' files."""
    original = pick(random, model, "IfcElement")
    new = run("root.copy_class", model, product=original)
    if shape := original.Representation:
        new.Representation = ifcopenshell.util.element.copy(model, shape)
        new.Representation.Representations = [
            ifcopenshell.util.element.copy(model, it) for it in shape.Representations
        ]


def cut_an_opening(random: Random, model: Any) -> None:
    opening = run("root.create_entity", model, ifc_class="IfcOpeningElement", name="Hole")
    wall, filling = pick(random, model, "IfcWall"), pick(random, model, "IfcElement")
    run("feature.add_feature", model, feature=opening, element=wall)
    # IfcOpenShell never returns from a wall that is inside what fills it.
    holds_the_wall = wall in {filling, *ifcopenshell.util.element.get_decomposition(filling)}
    if random.random() < 0.7 and not holds_the_wall:
        run("feature.add_filling", model, opening=opening, element=filling)


def remove(random: Random, model: Any) -> None:
    run("root.remove_product", model, product=pick(random, model, "IfcElement", "IfcSpace"))


def renew_global_ids(_: Random, model: Any) -> None:
    """As some exporters do each time."""
    for instance in model.by_type("IfcRelationship") + model.by_type("IfcPropertySetDefinition"):
        instance.GlobalId = ifcopenshell.guid.new()


KINDS: list[Callable[[Random, Any], None]] = [
    rename,
    set_property,
    change_shared_property,
    share_a_set,
    remove_a_set,
    move,
    place_relative,
    reshape,
    recontain,
    assemble,
    retype,
    new_material,
    rename_material,
    group,
    copy,
    cut_an_opening,
    remove,
    renew_global_ids,
]


def edit(random: Random, model: Any) -> str:
    """Makes one edit, unless the model has nothing to make it on, and gives its kind."""
    kind = random.choice(KINDS)
    try:
        kind(random, model)
    except (IndexError, AttributeError):
        return "nothing"
    return kind.__name__


def save_renumbered(random: Random, model: Any, path: Path) -> None:
    ids = [instance.id() for instance in model]
    new_ids = dict(zip(ids, random.sample(range(1, 2 * len(ids)), len(ids)), strict=True))

    def renumber(found: re.Match[str]) -> str:
        return f"#{new_ids[int(found[1])]}" if found[1] else found[0]

    path.write_text(re.sub(r"'[^']*'|#(\d+)", renumber, model.to_string()))
