use annex_schemas::{InstanceId, Logical, Value};

use super::{Model, assert_refused, catalog, old_wall, walls};
use crate::Override;

const LAMPS: &str = "SCHEMA Lamps;
    ENTITY Kind; Number : INTEGER; Watts : REAL; Like : OPTIONAL Kind; END_ENTITY;
    ENTITY SpotKind SUBTYPE OF (Kind); END_ENTITY;
    ENTITY Lamp; Number : OPTIONAL INTEGER; Watts : OPTIONAL REAL; Like : OPTIONAL Kind;
      Others : SET OF Kind; END_ENTITY;
    ENTITY Spot SUBTYPE OF (Lamp); SELF\\Lamp.Like RENAMED Beam : SpotKind; END_ENTITY;
    ENTITY Batch; Lamps : SET [1:2] OF Lamp; Made : Kind; END_ENTITY;
    ENTITY SpotBatch SUBTYPE OF (Batch); SELF\\Batch.Lamps : SET [1:2] OF Spot;
      SELF\\Batch.Made : SpotKind; END_ENTITY;
    END_SCHEMA;";

fn lamps() -> Model {
    let data = "#1=KIND(2,40.,#2); #2=SPOTKIND(70,9.,$);
        #3=LAMP($,$,#1,$); #4=SPOT($,$,$,$); #5=LAMP($,$,$,$); #6=LAMP($,$,$,$);";
    Model::of("LAMPS", LAMPS, data)
}

/// Each type's code and use count.
fn listed(model: &Model, entity: Option<&str>) -> Vec<String> {
    let types = model.query_context().types(entity).unwrap().into_iter();
    types.map(|it| format!("{} {}", it.code.unwrap_or_default(), it.occurrences)).collect()
}

fn type_of(model: &Model, id: u64) -> Option<u64> {
    model.query_context().type_of(InstanceId(id)).unwrap().map(|it| it.0)
}

#[test]
fn a_specialised_relationship_narrows_the_list() {
    let windows = ["2x4I 3", "2x3I 1", "2x4U 0", "2x3U 1", "Stair-1 1"];
    assert_eq!(listed(&catalog(), Some("doublehungwindow")), windows);
    assert_eq!(listed(&catalog(), Some("CentrifugalPump")), ["CP-40 1"]);
    assert_eq!(listed(&catalog(), None).len(), 6);
    assert_refused(
        catalog().query_context().types(Some("PhysicalType")),
        "PhysicalType takes no type",
    );
    assert_refused(
        catalog().query_context().types(Some("CentrifugalPmp")),
        "did you mean CentrifugalPump?",
    );
}

#[test]
fn an_abstract_entity_is_offered_what_its_subtypes_are() {
    assert_eq!(listed(&catalog(), Some("PhysicalElement")).len(), 6);
}

#[test]
fn occurrences_say_what_they_override() {
    let found = catalog().query_context().occurrences(InstanceId(1)).unwrap();
    let names: Vec<_> =
        found.iter().map(|it| (it.name.as_deref().unwrap(), it.overrides.len())).collect();
    assert_eq!(names, [("Kitchen", 0), ("Bedroom", 0), ("Porch", 1)]);
    let value = Value::Logical(Logical::False);
    let type_value = Value::Logical(Logical::True);
    assert_eq!(found[2].overrides, [Override { name: "IsInsulated".into(), value, type_value }]);

    let found = old_wall().query_context().occurrences(InstanceId(9)).unwrap();
    let names: Vec<_> = found[0].overrides.iter().map(|it| &it.name).collect();
    assert_eq!(names, ["Pset_WallCommon.FireRating"]);
    assert_refused(
        walls().query_context().occurrences(InstanceId(6)),
        "#6 (IfcWall) is not a type",
    );
}

#[test]
fn one_write_to_a_type_reaches_every_occurrence_and_no_earlier_version() {
    let before = catalog();
    let mut model = catalog();
    model.write(1, "Height", "4.5");
    assert_eq!(model.select("DoubleHungWindow, Height=4.5"), [10, 11, 12]);
    assert_eq!(before.get(10, "Height"), "4. from #1");
}

#[test]
fn assigning_keeps_one_relationship_for_each_occurrence() {
    let mut model = catalog();
    assert_eq!(model.assign(&[10, 10], 3).unwrap(), 1);
    assert_eq!(model.assign(&[10], 3).unwrap(), 0);
    assert_eq!(model.get(10, "IsInsulated"), ".F. from #3");
    assert_eq!(model.unassign(&[16, 1]), 1);
    assert_eq!((type_of(&model, 16), model.select("CentrifugalPumpIsOfType")), (None, vec![]));
    assert_refused(model.assign(&[16], 1), "#1 (DoubleHungWindowType) does not apply to #16");
    assert_refused(model.assign(&[10], 11), "is not a type");
    assert_refused(model.assign(&[99], 1), "no instance #99");
    model.assign(&[16], 6).unwrap();
    assert_eq!(model.select("CentrifugalPumpIsOfType, Element=#16, Definition=#6").len(), 1);
}

