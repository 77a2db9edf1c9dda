import pickle
from decimal import Decimal

import pytest
from servers import HOUSE_FILE

import annex_client as annex
import grpc


def test_new_instances_can_be_used_before_they_have_ids(house):
    with house.transaction() as tx:
        wall = tx.create("IfcWall", Name="Garden wall")
        kind = tx.create("IfcWallType", Name="Dry stone")
        tx.set(wall, {"Pset_WallCommon.IsExternal": True}, Tag="W5")
        tx.add(12, RelatedElements=wall)
        tx.remove(12, RelatedElements=[house.get(23)])
        tx.assign_type(wall, kind)
        tx.assign_type(23, "Brick 240")
        tx.assign_type(22, house.get(25))
        tx.assign_type(21, None)
        tx.set_where("IfcDoor", ReplacementCost=480)
        with pytest.raises(RuntimeError, match="not committed"):
            _ = wall.id
    assert (tx.receipt.version, tx.receipt.matched) == (2, 2)
    assert [it.id for it in house.get(12).RelatedElements] == [20, 21, 22, 30, 31, wall.id]
    assert house.get(wall.id).psets == {"Pset_WallCommon": {"IsExternal": True}}
    types = [it["type.Name"] for it in house.rows("IfcWall", ["type.Name"])]
    assert types == ["Brick 240", None, "Stud 100", "Brick 240", "Dry stone"]


def test_nothing_is_sent_if_the_block_raises(house):
    with pytest.raises(ZeroDivisionError), house.transaction() as tx:
        tx.set(20, Name="Lost")
        _ = 1 / 0
    assert house.version == 1


def test_a_write_outside_the_block_is_not_lost_silently(house):
    with pytest.raises(RuntimeError, match="inside the block"):
        house.transaction().set(20, Name="Early")
    with house.transaction() as tx:
        tx.set(20, Name="In time")
    with pytest.raises(RuntimeError, match="inside the block"):
        tx.set(20, Name="Late")
    with pytest.raises(RuntimeError, match="used once"), tx:
        pass


def test_an_instance_of_another_model_is_not_taken_for_one_of_this(client, house):
    client.import_file(HOUSE_FILE, model="other")
    with pytest.raises(ValueError, match="is in other"), house.transaction() as tx:
        tx.delete(client.model("other").get(20))


def test_conditions(house):
    with house.transaction(expected_version=1) as tx:
        tx.require(20, Name="North wall", Description=None)
        tx.set(20, Name="Second")
    with pytest.raises(annex.Aborted), house.transaction(expected_version=1) as tx:
        tx.set(20, Name="Stale")
    with pytest.raises(annex.Aborted), house.transaction() as tx:
        tx.require(20, Name="North wall")
        tx.set(20, Name="Stale")
    with house.transaction(dry_run=True) as tx:
        tx.set(20, Name="Only tried")
    assert (tx.receipt.position, house.version, house.get(20).Name) == (0, 2, "Second")


def test_a_request_id_makes_a_program_safe_to_run_twice(house):
    def run(name):
        with house.transaction(request_id="job-1") as tx:
            wall = tx.create("IfcWall", Name=name)
        return wall.id, tx.receipt.version

    assert run("Once") == run("Once")
    assert house.count("IfcWall") == 5
    with pytest.raises(annex.AlreadyExists):
        run("Another")


def test_an_error_names_the_write(house):
    with pytest.raises(annex.InvalidArgument) as caught, house.transaction() as tx:
        tx.set(20, Name="Fine")
        tx.set(30, OverallHeight="tall")
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.code == grpc.StatusCode.INVALID_ARGUMENT
    assert "OverallHeight" in error.message == str(error)
    assert [it.field for it in error.violations] == ["writes[1]"]
    with pytest.raises(annex.FailedPrecondition, match="#12"), house.transaction() as tx:
        tx.delete(23)
    assert house.version == 1


def test_a_transaction_larger_than_a_message(house):
    manual = annex.File("manual.pdf", bytes(1_000_000))
    with house.transaction(message="Manuals") as tx:
        tx.require(20, Name="North wall")
        walls = [tx.create("IfcWall", Manual=manual) for _ in range(68)]
        tx.add(12, RelatedElements=walls)
    assert house.get(12).RelatedElements[-1].Manual == manual
    assert [it.message for it in house.log(after_version=1)] == ["Manuals"]


def test_detached_data_comes_back(house):
    with house.transaction() as tx:
        tx.set(20, AssetTag="W-17")
    assert house.detach("Facility").version == 3
    assert not hasattr(house.get(20), "AssetTag")
    house.attach("Facility", restore=True)
    assert house.get(20).AssetTag == "W-17"


def test_a_price_may_be_a_decimal_and_an_id_may_have_its_hash(house):
    with house.transaction() as tx:
        tx.set("#20", ReplacementCost=Decimal("12.5"))
    assert house.get("#20").ReplacementCost == 12.5


def test_a_dry_run_gives_no_ids(house):
    with house.transaction(dry_run=True) as tx:
        wall = tx.create("IfcWall")
    with pytest.raises(RuntimeError, match="dry run"):
        _ = wall.id


def test_a_dry_run_lists_what_would_change(house):
    with house.transaction(dry_run=True) as tx:
        tx.set_where("IfcDoor, Name=/Front/", OverallWidth="810mm")
        tx.delete(23, unlink=True)
    gone, door = tx.changes
    assert (gone.kind, gone.name) == ("removed", "Partition")
    assert [(it.name, it.old, it.new) for it in door.changes] == [
        ("OverallWidth", house.get(30).OverallWidth, 0.81)
    ]
    assert house.version == 1


def test_an_element_is_edited_by_meaning(house):
    with house.transaction() as tx:
        tx.set(20, {"class": "IfcColumn", "Qto_ColumnBaseQuantities.Length": "5mm"}, x="250cm")
    assert house.rows("#20", ["class", "x"]) == [{"id": 20, "class": "IfcColumn", "x": 2.5}]
    assert house.get(20).psets["Qto_ColumnBaseQuantities"] == {"Length": 0.005}
    assert house.get(20).effective_units == {"Qto_ColumnBaseQuantities.Length": "m"}


def test_a_misspelt_property_is_warned_of(house):
    with pytest.warns(annex.AnnexWarning, match="did you mean Pset_WallCommon.FireRating"):
        assert house.count("IfcWall, Pset_WallComon.FireRating=EI60") == 0
    with pytest.warns(annex.AnnexWarning, match="Pset_WallCommon.Fire"):
        house.rows("IfcWall", ["Pset_WallCommon.Fire"])
