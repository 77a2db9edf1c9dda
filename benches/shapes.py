"""Meshes, beside IfcOpenShell's geometry iterator on all cores."""

import json
import re
import subprocess
import sys

from running import Annex
from setting import Setting
from table import at_least, at_most, heading, medians, row

ITERATOR = """
import os, sys, time, ifcopenshell, ifcopenshell.geom
model = ifcopenshell.open(sys.argv[1])
start = time.perf_counter()
for shape in ifcopenshell.geom.iterate(ifcopenshell.geom.settings(), model, os.cpu_count(), exclude=["IfcOpeningElement"]):
    pass
print(time.perf_counter() - start)
"""


def change_ten_shapes(annex: Annex) -> None:
    """Makes up to ten walls taller, so that each must be meshed again, with its openings."""
    items = "Representation.Representations.Items"
    listed = annex.run("list", "m", "IfcWall", "--columns", items, "--json").splitlines()
    extrusions = annex.run("list", "m", "IfcExtrudedAreaSolid", "--json").splitlines()
    depths = {solid["id"]: solid["attributes"]["Depth"] for solid in map(json.loads, extrusions)}
    of_walls = [int(number) for line in listed for number in re.findall(r'"ref":(\d+)', line)]
    chosen = [number for number in dict.fromkeys(of_walls) if number in depths][:10]
    assert chosen, "the model has no extruded wall"
    for number in chosen:
        annex.run("set", "m", str(number), f"Depth={1.01 * depths[number]}")


def run(setting: Setting) -> None:
    def one_round() -> dict[str, float]:
        with setting.store() as annex:
            annex.run("import", setting.file, "--model", "m")
            first = annex.seconds("export", "m", "-o", annex.store.with_name("first.glb"))
            change_ten_shapes(annex)
            second = annex.seconds("export", "m", "-o", annex.store.with_name("second.glb"))
        peer = float(subprocess.check_output([sys.executable, "-c", ITERATOR, setting.file]))
        return {"first": first, "second": second, "peer": peer}

    times = medians([one_round() for _ in range(min(setting.rounds, 3))])
    heading("Meshes")
    row(
        "The first glTF file", times["first"], "IfcOpenShell's iterator", times["peer"], at_least(8)
    )
    row(
        "The next, with ten shapes changed",
        times["second"],
        "the first",
        times["first"],
        at_most(0.1),
    )
