"""What the command line does besides reading and writing."""

import json
import zipfile

import pytest
from servers import HOUSE_FILE, ROOT

import annex_client as annex

RULES = ROOT / "examples" / "rules"


def write(model, instance, **values):
    with model.transaction() as tx:
        tx.set(instance, **values)


def test_is_a_knows_supertypes_and_extensions(house):
    wall = house.get(20)
    assert wall.is_a("IfcWall") and wall.is_a("ifcelement") and wall.is_a("Facility.Asset")
    assert not wall.is_a("IfcDoor")


def test_a_property_is_read_by_its_full_name(house):
    assert house.get(20)["Pset_WallCommon.FireRating"] == "EI90"
    assert house.get(21)["Pset_WallCommon.FireRating"] == "EI60"
    with pytest.raises(KeyError, match="FireRating"):
        house.get(23)["Pset_WallCommon.FireRating"]


def test_a_branch_is_merged_and_the_merge_reverted(house):
    option = house.branch("option")
    write(option, 20, Name="Theirs", AssetTag="W-1")
    write(house, 20, Name="Ours")
    with pytest.raises(annex.Conflicts) as raised:
        house.merge(option)
    [conflict] = raised.value.conflicts
    assert (conflict.base, conflict.ours, conflict.theirs) == ("North wall", "Ours", "Theirs")
    house.merge(option, take={conflict.key: "ours"})
    assert (house.get(20).Name, house.get(20).AssetTag) == ("Ours", "W-1")
    house.revert(1)
    assert (house.get(20).Name, house.get(20).AssetTag) == ("North wall", None)


def test_blame_and_log_name_the_commits_of_an_instance(house):
    write(house, 20, Name="New")
    write(house, 21, Name="Other")
    assert house.blame(20)["Name"].commit.version == 2
    assert [commit.version for commit in house.log(20)] == [1, 2]


def test_rules_queries_and_maps_run(client, house):
    for name in ("handover.rex", "facility.qex", "register.exp", "register.xpx"):
        client.define_schemas(RULES / name)
    write(house, 20, AssetTag="W-1", ReplacementCost=900)
    write(house, 30, OverallWidth=None)
    with pytest.warns(annex.AnnexWarning, match="only structure"):
        assert house.validate() == []
    assert [it.id for it in house.validate("Handover")] == [30]
    [row] = house.query("FacilityQueries.costly", 100)
    assert 900 in row.values()
    house.map("ElementsToRegister", "register")
    assert client.model("register").count() > 0


def test_an_ids_is_checked_and_required(client, house, tmp_path):
    result = house.check_ids(RULES / "doors.ids", report=tmp_path / "report.html")
    assert not result and {it.id for it in result.findings} == {30, 31}
    assert "Front door" in (tmp_path / "report.html").read_text()
    client.define_schemas(RULES / "doors.ids")
    house.require("doors")
    assert [it.schema for it in house.requirements()] == ["doors"]
    assert house.check_ids("doors").findings == result.findings


def test_links_are_listed(client, house):
    client.create_model("plant", "IFC4", extensions=["Facility"])
    with client.model("plant").transaction() as tx:
        tx.create("IfcPump", ServedBy=[house.get(20)])
    [link] = house.links()
    assert (link.incoming, link.source.entity, link.target.Name) == (True, "IfcPump", "North wall")
    assert house.links(broken=True) == []


def test_an_orphans_data_is_moved(house, edited):
    write(house, 31, AssetTag="D-2")
    house.check_in(edited("0House0000000000000031',$,'Store", "0House0000000000000099',$,'Shed"))
    [orphan] = house.orphans()
    house.rebind({orphan.id: "0House0000000000000099"})
    assert house.orphans() == []
    assert house.get("0House0000000000000099").AssetTag == "D-2"


def test_types_list_their_occurrences_and_overrides(house):
    assert {it.id for it in house.types("IfcWall")} == {24, 25}
    overrides = {it.instance.id: it.overrides for it in house.occurrences(24)}
    assert list(overrides) == [20, 21, 22] and not overrides[21]
    assert list(overrides[20]) == ["Pset_WallCommon.FireRating"]


def test_a_subset_a_handover_and_shapes_are_exported(house, tmp_path):
    write(house, 30, AssetTag="D-1")
    house.export_file(tmp_path / "doors.ifc", where="IfcDoor", as_properties=["Facility"])
    text = (tmp_path / "doors.ifc").read_text()
    assert "IFCWALL(" not in text and "'D-1'" in text
    house.export_file(tmp_path / "house.glb")
    assert (tmp_path / "house.glb").read_bytes().startswith(b"glTF")
    house.export_file(tmp_path / "house.zip", package=True, extensions=["Facility"])
    assert not any("Kinds" in name for name in zipfile.ZipFile(tmp_path / "house.zip").namelist())


def test_an_export_is_zipped_if_its_name_says_so(house, tmp_path):
    house.export_file(tmp_path / "house.ifc")
    house.export_file(tmp_path / "house.ifczip")
    zipped = zipfile.ZipFile(tmp_path / "house.ifczip").read("house.ifc")
    assert zipped == (tmp_path / "house.ifc").read_bytes()


def test_referrers_are_listed_by_attribute(house):
    assert house.referrers(24) == {"IfcRelDefinesByType.RelatingType": (house.get(26),)}


def test_an_instance_of_another_model_is_warned_of(house):
    with pytest.warns(annex.AnnexWarning, match="taken for option#20"):
        house.branch("option").blame(house.get(20))


def test_a_model_is_deleted_and_erased(client, house, server):
    write(house, 20, Name="Planted text")
    head = client.verify().head
    client.delete_model("house")
    assert client.models() == []
    client.erase_model("house")
    client.verify(head)
    assert b"Planted text" not in (server.command[2] / "log.redb").read_bytes()


def test_tokens_get_rights_and_lose_them(client, house, server):
    with annex.connect(server.url, token=client.create_token("root", admin=True)) as admin:
        secret = admin.create_token("estimator")
        admin.grant("estimator", "read", model="house")
        admin.grant("estimator", "write", extension="Facility")
        with annex.connect(server.url, token=secret) as estimator:
            theirs = estimator.model("house")
            write(theirs, 20, ReplacementCost=5)
            with pytest.raises(annex.PermissionDenied):
                write(theirs, 20, Name="No")
            admin.revoke("estimator", extension="Facility")
            with pytest.raises(annex.InvalidArgument, match="no attribute"):
                write(theirs, 20, ReplacementCost=6)
            admin.revoke_token("estimator")
            with pytest.raises(annex.Unauthenticated):
                theirs.get(20)
        assert "root" in [it.name for it in admin.tokens()]


def test_a_folder_is_opened_backed_up_and_restored(unstarted, tmp_path):
    command = unstarted.command[0]
    with annex.open(tmp_path / "first", command=command) as client:
        client.import_file(HOUSE_FILE)
        with annex.open(tmp_path / "first", command=command) as second:
            assert second.url == client.url
        head = client.backup(tmp_path / "store.bak")
    # The server has ended, so the folder takes a writer.
    annex.open(tmp_path / "first", command=command).close()
    annex.restore(tmp_path / "store", tmp_path / "store.bak", command=command)
    assert head in json.dumps(unstarted.run("verify"))


def test_opening_says_what_is_wrong(unstarted, tmp_path):
    with pytest.raises(FileNotFoundError, match="install Annex"):
        annex.open(tmp_path / "store", command="no-such-program")
    (tmp_path / "file").touch()
    with pytest.raises(annex.Unavailable, match="file"):
        annex.open(tmp_path / "file", command=unstarted.command[0])
