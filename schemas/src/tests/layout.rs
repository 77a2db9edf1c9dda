//! What the instances of an entity have, and what the names of their attributes mean.

use std::sync::Arc;

use super::{Defined, FACILITY, WORKSHOP};
use crate::{Dictionary, Layout, ModelDictionary, NameError, Role, Slot, builtin};

fn model(schema: &str) -> ModelDictionary {
    ModelDictionary::new(Arc::new(Dictionary::new(Defined::default().express(schema))), Vec::new())
}

fn extended(extensions: &[&str]) -> ModelDictionary {
    let extensions = extensions.iter().map(|it| Arc::new(Defined::default().extension(it)));
    ModelDictionary::new(builtin::dictionary("IFC4").unwrap(), extensions.collect())
}

/// Each attribute with a slot: `?` marks an optional one and `*` a derived one.
fn slots(layout: &Layout) -> String {
    let described = layout.attributes.iter().filter_map(|it| {
        let place = match it.slot()? {
            Slot::Position(position) => position.to_string(),
            Slot::Part(part, position) => format!("{part}/{position}"),
            Slot::Named(name) => name.clone(),
        };
        let mark = match it.role {
            Role::Derived(_) => "*",
            _ if it.optional => "?",
            _ => "",
        };
        Some(format!("{}{mark}@{place}", it.label))
    });
    described.collect::<Vec<_>>().join(" ")
}

fn meaning(layout: &Layout, name: &str) -> String {
    layout.attribute(name).map_or_else(|error| error.to_string(), crate::Attribute::full_name)
}

#[test]
fn a_shared_supertype_comes_once_and_redeclarations_keep_their_place() {
    let model = model(WORKSHOP);
    assert_eq!(slots(&model.layout(None, "ITEM")), "id@0 batch@1 note?@2");
    let rental = model.layout(None, "RENTAL");
    assert_eq!(slots(&rental), "serial@0 batch*@1 note@2 sharp@3 price@4 days@5");
    assert_eq!(meaning(&rental, "SERIAL"), "item.id");
    assert_eq!(meaning(&rental, "item.id"), "item.id");
    assert_eq!(rental.attribute("blunt").unwrap().role, Role::Derived(None));
    assert_eq!(model.layout(None, "step").attributes[0].domain.to_string(), "tool");
}

#[test]
fn redeclarations_on_two_paths_both_hold() {
    let model = model(
        r"SCHEMA s; ENTITY top; x : OPTIONAL NUMBER; END_ENTITY;
        ENTITY left SUBTYPE OF (top); SELF\top.x RENAMED y : NUMBER; END_ENTITY;
        ENTITY right SUBTYPE OF (top); SELF\top.x : OPTIONAL INTEGER; END_ENTITY;
        ENTITY other; y : REAL; END_ENTITY;
        ENTITY both SUBTYPE OF (left, right); END_ENTITY;
        ENTITY twice SUBTYPE OF (other, left); END_ENTITY; END_SCHEMA;",
    );
    assert_eq!(slots(&model.layout(None, "both")), "y@0");
    let twice = model.layout(None, "twice");
    assert_eq!(slots(&twice), "other.y@0 top.x@1");
    assert_eq!(meaning(&twice, "y"), "y is ambiguous on twice: write other.y or top.x");
}

#[test]
fn a_complex_instance_keeps_each_value_in_its_part() {
    let model = model(WORKSHOP);
    let layout = model.layout(None, "(ITEM PART PRICED)");
    assert_eq!(
        slots(&layout),
        "id@0/0 batch@0/1 note@0/2 count@1/0 holes@1/1 coated@1/2 price@2/0"
    );
    assert!(layout.is_known && layout.is_a(None, "priced") && !layout.is_a(None, "tool"));
    // Exporters leave parts out, and add some that the schema lacks.
    let layout = model.layout(None, "(NOVEL PRICED)");
    assert_eq!((slots(&layout), layout.is_known), ("price@1/0".to_owned(), false));
}

#[test]
fn exact_for_leaves_out_subtypes() {
    let model = extended(&[FACILITY]);
    let has = |entity, name| model.layout(None, entity).attribute(name).is_ok();
    assert!(has("IFCWALL", "Signage.Name") && !has("IFCWALLSTANDARDCASE", "Signage.Name"));
    assert!(has("IFCWALL", "AssetTag") && has("IFCWALLSTANDARDCASE", "AssetTag"));
    assert!(!has("IFCSPACE", "AssetTag"));
    assert!(has("(IFCDOOR IFCWALL)", "Signage.Name"));
    assert!(!has("(IFCWALL IFCWALLSTANDARDCASE)", "Signage.Name"));
}

