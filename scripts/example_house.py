#!/usr/bin/env python3
"""Writes examples/house/house.ifc, and house-revised.ifc as an architect's next export of it.

Lengths are in metres, with x to the east and y to the north. Each element has its own x axis along its length.
"""

import zlib
from dataclasses import dataclass
from pathlib import Path

Point = tuple[float, ...]
EAST, NORTH, WEST, SOUTH = (1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)
LENGTH, WIDTH, EAVES, RIDGE, BRICK = 9, 6, 2.7, 4.5, 0.24

# The manual refers to these by their ids.
KNOWN_IDS = {
    "North wall": 20, "South wall": 21, "West wall": 22, "Partition": 23, "Brick 240": 24, "Stud 100": 25,
    "East wall": 26, "Front door": 30, "Store door": 31, "Oak single": 32,
}  # fmt: skip

COLOURS = {
    "Brick": (0.93, 0.89, 0.82), "Plasterboard": (0.95, 0.95, 0.93), "Concrete": (0.72, 0.72, 0.71),
    "Clay tile": (0.7, 0.36, 0.27), "Oak": (0.72, 0.53, 0.33), "Aluminium": (0.25, 0.28, 0.31),
    "Glass": (0.55, 0.74, 0.85), "Lawn": (0.6, 0.72, 0.49), "Solar cell": (0.16, 0.22, 0.38),
}  # fmt: skip


def numbers(point: Point) -> str:
    return "(" + ",".join(f"{number + 0:.4f}".rstrip("0") for number in point) + ")"


def listed(references: list[str]) -> str:
    return "(" + ",".join(references) + ")"


@dataclass
class Wall:
    reference: str
    placement: str
    thickness: float


