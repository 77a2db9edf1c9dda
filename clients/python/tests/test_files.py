import os
import zipfile
from pathlib import Path

import pytest
from servers import HOUSE_FILE

import annex_client as annex


def test_an_import_never_replaces_a_model(client, house, edited):
    with pytest.raises(annex.AlreadyExists, match="check_in"):
        client.import_file(edited("North wall", "Nordwand"), model="house")
    assert house.version == 1


def test_a_check_in_keeps_extension_data(house, edited):
    with house.transaction() as tx:
        tx.set(20, AssetTag="W-17")
    path = edited("North wall", "Nordwand")
    assert house.check_in(path, dry_run=True).position == 0
    with pytest.raises(annex.Aborted):
        house.check_in(path, expected_version=1)
    receipt = house.check_in(path)
    assert (receipt.version, receipt.added, receipt.changed, receipt.removed) == (3, 0, 1, 0)
    assert (house.get(20).Name, house.get(20).AssetTag) == ("Nordwand", "W-17")


def test_a_check_in_never_makes_a_model(client, house):
    request = annex.v1.DeleteModelRequest(model="house")
    annex.v1.ModelServiceStub(client.channel).DeleteModel(request)
    with pytest.raises(annex.NotFound):
        house.check_in(HOUSE_FILE)


def test_a_faulty_file_gives_warnings_or_an_error(client, edited, tmp_path):
    assert "999" in client.import_file(edited("$,$,#62", "$,$,#999"), model="odd").warnings[0]
    with pytest.raises(annex.InvalidArgument):
        client.import_file(edited("ENDSEC;\nEND-ISO-10303-21;", "#99=IFCWALL("))
    with pytest.raises(FileNotFoundError):
        client.import_file(tmp_path / "missing.ifc")
    with pytest.raises(ValueError, match="ordinary file"):
        client.import_file(tmp_path)
    assert [it.name for it in client.models()] == ["odd"]


def test_every_fault_of_a_schema_is_reported(client, tmp_path):
    entities = "".join(f"ENTITY e{n}; a : missing_{n}; END_ENTITY;\n" for n in range(60))
    (tmp_path / "bad.exp").write_text(f"SCHEMA bad;\n{entities}END_SCHEMA;")
    with pytest.raises(annex.InvalidArgument) as caught:
        client.define_schemas(tmp_path / "bad.exp")
    assert len(caught.value.violations) == 60
    assert caught.value.violations[0].field.startswith("line 2,")


def test_a_package_carries_extension_data(client, house, tmp_path):
    with house.transaction() as tx:
        tx.set(20, AssetTag="W-17")
    assert house.export_file(tmp_path / "copy.zip", package=True) == 2
    assert zipfile.is_zipfile(tmp_path / "copy.zip")
    client.import_file(tmp_path / "copy.zip", model="copy")
    assert client.model("copy").get(20).AssetTag == "W-17"


def test_an_export_keeps_the_mode_of_its_file_and_a_link_to_it(house, tmp_path):
    file, link = tmp_path / "private.ifc", tmp_path / "link.ifc"
    file.touch(0o600)
    link.symlink_to(file)
    house.export_file(link)
    assert link.is_symlink() and file.stat().st_mode & 0o777 == 0o600
    assert file.read_text().endswith("END-ISO-10303-21;\n")
    with pytest.raises(FileNotFoundError, match="no folder"):
        house.export_file(tmp_path / "missing" / "house.ifc")


def test_a_file_whose_name_is_not_text(client, tmp_path):
    path = tmp_path / os.fsdecode(b"h\xe4user.ifc")
    path.write_bytes(HOUSE_FILE.read_bytes())
    assert client.import_file(path).model == "h\ufffduser"


@pytest.mark.skipif("ANNEX_CORPUS" not in os.environ, reason="ANNEX_CORPUS is not set")
@pytest.mark.parametrize(
    ("file", "schema", "selector"),
    [
        ("ifc/revit2011_duplex_a.ifc", None, "IfcWall"),
        ("ifc/archicad20_fzk_haus.ifc", None, "IfcWall"),
        ("step/ap214_cocreate_io1.stp", "AP214e3_automotive_design.exp", "named_unit"),
        ("step/ap214_inventor2019_cube.stp", None, ""),
    ],
)
def test_real_files(client, tmp_path, file, schema, selector):
    corpus = Path(os.environ["ANNEX_CORPUS"])
    if schema:
        client.define_schemas(corpus / "express" / schema)
    model = client.model(client.import_file(corpus / file).model)
    instances = list(model.select(selector))
    assert len(instances) == model.count(selector) > 0
    for instance in instances:
        for name, value in instance.attributes.items():
            assert value is annex.DERIVED or instance[name] == value
        assert bool(instance.psets) == (selector == "IfcWall")
    model.export_file(tmp_path / "export")
    receipt = model.check_in(tmp_path / "export")
    assert (receipt.added, receipt.changed, receipt.removed) == (0, 0, 0)


def test_a_check_in_keeps_edits_and_raises_on_a_conflict(house, edited):
    with house.transaction() as tx:
        tx.set(20, Name="Edited")
    house.check_in(edited("South wall", "Garden wall"), keep_edits=True)
    assert [house.get(it).Name for it in (20, 21)] == ["Edited", "Garden wall"]
    with pytest.raises(annex.Aborted, match=r"20\.Name"):
        house.check_in(edited("North wall", "Street wall"), keep_edits=True)
    house.check_in(edited("North wall", "Street wall"), keep_edits=True, prefer="file")
    assert house.get(20).Name == "Street wall"