#[test]
fn ifc_occurrences_join_and_leave_a_shared_relationship() {
    let mut model = walls();
    let other = model.create("IfcWallType").0;
    model.assign(&[6], other).unwrap();
    assert_eq!(model.get(12, "RelatedObjects"), "(#7)");
    model.assign(&[7], other).unwrap();
    let [only] = model.select("IfcRelDefinesByType")[..] else { panic!("one is left") };
    assert_eq!(model.get(only, "RelatedObjects"), "(#6,#7)");
    model.unassign(&[6, 7]);
    assert_eq!(model.select("IfcRelDefinesByType").len(), 0);
}

#[test]
fn a_new_ifc2x3_relationship_has_an_owner_history() {
    let mut model = old_wall();
    let wall = model.create("IfcWallStandardCase").0;
    let other = model.create("IfcWallType").0;
    model.assign(&[wall], other).unwrap();
    assert_eq!(model.select("IfcRelDefinesByType, OwnerHistory=#5").len(), 2);
}

#[test]
fn of_several_types_the_first_counts_and_assigning_leaves_one() {
    let mut model = Model::ifc4(
        "#1=IFCWALL('w'); #2=IFCWALLTYPE('a',$,'A'); #3=IFCWALLTYPE('b',$,'B');
        #4=IFCRELDEFINESBYTYPE('q',$,$,$,(#1),#99); #5=IFCRELDEFINESBYTYPE('r',$,$,$,(#1,#98),#2);
        #6=IFCRELDEFINESBYTYPE('s',$,$,$,(#1),#3);",
    );
    assert_eq!(listed(&model, None), ["A 1", "B 0"]);
    model.assign(&[1], 3).unwrap();
    assert_eq!(model.select("IfcRelDefinesByType"), [6]);
}

#[test]
fn ifc_pairs_types_with_occurrences_by_name() {
    let data = "#1=IFCWALLTYPE('a',$,'wall'); #2=IFCDOORSTYLE('b',$,'style');
        #3=IFCPUMPTYPE('c',$,'pump'); #4=IFCTYPEPRODUCT('d',$,'any'); #5=IFCDOORTYPE('e',$,'door');";
    for (schema, entity, expected) in [
        ("IFC4", "IfcWall", "wall 0"),
        ("IFC4", "IfcWallStandardCase", "wall 0"),
        ("IFC4", "IfcDoor", "style 0,door 0"),
        ("IFC4", "IfcPump", "pump 0"),
        ("IFC4", "IfcFan", ""),
        ("IFC4", "IfcOpeningElement", "any 0"),
        ("IFC4", "IfcElement", "wall 0,style 0,pump 0,door 0"),
        ("IFC2X3", "IfcDoor", "style 0"),
        ("IFC2X3", "IfcFlowMovingDevice", "pump 0"),
        ("IFC2X3", "IfcRoof", "any 0"),
        ("IFC4X3_ADD2", "IfcEarthworksFill", ""),
    ] {
        let found = listed(&Model::of(schema, "", data), Some(entity)).join(",");
        assert_eq!(found, expected, "{entity} in {schema}");
    }
}

#[test]
fn a_type_is_found_by_code_id_or_global_id() {
    let model = Model::ifc4(
        "#1=IFCWALL('w'); #2=IFCWALLTYPE('a',$,'Plain'); #3=IFCSLABTYPE('b',$,'Plain');
        #4=IFCWALLTYPE('c',$,'2'); #5=IFCSLABTYPE('d',$,'Deck');",
    );
    let find = |text, of: Option<u64>| {
        model.query_context().find_type(text, of.map(InstanceId)).map(|it| it.0)
    };
    let found = ["Plain", "2", "#2", "4", "c"].map(|it| find(it, Some(1)).unwrap());
    assert_eq!(found, [2, 4, 2, 4, 4]);
    assert_refused(find("Plain", None), "2 types have the code Plain: #2 (IfcWallType), #3 (Ifc");
    assert_refused(find("Deck", Some(1)), "does not apply to #1");
    assert_refused(find("Plian", Some(1)), "did you mean Plain?");
    assert_refused(find("w", None), "is not a type");
}