class Model:
    """The instances of a file, and ways to add the kinds that a house needs."""

    def __init__(self) -> None:
        self.lines: dict[int, str] = {}
        self.shared: dict[str, str] = {}
        self.related: dict[tuple[str, str], list[str]] = {}
        self.origin = self.axes((0, 0, 0))
        world = self.add(f"IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-5,{self.origin},$)")
        self.body = self.add(
            f"IFCGEOMETRICREPRESENTATIONSUBCONTEXT('Body','Model',*,*,*,*,{world},$,.MODEL_VIEW.,$)"
        )
        units = [
            self.add(f"IFCSIUNIT(*,.{kind}UNIT.,$,.{name}METRE.)")
            for kind, name in [("LENGTH", ""), ("AREA", "SQUARE_")]
        ]
        assignment = self.add(f"IFCUNITASSIGNMENT({listed(units)})")
        self.project = self.rooted("IFCPROJECT", "Garden house", f"$,$,$,({world}),{assignment}")
        self.container = self.container_placement = "$"

    def add(self, text: str, number: int | None = None) -> str:
        number = number or max([99, *self.lines]) + 1
        self.lines[number] = text
        return f"#{number}"

    def once(self, text: str) -> str:
        if text not in self.shared:
            self.shared[text] = self.add(text)
        return self.shared[text]

    def rooted(self, entity: str, name: str, rest: str, key: str = "") -> str:
        """Its GlobalId follows from its name, or from the key of one whose name is not unique."""
        number = None if key else KNOWN_IDS.get(name)
        global_id = f"0House{number or zlib.crc32((key or name).encode()):016}"
        label = f"'{name}'" if name else "$"
        return self.add(f"{entity}('{global_id}',$,{label},$,{rest})", number)

    def identity(self, reference: str) -> str:
        return self.lines[int(reference[1:])].split("'")[1]

    def relate(self, entity: str, one: str, member: str) -> None:
        self.related.setdefault((entity, one), []).append(member)

    def axes(self, at: Point, along: Point = EAST, up: Point = (0, 0, 1)) -> str:
        point, z, x = (
            self.once(text)
            for text in (
                f"IFCCARTESIANPOINT({numbers(at)})",
                f"IFCDIRECTION({numbers(up)})",
                f"IFCDIRECTION({numbers(along)})",
            )
        )
        return self.once(f"IFCAXIS2PLACEMENT3D({point},{z},{x})")

    def place(self, at: Point, along: Point = EAST, within: str = "") -> str:
        return self.add(
            f"IFCLOCALPLACEMENT({within or self.container_placement},{self.axes(at, along)})"
        )

    def extrusion(self, profile: str, axes: str, depth: float, material: str) -> str:
        up = self.once("IFCDIRECTION((0.,0.,1.))")
        solid = self.add(f"IFCEXTRUDEDAREASOLID({profile},{axes},{up},{numbers((depth,))[1:-1]})")
        if material:
            colour = self.once(f"IFCCOLOURRGB($,{numbers(COLOURS[material])[1:]}")
            shading = self.once(
                f"IFCSURFACESTYLESHADING({colour},{0.45 if material == 'Glass' else 0.0})"
            )
            style = self.once(f"IFCSURFACESTYLE('{material}',.BOTH.,({shading}))")
            self.add(f"IFCSTYLEDITEM({solid},({style}),$)")
        return solid

    def box(self, corner: Point, size: Point, material: str = "") -> str:
        profile = self.once(f"IFCRECTANGLEPROFILEDEF(.AREA.,$,$,{numbers(size[:2])[1:]}")
        middle = (corner[0] + size[0] / 2, corner[1] + size[1] / 2, corner[2])
        return self.extrusion(profile, self.axes(middle), size[2], material)

    def upright(self, outline: list[Point], thickness: float, material: str) -> str:
        """A solid whose outline is in x and z."""
        points = [
            self.once(f"IFCCARTESIANPOINT({numbers(point)})") for point in [*outline, outline[0]]
        ]
        curve = self.once(f"IFCPOLYLINE({listed(points)})")
        profile = self.once(f"IFCARBITRARYCLOSEDPROFILEDEF(.AREA.,$,{curve})")
        return self.extrusion(profile, self.axes((0, thickness, 0), up=SOUTH), thickness, material)

    def shape(self, solids: list[str]) -> str:
        body = self.add(f"IFCSHAPEREPRESENTATION({self.body},'Body','SweptSolid',{listed(solids)})")
        return self.add(f"IFCPRODUCTDEFINITIONSHAPE($,$,({body}))")

    def element(
        self,
        entity: str,
        name: str,
        placement: str,
        solids: list[str],
        material: str,
        rest: str = "$,$",
    ) -> str:
        made = self.rooted(entity, name, f"$,{placement},{self.shape(solids)},{rest}")
        self.relate("IFCRELCONTAINEDINSPATIALSTRUCTURE", self.container, made)
        self.relate("IFCRELASSOCIATESMATERIAL", self.once(f"IFCMATERIAL('{material}',$,$)"), made)
        return made

    def block(self, entity: str, name: str, corner: Point, size: Point, material: str) -> str:
        return self.element(
            entity, name, self.place(corner), [self.box((0, 0, 0), size, material)], material
        )

    def enter(self, entity: str, name: str, whole: str, height: float, rest: str) -> str:
        """Makes a place, which contains the elements that follow."""
        within = self.lines[int(whole[1:])].split(",")[5]
        self.container_placement = self.place((0, 0, height), within=within)
        self.container = self.rooted(
            entity, name, f"$,{self.container_placement},$,$,.ELEMENT.,{rest}"
        )
        self.relate("IFCRELAGGREGATES", whole, self.container)
        return self.container

    def wall_properties(self, owner: str, **values: str) -> str:
        members = [
            self.add(f"IFCPROPERTYSINGLEVALUE('{name}',$,{value},$)")
            for name, value in values.items()
        ]
        return self.rooted(
            "IFCPROPERTYSET", "Pset_WallCommon", listed(members), f"{owner} properties"
        )

    def text(self, file_name: str) -> str:
        for (entity, one), members in self.related.items():
            ends = (
                f"{one},{listed(members)}"
                if entity == "IFCRELAGGREGATES"
                else f"{listed(members)},{one}"
            )
            self.rooted(entity, "", ends, entity + self.identity(one))
        head = [
            "ISO-10303-21", "HEADER", "FILE_DESCRIPTION(('ViewDefinition [DesignTransferView]'),'2;1')",
            f"FILE_NAME('{file_name}','2026-03-01T09:00:00',(''),(''),'Annex','Annex','')",
            "FILE_SCHEMA(('IFC4'))", "ENDSEC", "DATA",
        ]  # fmt: skip
        data = [f"#{number}={text}" for number, text in sorted(self.lines.items())]
        return "".join(f"{line};\n" for line in [*head, *data, "ENDSEC", "END-ISO-10303-21"])


