"""Compares the meshes of real models with IfcOpenShell's.

Usage: ANNEX_CORPUS=FOLDER python shapes.py PATH/TO/annex [FILE]...

Every element that IfcOpenShell meshes must be shown or named as a flaw. Its box must be the same within a
centimetre, or within two hundredths of its size, since the kernels cut curves differently.
"""

import argparse
import json
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import ifcopenshell
import ifcopenshell.geom
import numpy
from command import corpus

# Small ones, in metres, millimetres and feet, near the origin and far from it.
FILES = [
    "archicad20_fzk_haus.ifc",
    "revit2011_duplex_a.ifc",
    "bricscad_roof.ifc",
    "rev_tekla_tw_v1.ifc",
]


def box(points):
    return numpy.array([points.min(axis=0), points.max(axis=0)])


def our_boxes(file):
    """Each element's box by its id, and the ids of those that are named as flaws."""
    (length,) = struct.unpack_from("<I", file, 12)
    gltf = json.loads(file[20 : 20 + length])
    root = gltf["nodes"][gltf["scenes"][0]["nodes"][0]]
    boxes = {}
    for node in (gltf["nodes"][child] for child in root.get("children", [])):
        parts = [
            gltf["accessors"][part["attributes"]["POSITION"]]
            for part in gltf["meshes"][node["mesh"]]["primitives"]
        ]
        numbers = [
            numpy.frombuffer(file, "<f4", 3 * part["count"], 28 + length + part["byteOffset"])
            for part in parts
        ]
        matrix = numpy.reshape(node["matrix"], (4, 4)) @ numpy.reshape(root["matrix"], (4, 4))
        points = numpy.concatenate(numbers).reshape(-1, 3) @ matrix[:3, :3] + matrix[3, :3]
        boxes[node["extras"]["id"]] = box(points[:, [0, 2, 1]] * [1, -1, 1])
    return boxes, {flaw["id"] for flaw in gltf["scenes"][0]["extras"]["flaws"]}


def their_boxes(model):
    settings = ifcopenshell.geom.settings()
    settings.set("use-world-coords", True)
    shapes = ifcopenshell.geom.iterate(settings, model, 2, exclude=["IfcFeatureElementSubtraction"])
    return {
        shape.id: box(numpy.reshape(shape.geometry.verts, (-1, 3)))
        for shape in shapes
        if shape.geometry.faces
    }


def compare(binary, path):
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (
            ["import", path, "--model", "m"],
            ["export", "m", "-o", "m.glb"],
            ["export", "m", "-o", "m.ifc"],
        ):
            subprocess.run(
                [binary, "--data", "store", *arguments], cwd=folder, check=True, capture_output=True
            )
        ours, named = our_boxes(Path(folder, "m.glb").read_bytes())
        model = ifcopenshell.open(Path(folder, "m.ifc"))
    theirs = their_boxes(model)
    faults = []
    for number, expected in theirs.items():
        if number in named and number not in ours:
            continue
        error = numpy.abs(ours[number] - expected).max() if number in ours else numpy.inf
        if error > max(0.01, 0.02 * numpy.linalg.norm(expected[1] - expected[0])):
            faults.append(f"#{number} {model.by_id(number).is_a()} is off by {error:.3f} m")
    print(
        f"{path.name}: {len(ours)} shown, {len(named)} named, {len(theirs)} by IfcOpenShell, {len(faults)} differ",
        *faults[:4],
        sep="\n  ",
        flush=True,
    )
    return len(theirs) > 0 and not faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("files", nargs="*", default=FILES)
    arguments = parser.parse_args()
    agreed = [
        compare(arguments.binary.resolve(), corpus() / "ifc" / name) for name in arguments.files
    ]
    sys.exit(0 if all(agreed) else 1)
