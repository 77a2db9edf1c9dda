import copy
from datetime import timedelta, timezone

import pytest
from servers import HOUSE_FILE, ROOT

import annex_client as annex


def rename(model, id, name):
    with model.transaction(message=f"Rename to {name}") as tx:
        tx.set(id, Name=name)


def test_attributes_of_every_role(house):
    with house.transaction() as tx:
        tx.set(20, {"Signage.Name": "N"}, AssetTag="W-17")
        job = tx.create("Inspection", Subject=annex.Reference(20), Passed=True)
    wall = house.get("0House0000000000000020")
    assert (wall.id, wall.entity, wall.model, wall.version) == (20, "IfcWall", "house", 2)
    assert wall.Name == wall.name == wall["NAME"] == "North wall"
    assert wall["Signage.Name"] == "N"
    assert wall.AssetTag == wall["Asset.AssetTag"] == wall["Facility.Asset.AssetTag"] == "W-17"
    assert wall.Description is wall.ReplacementCost is None
    assert wall.IsTypedBy[0].RelatingType.Name == "Brick 240"
    assert wall.Jobs == (house.get(job.id),)
    assert wall.Jobs[0].Passed is True
    assert {"Name", "AssetTag", "IsTypedBy", "psets"} <= set(dir(wall))
    assert repr(copy.deepcopy(wall)) == repr(copy.copy(wall)) == "<house#20 IfcWall>"


def test_a_wrong_name_gets_advice(house):
    wall = house.get(20)
    with pytest.raises(AttributeError, match="IfcWall has no attribute Nmae; did you mean Name"):
        _ = wall.Nmae
    with pytest.raises(KeyError, match="Nmae"):
        _ = wall["Nmae"]
    with pytest.raises(AttributeError, match=r"tx\.set"):
        wall.Name = "Renamed"
    with pytest.raises(TypeError, match="id or its GlobalId"):
        house.get(2.5)
    with pytest.raises(TypeError, match="list of names"):
        house.rows("IfcWall", "Name")
    with pytest.raises(annex.InvalidArgument, match="IfcWal"):
        house.select("IfcWal")


def test_a_reference_to_nothing_is_not_taken_for_a_missing_attribute(client, edited):
    client.import_file(edited("'North wall',$,$,#62", "'North wall',$,$,#999"), model="odd")
    placement = client.model("odd").get(20).ObjectPlacement
    assert placement.id == 999
    with pytest.raises(annex.NotFound, match="999"):
        hasattr(placement, "RelativePlacement")


def test_derived_attributes_are_evaluated(client, tmp_path):
    (tmp_path / "shapes.exp").write_text("""
        SCHEMA Shapes;
          ENTITY Box; id : STRING; Width : REAL; Depth : REAL;
            DERIVE Area : REAL := Width * Depth; END_ENTITY;
          ENTITY Cube SUBTYPE OF (Box); DERIVE SELF\\Box.Depth : REAL := Width; END_ENTITY;
        END_SCHEMA;""")
    assert [it.name for it in client.define_schemas(tmp_path / "shapes.exp")] == ["Shapes"]
    client.create_model("shapes", "Shapes")
    with client.model("shapes").transaction() as tx:
        new = tx.create("Cube", id="C1", Width=3)
    cube = client.model("shapes").get(new.id)
    assert (cube.id, cube.Id, cube.Depth, cube.Area) == (new.id, "C1", 3.0, 9.0)
    assert cube.attributes == {"id": "C1", "Width": 3.0, "Depth": annex.DERIVED}


def test_references_are_followed_at_the_same_version(house):
    wall = house.get(20)
    rename(house, 24, "Concrete")
    assert wall.IsTypedBy[0].RelatingType.Name == "Brick 240"
    assert wall.effective["Name"] == "North wall"
    assert house.get(20).IsTypedBy[0].RelatingType.Name == "Concrete"


