#!/usr/bin/env python3
"""Writes schemas/tables/, the built-in IFC schemas, from IfcOpenShell's schema reflection.

A table has one fact to a line, in words that are separated by spaces:

    type NAME DOMAIN
    enumeration NAME WORD...
    select NAME MEMBER...
    entity NAME [SUPERTYPE]                 `abstract` for an abstract one
      required NAME DOMAIN                  `optional` for an optional one
      derived NAME DOMAIN ENTITY            explicit in ENTITY, derived from here on
      inverse NAME DOMAIN ENTITY ATTRIBUTE  over ATTRIBUTE, which ENTITY declares

A DOMAIN is a simple type in lower case, a declared name, or `KIND LOWER UPPER DOMAIN` for an
aggregate, with `?` for no bound.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ifcopenshell

SCHEMAS = ("IFC2X3", "IFC4", "IFC4X3_ADD2")
TABLES = Path(__file__).resolve().parent.parent / "schemas" / "tables"

# The reflection objects are generated bindings, whose type stubs leave out much of what they do.
Reflected = Any


def aggregate(reflected: Reflected, member: str) -> str:
    """An aggregation type or an inverse as a domain. Reflection gives -1 for no bound."""
    kind = reflected.type_of_aggregation_string()
    if not kind:
        return member
    lower, upper = reflected.bound1(), reflected.bound2()
    return f"{kind} {max(lower, 0)} {'?' if upper < 0 else upper} {member}"


def domain(reflected: Reflected) -> str:
    if aggregation := reflected.as_aggregation_type():
        return aggregate(aggregation, domain(aggregation.type_of_element()))
    if named := reflected.as_named_type():
        return str(named.declared_type().name())
    return str(reflected.as_simple_type().declared_type())


def declarer(entity: Reflected, attribute: str) -> str:
    """The name of `entity` or of the supertype that declares the attribute."""
    while all(own.name() != attribute for own in entity.attributes()):
        entity = entity.supertype()
    return str(entity.name())


def entity_facts(entity: Reflected) -> Iterator[str]:
    supertype = entity.supertype()
    head = f"{'abstract' if entity.is_abstract() else 'entity'} {entity.name()}"
    yield f"{head} {supertype.name()}" if supertype else head
    for attribute in entity.attributes():
        fact = "optional" if attribute.optional() else "required"
        yield f"  {fact} {attribute.name()} {domain(attribute.type_of_attribute())}"
    if supertype:
        for place, attribute in enumerate(supertype.all_attributes()):
            if entity.derived()[place] and not supertype.derived()[place]:
                name, held = attribute.name(), domain(attribute.type_of_attribute())
                yield f"  derived {name} {held} {declarer(supertype, name)}"
    for inverse in entity.inverse_attributes():
        referrer = inverse.entity_reference()
        forward = inverse.attribute_reference().name()
        held, owner = aggregate(inverse, referrer.name()), declarer(referrer, forward)
        yield f"  inverse {inverse.name()} {held} {owner} {forward}"


def schema_facts(schema: Reflected) -> Iterator[str]:
    for declaration in schema.declarations():
        name = declaration.name()
        if entity := declaration.as_entity():
            yield from entity_facts(entity)
        elif enumeration := declaration.as_enumeration_type():
            yield f"enumeration {name} {' '.join(enumeration.enumeration_items())}"
        elif select := declaration.as_select_type():
            yield f"select {name} {' '.join(member.name() for member in select.select_list())}"
        else:
            yield f"type {name} {domain(declaration.as_type_declaration().declared_type())}"


def main() -> None:
    origin = f"scripts/ifc_tables.py from IfcOpenShell {ifcopenshell.version}"
    for name in SCHEMAS:
        facts = schema_facts(ifcopenshell.schema_by_name(name))
        table = "\n".join([f"# Written by {origin}.", *facts, ""])
        (TABLES / f"{name}.txt").write_bytes(table.encode("ascii"))


if __name__ == "__main__":
    main()
