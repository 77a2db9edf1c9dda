#!/usr/bin/env python3
"""Writes ifc/tables/: the kind and type of each property that buildingSMART defines.

The facts come from the templates that IfcOpenShell ships. A table has a line for each set, and
below it an indented line for each of its properties:

    NAME KIND [TYPE [TYPE | CHOICES]]

KIND is `single`, `enumerated`, `bounded`, `list`, `table`, or the entity of a quantity. A table has
the type of its defining values and then that of its defined ones. An enumerated property has its
choices, parted by commas. Words are parted by tabs.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ifcopenshell

TEMPLATES = {"IFC2X3": "Pset_IFC2X3", "IFC4": "Pset_IFC4_ADD2", "IFC4X3_ADD2": "Pset_IFC4X3"}
KINDS = {
    "P_SINGLEVALUE": "single",
    "P_ENUMERATEDVALUE": "enumerated",
    "P_BOUNDEDVALUE": "bounded",
    "P_LISTVALUE": "list",
    "P_TABLEVALUE": "table",
    "Q_LENGTH": "IfcQuantityLength",
    "Q_AREA": "IfcQuantityArea",
    "Q_VOLUME": "IfcQuantityVolume",
    "Q_COUNT": "IfcQuantityCount",
    "Q_WEIGHT": "IfcQuantityWeight",
    "Q_TIME": "IfcQuantityTime",
    "Q_NUMBER": "IfcQuantityNumber",
}


def property_line(template: Any) -> str | None:
    """None for a reference or a complex property, which no plain value can make."""
    kind = KINDS.get(getattr(template, "TemplateType", ""))
    if kind is None:
        return None
    types = [] if kind.startswith("Ifc") else [template.PrimaryMeasureType]
    if kind == "table":
        types.append(template.SecondaryMeasureType)
    if kind == "enumerated" and not types[0]:
        types = ["IfcLabel"]
    if kind == "enumerated" and template.Enumerators:
        types.append(",".join(str(it[0]) for it in template.Enumerators.EnumerationValues))
    if not all(types):
        return None
    return "\t".join(["", template.Name, kind, *types])


def lines(templates: Any) -> Iterator[str]:
    for template in sorted(templates.by_type("IfcPropertySetTemplate"), key=lambda it: it.Name):
        yield template.Name
        yield from sorted(filter(None, map(property_line, template.HasPropertyTemplates)))


def main() -> None:
    shipped = Path(ifcopenshell.__file__).parent / "util" / "schema"
    tables = Path(__file__).resolve().parent.parent / "ifc" / "tables"
    tables.mkdir(exist_ok=True)
    for schema, name in TEMPLATES.items():
        text = "\n".join(lines(ifcopenshell.open(shipped / f"{name}.ifc")))
        (tables / f"{schema}.txt").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
