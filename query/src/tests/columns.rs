use super::selectors::house;
use super::{Model, assert_refused, catalog, every_kind};
use crate::Column;

#[test]
fn a_column_gives_an_effective_value_or_a_name() {
    let model = house();
    for (id, column, expected) in [
        (1, "id", "1"),
        (2, "class", "'IfcWallStandardCase'"),
        (1, "name", "'North wall'"),
        (1, "OverallHeight", "$"),
        (1, "Pset_WallCommon.IsExternal", "IFCBOOLEAN(.T.)"),
        (1, "/Pset_/.IsExternal", "IFCBOOLEAN(.T.)"),
        (1, "type", "'Brick'"),
        (3, "type", "$"),
        (2, "type.Pset_WallCommon.IsExternal", "IFCBOOLEAN(.T.)"),
        (6, "occurrences.count", "2"),
        (1, "material", "('Clay','Lime')"),
        (2, "material", "'Lime'"),
        (1, "material.Name", "'Layers'"),
        (1, "material.item.1.LayerThickness", "0.01"),
        (1, "material.item.Material.Name.0", "'Clay'"),
        (3, "container", "'Level 1'"),
        (7, "location", "'House'"),
        (3, "building.GlobalId", "'b'"),
        (3, "parent", "#4"),
        (1, "classification", "'21.1'"),
        (5, "zone", "'Wet'"),
        (5, "system", "$"),
        (3, "predefined_type", "'Hatch'"),
        (1, "x", "-1."),
        (1, "y", "3."),
        (1, "ObjectPlacement.RelativePlacement.Location.Coordinates.2", "3."),
    ] {
        assert_eq!(model.column(id, column).unwrap(), expected, "{column}");
    }
    assert_eq!(catalog().column(13, "type").unwrap(), "'2x3I'");
    assert_refused(model.column(1, "Nmae"), "did you mean Name?");
    assert_refused(model.column(1, "type.Nmae"), "did you mean Name?");
    assert_refused(model.column(1, "easting"), "not supported");
    assert_refused(catalog().column(10, "material"), "no attribute material");
}

#[test]
fn names_with_dots_and_spaces_need_no_quotes() {
    let mut model = every_kind();
    for name in ["S.Door No.", "Rev 1.2 .W/H", "S.2", "S.count", "S.x", "Tag.Colour"] {
        model.set(2, name, "7").unwrap();
        assert_eq!(model.column(2, name).unwrap(), "IFCINTEGER(7)");
        assert_eq!(model.column(1, name).unwrap(), "$");
    }
    let name =
        |text| Column::parse(text, &model.query_context()).unwrap().name().map(str::to_owned);
    assert_eq!(name("S.\"Door No.\"").as_deref(), Some("S.Door No."));
    assert_eq!(["id", "type.Name", "/S/.A"].map(name), [None, None, None]);
}

#[test]
fn a_path_cannot_fan_out_for_ever() {
    let members = vec!["#1"; 1000].join(",");
    let model = Model::ifc4(&format!("#1=IFCCOMPLEXPROPERTY('C',$,'u',({members}));"));
    assert_refused(model.column(1, &["HasProperties"; 4].join(".")), "more than 64 MiB");
}