#[test]
fn the_bare_name_is_the_base_attribute() {
    let wall = extended(&[FACILITY]).layout(None, "IfcWall");
    for (name, expected) in [
        ("name", "IfcRoot.Name"),
        ("signage.name", "Facility.Signage.Name"),
        ("FACILITY.Signage.Name", "Facility.Signage.Name"),
        ("assettag", "Facility.Asset.AssetTag"),
        ("ALL_CROSS_MODEL_REFERENCES_TO_ME", "Facility.Asset._ALL_CROSS_MODEL_REFERENCES_TO_ME"),
        ("AsetTag", "IfcWall has no attribute AsetTag; did you mean AssetTag?"),
        ("Sinage.Name", "IfcWall has no attribute Sinage.Name; did you mean Signage.Name?"),
    ] {
        assert_eq!(meaning(&wall, name), expected);
    }
    assert!(slots(&wall).ends_with("ServedBy@ASSET.SERVEDBY Signage.Name@SIGNAGE.NAME"));
}

#[test]
fn a_name_that_two_extensions_share_is_ambiguous() {
    let model = extended(&[
        FACILITY,
        "EXTENSION_SCHEMA Stock FOR IFC4;
         ENTITY_EXTENSION Asset FOR SUBTYPES IfcObject; AssetTag, Subjects : STRING;
         INVERSE _ALL_CROSS_MODEL_REFERENCES_TO_ME : SET OF GENERIC_ENTITY; END_ENTITY_EXTENSION;
         ENTITY Order SUBTYPE OF (IfcTask); Subjects : REAL; END_ENTITY; END_EXTENSION_SCHEMA;",
    ]);
    let wall = model.layout(None, "IfcWall");
    let both = "on IfcWall: write Facility.Asset.AssetTag or Stock.Asset.AssetTag";
    assert_eq!(meaning(&wall, "AssetTag"), format!("AssetTag is ambiguous {both}"));
    assert_eq!(meaning(&wall, "Asset.AssetTag"), format!("Asset.AssetTag is ambiguous {both}"));
    assert_eq!(wall.attribute("Stock.Asset.AssetTag").unwrap().label, "Stock.Asset.AssetTag");
    assert!(wall.attribute("_ALL_CROSS_MODEL_REFERENCES_TO_ME").is_ok());
    assert_eq!(
        meaning(&model.layout(Some("Facility"), "WorkOrder"), "Subjects"),
        "Subjects is ambiguous on WorkOrder: write Facility.WorkOrder.Subjects or Stock.Asset.Subjects"
    );
    assert_eq!(meaning(&model.layout(Some("Stock"), "Order"), "Subjects"), "Stock.Order.Subjects");
    assert!(matches!(model.entity("asset"), Err(NameError::Ambiguous(_))));
    assert_eq!(model.entity("stock.asset").unwrap().to_string(), "Stock.Asset");
}

#[test]
fn a_new_entity_inherits_from_the_base_and_from_its_extension() {
    let model = extended(&[
        "EXTENSION_SCHEMA X FOR IFC4;
        ENTITY_EXTENSION Noted FOR IfcPersonAndOrganization; Note : STRING; END_ENTITY_EXTENSION;
        ENTITY Dated; On : _DATETIME; END_ENTITY;
        ENTITY Visitor SUBTYPE OF (Noted, Dated); Roles : STRING; END_ENTITY;
        ENTITY Guest SUBTYPE OF (FOR IfcPersonAndOrganization); END_ENTITY; END_EXTENSION_SCHEMA;",
    ]);
    let visitor = model.layout(Some("x"), "VISITOR");
    assert_eq!(
        slots(&visitor).replace("IFCPERSONANDORGANIZATION", "BASE"),
        "ThePerson@BASE.THEPERSON TheOrganization@BASE.THEORGANIZATION Roles?@BASE.ROLES \
         Note@NOTED.NOTE On@DATED.ON Visitor.Roles@VISITOR.ROLES"
    );
    assert!(visitor.attributes.iter().all(|it| it.home.as_deref() == Some("X")));
    assert!(visitor.is_a(None, "IfcPersonAndOrganization") && visitor.is_a(Some("X"), "Dated"));
    assert!(model.layout(Some("X"), "Guest").attribute("Note").is_err());
}