def test_links_lead_into_other_models(client, house):
    client.import_file(HOUSE_FILE, model="hvac", extensions=["Facility"])
    hvac = client.model("hvac")
    with house.transaction() as tx:
        tx.set(20, ServedBy=[hvac.get(30), annex.Reference(21)])
    assert house.get(20).ServedBy[0].Name == "Front door"
    rename(hvac, 30, "Pump")
    assert [it.Name for it in house.get(20).ServedBy] == ["Pump", "South wall"]
    assert hvac.get(30)._ALL_CROSS_MODEL_REFERENCES_TO_ME == (house.get(20),)
    assert house.rows("IfcWall", ["ServedBy"])[0]["ServedBy"] == ("hvac#30", 21)
    rename(house, 21, "Later")
    assert house.at(2).get(20).ServedBy[0].Name == "Front door"

    with hvac.transaction() as tx:
        tx.delete(30, unlink=True)
    broken = house.get(20).ServedBy[0]
    assert broken == annex.BrokenLink("hvac", 30, last_version=2)
    with house.transaction() as tx:
        tx.remove(20, ServedBy=broken)
    assert house.get(20).ServedBy == (house.get(21),)


def test_effective_values_and_property_sets(house):
    wall = house.get(20)
    assert wall.PredefinedType is None
    assert wall.effective["PredefinedType"] == "SOLIDWALL"
    assert wall.effective["Pset_WallCommon.FireRating"] == annex.Typed("IfcLabel", "EI90")
    assert wall.psets == {"Pset_WallCommon": {"IsExternal": True, "FireRating": "EI90"}}


def test_sets_and_properties_may_have_dots_in_their_names(house):
    with house.transaction() as tx:
        tx.set(30, {'"Rev 1.2".Checked': True, '"Doors"."No. of leaves"': 1})
    assert house.get(30).psets == {"Rev 1.2": {"Checked": True}, "Doors": {"No. of leaves": 1}}


def test_rows_hold_plain_values(house):
    columns = ["PredefinedType", "Pset_WallCommon.FireRating", "type.Name", "ObjectPlacement"]
    rows = house.rows("IfcWall", columns)
    assert list(rows[0]) == ["id", *columns]
    assert repr([list(it.values()) for it in rows[::3]]) == repr(
        [[20, "SOLIDWALL", "EI90", "Brick 240", 62], [23, "PARTITIONING", None, "Stud 100", 72]]
    )


def test_all_pages_show_one_version_even_across_a_restart(server, house):
    with house.transaction() as tx:
        walls = [tx.create("IfcWall", Name="New") for _ in range(2500)]
    selected = house.select("IfcWall, Name=New")
    with house.transaction() as tx:
        tx.delete(walls[-1])
    server.kill()
    server.start()
    assert [(it.id, it.version) for it in selected] == [(it.id, 2) for it in walls]
    assert house.count("IfcWall, Name=New") == 2499
    assert house.count("IfcElement", exact=True) == 0


def test_a_version_by_number_tag_or_time(client, house):
    rename(house, 20, "Second")
    house.tag("tender")
    second = house.at()
    rename(house, 20, "Third")
    time = list(house.log())[1].time
    for when in (2, "tender", time, time.astimezone(timezone(timedelta(hours=-5)))):
        assert house.at(when).get(20).Name == "Second"
    assert (second.version, house.version) == (2, 3)
    assert house.tag("tender", 1, replace=True).version == house.at("tender").version == 1
    for missing in (4, "other"):
        with pytest.raises(annex.NotFound):
            house.at(missing)
    with pytest.raises(annex.AnnexError):
        house.at(0)
    with pytest.raises(ValueError, match=r"\.at\('2'\)"):
        client.model("house@2")


def test_log_and_diff(house):
    rename(house, 20, "Second")
    with house.transaction() as tx:
        points = [tx.create("IfcCartesianPoint", Coordinates=(n, 0)) for n in range(40)]
    renamed, created = house.log(after_version=1)
    assert (renamed.version, renamed.author, renamed.message) == (2, "tester", "Rename to Second")
    [event] = renamed.events
    assert (event.kind, event.id, event.attribute) == ("attribute_written", 20, "Name")
    assert (event.operation, event.value) == ("set", "Second")
    assert [it.id for it in created.events] == [it.id for it in points]

    [wall] = house.at(1).diff(house)
    assert (wall.kind, wall.id, wall.name) == ("changed", 20, "Second")
    assert wall.changes == (
        annex.Change(aspect="attributes", name="Name", old="North wall", new="Second"),
    )
    assert {it.kind for it in house.diff(house.at(2), instances=True)} == {"removed"}


def test_a_schema_that_is_not_ifc(client):
    client.define_schemas(ROOT / "examples/catalog/catalog.exp")
    client.import_file(ROOT / "examples/catalog/catalog.stp")
    [catalog] = client.models()
    instances = list(catalog.select())
    assert len(instances) == catalog.describe().instances > 0
    assert all(it.attributes and it.psets == {} for it in instances)