class House(Model):
    def __init__(self, is_revised: bool) -> None:
        super().__init__()
        self.is_revised = is_revised
        outer = self.wall_properties(
            "Brick", IsExternal="IFCBOOLEAN(.T.)", FireRating="IFCLABEL('EI60')"
        )
        inner = self.wall_properties("Stud", IsExternal="IFCBOOLEAN(.F.)")
        self.brick = self.rooted("IFCWALLTYPE", "Brick 240", f"$,({outer}),$,$,$,.SOLIDWALL.")
        self.stud = self.rooted("IFCWALLTYPE", "Stud 100", f"$,({inner}),$,$,$,.PARTITIONING.")
        self.oak = self.rooted(
            "IFCDOORTYPE", "Oak single", "$,$,$,$,$,.DOOR.,.SINGLE_SWING_LEFT.,$,$"
        )
        self.casement = self.rooted(
            "IFCWINDOWTYPE", "Casement", "$,$,$,$,$,.WINDOW.,.NOTDEFINED.,$,$"
        )

        site = self.enter("IFCSITE", "Garden", self.project, 0, "$,$,$,$,$")
        self.garden()
        building = self.enter("IFCBUILDING", "House", site, 0, "$,$,$")
        self.enter("IFCBUILDINGSTOREY", "Ground floor", building, 0, "0.")
        self.ground_floor()
        self.rooms()
        self.enter("IFCBUILDINGSTOREY", "Roof", building, EAVES, str(EAVES))
        self.roof()

    def garden(self) -> None:
        self.block("IFCGEOGRAPHICELEMENT", "Lawn", (-1.5, -3.6, -0.4), (12.4, 10.8, 0.15), "Lawn")
        self.block("IFCSLAB", "Terrace", (0, -2.8, -0.25), (LENGTH, 2.8, 0.2), "Concrete")
        if self.is_revised:
            posts = [self.box((x, 0, 0), (0.12, 0.12, 2.25), "Oak") for x in (0.1, 2.1, 4.1)]
            beam = self.box((-0.1, 0, 2.25), (4.5, 0.12, 0.14), "Oak")
            rafters = [self.box((0.55 * n, -0.2, 2.39), (0.06, 2.8, 0.12), "Oak") for n in range(9)]
            self.element(
                "IFCSHADINGDEVICE",
                "Pergola",
                self.place((0.2, -2.6, -0.05)),
                [*posts, beam, *rafters],
                "Oak",
            )

    def wall(
        self, name: str, tag: str, at: Point, along: Point, length: float, its_type: str
    ) -> Wall:
        thickness, material = (BRICK, "Brick") if its_type == self.brick else (0.1, "Plasterboard")
        gable: list[Point] = [(WIDTH / 2, RIDGE)] if length == WIDTH else []
        solid = self.upright(
            [(0, 0), (length, 0), (length, EAVES), *gable, (0, EAVES)], thickness, material
        )
        placement = self.place(at, along)
        made = self.element("IFCWALL", name, placement, [solid], material, f"'{tag}',$")
        self.relate("IFCRELDEFINESBYTYPE", its_type, made)
        return Wall(made, placement, thickness)

    def fill(
        self, wall: Wall, name: str, tag: str, x: float, sill: float, width: float, height: float
    ) -> None:
        """Puts a window into a wall, or a door if it has no sill."""
        hole = self.shape([self.box((0, -0.05, 0), (width, wall.thickness + 0.1, height))])
        placement = self.place((x, 0, sill), within=wall.placement)
        opening = self.rooted(
            "IFCOPENINGELEMENT", f"{name} opening", f"$,{placement},{hole},$,.OPENING."
        )
        material = "Aluminium" if sill else "Oak"
        panes = max(1, round(width / 0.9))
        solids = [
            self.box((n * (width - 0.06) / panes, 0.02, 0), (0.06, 0.08, height), material)
            for n in range(panes + 1)
        ]
        rails = [0, height - 0.06] if sill else [height - 0.06]
        solids += [self.box((0.06, 0.025, z), (width - 0.12, 0.07, 0.06), material) for z in rails]
        solids.append(
            self.box(
                (0.06, 0.05, 0.01), (width - 0.12, 0.02, height - 0.07), "Glass" if sill else "Oak"
            )
        )
        if not sill:
            solids.append(self.box((width - 0.26, 0, 1), (0.14, 0.12, 0.03), "Aluminium"))
        rest = f"'{tag}',{numbers((height, width))[1:-1]},$,$,$"
        made = self.element(
            "IFCWINDOW" if sill else "IFCDOOR",
            name,
            self.place((0, 0, 0), within=placement),
            solids,
            material,
            rest,
        )
        self.relate("IFCRELDEFINESBYTYPE", self.casement if sill else self.oak, made)
        self.rooted("IFCRELVOIDSELEMENT", "", f"{wall.reference},{opening}", f"{name} voids")
        self.rooted("IFCRELFILLSELEMENT", "", f"{opening},{made}", f"{name} fills")

    def ground_floor(self) -> None:
        self.block("IFCSLAB", "Floor", (0, 0, -0.25), (LENGTH, WIDTH, 0.25), "Concrete")
        between = LENGTH - 2 * BRICK
        north = self.wall("North wall", "W1", (LENGTH - BRICK, WIDTH, 0), WEST, between, self.brick)
        south = self.wall("South wall", "W2", (BRICK, 0, 0), EAST, between, self.brick)
        west = self.wall("West wall", "W3", (0, WIDTH, 0), SOUTH, WIDTH, self.brick)
        partition = self.wall(
            "Partition", "W4", (6.1, BRICK, 0), NORTH, WIDTH - 2 * BRICK, self.stud
        )
        east = self.wall("East wall", "W5", (LENGTH, 0, 0), NORTH, WIDTH, self.brick)
        rating = self.wall_properties("North", FireRating="IFCLABEL('EI90')")
        self.relate("IFCRELDEFINESBYPROPERTIES", rating, north.reference)

        self.fill(south, "Front door", "D1", 4.6 if self.is_revised else 3.5, 0, 1, 2.1)
        self.fill(partition, "Store door", "D2", 1.2, 0, 0.8, 2)
        self.fill(south, "Garden window", "F1", 0.6, 0.5, 2.7 if self.is_revised else 1.8, 1.6)
        self.fill(north, "North window", "F2", 4.6, 1, 1.8, 1.1)
        self.fill(west, "West window", "F3", 2.1, 0.8, 1.8, 1.3)
        self.fill(east, "Store window", "F4", 2.1, 1, 1.8, 1.1)
        if self.is_revised:
            self.fill(east, "Gable window", "F6", 2.55, 2.9, 0.9, 0.8)
        else:
            self.fill(south, "Small window", "F5", 6.7, 1, 0.9, 1.1)

    def rooms(self) -> None:
        depth = WIDTH - 2 * BRICK
        for number, name, x, length in [
            ("1", "Garden room", BRICK, 5.76),
            ("2", "Store", 6.1, 2.66),
        ]:
            shape = self.shape([self.box((0, 0, 0), (length, depth, EAVES))])
            rest = f"$,{self.place((x, BRICK, 0))},{shape},'{name}',.ELEMENT.,.INTERNAL.,$"
            room = self.rooted("IFCSPACE", number, rest, name)
            self.relate("IFCRELAGGREGATES", self.container, room)
            area = self.add(f"IFCQUANTITYAREA('NetFloorArea',$,$,{length * depth:.2f},$)")
            quantities = self.rooted(
                "IFCELEMENTQUANTITY", "Qto_SpaceBaseQuantities", f"$,({area})", f"{name} area"
            )
            self.relate("IFCRELDEFINESBYPROPERTIES", quantities, room)

    def roof(self) -> None:
        slope = (RIDGE - EAVES) / (WIDTH / 2)

        def sloping(low: float, high: float, above: float, thickness: float) -> list[Point]:
            corners = [
                (low, above),
                (high, above),
                (high, above + thickness),
                (low, above + thickness),
            ]
            return [(x, slope * x + height) for x, height in corners]

        for name, at, along in [
            ("South roof", (LENGTH + 0.35, 0, 0), NORTH),
            ("North roof", (-0.35, WIDTH, 0), SOUTH),
        ]:
            solid = self.upright(sloping(-0.4, WIDTH / 2, 0, 0.2), LENGTH + 0.7, "Clay tile")
            self.element("IFCSLAB", name, self.place(at, along), [solid], "Clay tile", "$,.ROOF.")
        if self.is_revised:
            for number in range(4):
                solid = self.upright(sloping(0.6, 2.2, 0.22, 0.06), 1.05, "Solar cell")
                placement = self.place((8.4 - 1.12 * number, 0, 0), NORTH)
                self.element(
                    "IFCSOLARDEVICE",
                    f"Solar panel {number + 1}",
                    placement,
                    [solid],
                    "Solar cell",
                    "$,.SOLARPANEL.",
                )
        else:
            self.block("IFCCHIMNEY", "Chimney", (1.6, 1.9, 1.3), (0.6, 0.6, 1.4), "Concrete")


if __name__ == "__main__":
    folder = Path(__file__).parent.parent / "examples" / "house"
    for file_name, is_revised in [("house.ifc", False), ("house-revised.ifc", True)]:
        (folder / file_name).write_text(House(is_revised).text(file_name))