#[test]
fn a_direct_attribute_links_and_neither_it_nor_the_code_is_inherited() {
    let mut model = lamps();
    assert_refused(model.query_context().types(None), "Lamps has no types");
    model.bind("Lamps", "Lamp", &["like"], Some("number")).unwrap();
    assert_eq!(model.all(3), ["Watts=40. from #1", "Like=#1"]);
    assert_eq!(listed(&model, Some("Lamp")), ["2 1", "70 0"]);
    assert_eq!(listed(&model, Some("Spot")), ["70 0"]);
    assert_refused(model.assign(&[4], 1), "does not apply");
    assert_eq!(model.assign(&[3, 4], 2).unwrap(), 2);
    assert_eq!(model.all(4), ["Watts=9. from #2", "Beam=#2"]);
    model.unassign(&[3]);
    assert_eq!(model.all(3), [""; 0]);
    model.bind("LAMPS", "LAMP", &[], None).unwrap();
    assert_eq!(type_of(&model, 4), None);
}

#[test]
fn relationships_are_made_of_the_narrowest_entity_and_within_their_bounds() {
    let mut model = lamps();
    model.bind("Lamps", "Batch", &["Lamps", "Made"], None).unwrap();
    assert_refused(model.assign(&[4], 1), "does not apply");
    model.assign(&[3, 4, 5, 6], 2).unwrap();
    let held: Vec<_> = model.select("Batch").iter().map(|it| model.get(*it, "Lamps")).collect();
    assert_eq!(held, ["(#3,#5)", "(#6)", "(#4)"]);
    assert_eq!(model.select("SpotBatch, Lamps=#4").len(), 1);
}

#[test]
fn bindings_are_checked_and_spelled_as_declared() {
    let bound = &catalog().bindings[0];
    assert_eq!((&*bound.schema, &*bound.entity), ("Catalog", "ElementIsOfType"));
    assert_eq!(bound.code.as_deref(), Some("Code"));
    let bind = |entity, ends, code| lamps().bind("Lamps", entity, ends, code);
    assert_refused(bind("Lmap", &["Like"], None), "did you mean Lamp?");
    assert_refused(bind("Lamp", &["Liek"], None), "did you mean Like?");
    assert_refused(bind("Lamp", &["Watts"], None), "Watts holds REAL");
    assert_refused(bind("Lamp", &["Others"], None), "at most one type");
    assert_refused(bind("Lamp", &["Like"], Some("Numbr")), "did you mean Number?");
    assert_refused(bind("Lamp", &["Like"], Some("Like")), "cannot be a code");
    assert_refused(bind("Batch", &["Made", "Made"], None), "both the occurrences and the type");
    assert_refused(walls().bind("IFC4", "IfcWall", &["IsTypedBy"], None), "is not stored");
}

#[test]
fn a_declared_binding_replaces_the_built_in_one_until_it_is_taken_back() {
    let mut model = walls();
    model.write(5, "Tag", "'P-1'");
    model
        .bind("IFC4", "IfcRelDefinesByType", &["RelatedObjects", "RelatingType"], Some("Tag"))
        .unwrap();
    assert_eq!(
        (listed(&model, Some("IfcWall")), model.get(7, "Tag")),
        (vec!["P-1 2".into()], "-".into())
    );
    model.bind("IFC4", "IfcRelDefinesByType", &[], None).unwrap();
    assert_eq!(listed(&model, Some("IfcWall")), ["Partition 2"]);
}

#[test]
fn extension_entities_have_types_too() {
    let mut model = walls().with(
        "EXTENSION_SCHEMA Care FOR IFC4;
        ENTITY_EXTENSION Routine; Code : STRING; Hours : REAL; END_ENTITY_EXTENSION;
        ENTITY_EXTENSION Job; Follows : Routine; Hours : REAL; END_ENTITY_EXTENSION;
        ENTITY_EXTENSION Kept FOR SUBTYPES IfcWall; Plan : GENERIC_ENTITY; END_ENTITY_EXTENSION;
        END_EXTENSION_SCHEMA;",
    );
    model.bind("care", "job", &["follows"], Some("code")).unwrap();
    assert_refused(
        model.bind("Care", "Kept", &["Plan"], None),
        "needs the attribute that marks a type",
    );
    model.bind("Care", "Kept", &["Plan"], Some("Routine.Code")).unwrap();
    let routine = model.create("Routine").0;
    let job = model.create("Job").0;
    model.write(routine, "Code", "'R1'");
    model.write(routine, "Hours", "2.");
    model.assign(&[job, 7], routine).unwrap();
    assert_eq!(listed(&model, Some("Job")), ["R1 2"]);
    assert_eq!(model.select("type=R1, Hours=2"), [7, job]);
    assert_eq!(model.get(12, "RelatedObjects"), "(#6)", "an occurrence has one type");
}
