"""Imports a small house, extends and edits it, reads its past and exports it.

Start a server on an empty store, and then:

    pip install ./clients/python
    python examples/python/quickstart.py 127.0.0.1:7420
"""

import argparse
import sys
import tempfile
from pathlib import Path

import annex_client as annex

HOUSE = Path(__file__).resolve().parent.parent / "house"


def main() -> None:
    parser = argparse.ArgumentParser(description="Tells the story of a small house.")
    parser.add_argument("url", help="the address of a server with an empty store")
    try:
        with annex.connect(parser.parse_args().url, author="quickstart") as client:
            tell_story(client)
    except annex.AnnexError as error:
        sys.exit(f"error: {error}")


def tell_story(client: annex.Client) -> None:
    client.define_schemas(HOUSE / "facility.eex")
    client.import_file(HOUSE / "house.ifc", extensions=["Facility"])
    house = client.model("house")
    original = exported(house)

    # The facility manager's own data lies on the architect's wall, and is not in the IFC file.
    with house.transaction(message="Tag the north wall") as tx:
        tx.set(20, AssetTag="W-17")
    wall = house.get(20)
    show("The wall's asset tag", wall.AssetTag, "W-17")
    show("The export is byte for byte the same", exported(house) == original, True)

    # The fire rating is the wall's own. That it is external comes from its type.
    properties = wall.psets["Pset_WallCommon"]
    show("Its properties", properties, {"IsExternal": True, "FireRating": "EI90"})
    rows = house.rows("IfcWall, Pset_WallCommon.IsExternal=TRUE", ["Name", "AssetTag"])
    show(
        "The external walls",
        [(row["Name"], row["AssetTag"]) for row in rows],
        [("North wall", "W-17"), ("South wall", None), ("West wall", None), ("East wall", None)],
    )

    with house.watch() as commits:
        with house.transaction(message="Inspect", expected_version=wall.version) as tx:
            tx.set(wall, Name="Garden wall")
            inspection = tx.create("Inspection", Subject=wall)
            tx.set(inspection, Passed=True)
        show("A watcher saw the commit", next(commits).message, "Inspect")
    show("The wall's inspections passed", [job.Passed for job in house.get(20).Jobs], [True])

    try:
        with house.transaction() as tx:
            tx.set(30, OverallHeight="tall")
    except annex.InvalidArgument as error:
        print(f"A wrong value is refused: {error.violations[0].field}: {error}")
    show("The versions", [commit.version for commit in house.log()], [1, 2, 3])

    show("The wall's name now", house.get(20).Name, "Garden wall")
    show("Its name at version 2", house.at(2).get(20).Name, "North wall")
    show("Version 1 exports as it did", exported(house.at(1)) == original, True)


def exported(model: annex.Model | annex.ModelVersion) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "house.ifc"
        model.export_file(path)
        return path.read_bytes()


def show(what: str, found: object, expected: object) -> None:
    print(f"{what}: {found}")
    if found != expected:
        sys.exit(f"error: expected {expected}")


if __name__ == "__main__":
    main()
